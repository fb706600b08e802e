/*
 * options.h
 *	  The storage parameters of the two access methods.
 */
#ifndef ART_AM_OPTIONS_H
#define ART_AM_OPTIONS_H

#include "utils/relcache.h"

#include "store/page.h"

extern void options_define(void);

/* The methods' amoptions, by which an open index also tells which method is its own. */
extern bytea *art_options(Datum options, bool validate);
extern bytea *olc_btree_options(Datum options, bool validate);

/* The method whose code serves an open index of ours, even in disguise. */
extern Oid am_method_of(Relation index);

/* The kind of tree that building the index now would give. */
extern StoreTreeKind am_tree_kind(Relation index);

/* Set the fields that a build takes from the options. */
extern void options_copy_to_meta(Relation index, StoreMeta *meta);

#endif
