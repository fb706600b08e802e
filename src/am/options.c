/*
 * options.c
 *	  The storage parameters of the two access methods.
 */
#include "postgres.h"

#include "access/reloptions.h"

#include "am/options.h"
#include "server/claim.h"

typedef struct ArtOptions
{
	int32 vl_len_;
	int sync; /* a StoreTreeKind */
} ArtOptions;

static relopt_kind art_option_kind;
static relopt_kind olc_btree_option_kind;

static relopt_enum_elt_def sync_choices[] = {
	{"rowex", STORE_ART_ROWEX}, {"olc", STORE_ART_OLC}, {NULL, 0}};

void
options_define(void)
{
	art_option_kind = add_reloption_kind();
	olc_btree_option_kind = add_reloption_kind();

	/* The metapage says which protocol a tree has, so a change needs no strong lock. */
	add_enum_reloption(art_option_kind, "sync",
					   "Synchronisation protocol, from the next build of the index",
					   sync_choices, STORE_ART_ROWEX,
					   "Valid values are \"rowex\" and \"olc\".",
					   ShareUpdateExclusiveLock);
}

bytea *
art_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {{.optname = "sync",
											   .opttype = RELOPT_TYPE_ENUM,
											   .offset = offsetof(ArtOptions, sync)}};

	return build_reloptions(options, validate, art_option_kind, sizeof(ArtOptions),
							fields, lengthof(fields));
}

/* It has none, but must still refuse what it is given. */
bytea *
olc_btree_options(Datum options, bool validate)
{
	return build_reloptions(options, validate, olc_btree_option_kind, VARHDRSZ, NULL, 0);
}

StoreTreeKind
am_tree_kind(Relation index)
{
	if (index->rd_indam->amoptions == olc_btree_options)
		return STORE_OLC_BTREE;
	return index->rd_options != NULL ? ((ArtOptions *) index->rd_options)->sync
									 : STORE_ART_ROWEX;
}

const TreeOps *
am_tree_ops(Relation index)
{
	return claim_tree_ops(am_tree_kind(index));
}
