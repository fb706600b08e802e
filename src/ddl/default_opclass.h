/*
 * default_opclass.h
 *	  Keeping a column from getting another type's equality by default.
 *
 * A type with no opclass of ours takes that of any type that it is binary-coercible to.
 * That is right for varchar, which does the same under btree.  It is wrong for a type
 * that has a btree opclass of its own: a unique index would then admit equal values.
 */
#ifndef ART_DDL_DEFAULT_OPCLASS_H
#define ART_DDL_DEFAULT_OPCLASS_H

#include "utils/relcache.h"

/*
 * Raise an error if a new index has got such an opclass without asking for it.  Not for
 * the copy of an existing index, which must have the same opclasses whatever they are.
 */
extern void default_opclass_admit(Relation index);

/*
 * Note whether a new partition's index has its opclasses because its parent named them.
 */
extern void default_opclass_inherit(Relation index);

/* Raise that error for an existing index, which version 1.0 may have made. */
extern void default_opclass_check(Relation index);

#endif
