/*
 * options.c
 *	  The storage parameters of the two access methods.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "access/reloptions.h"
#include "commands/defrem.h"

#include "am/options.h"

typedef struct Options
{
	int32 vl_len_;
	int fillfactor;
	bool deduplicate_items;
	double vacuum_cleanup_index_scale_factor; /* has no effect, as in btree */
	int method; /* for dumps to say; see ddl/index_catalog.h */
	int sync;	/* a StoreTreeKind; art's alone */
} Options;

#define FIELD(name, type) \
	{ \
		.optname = #name, .opttype = (type), .offset = offsetof(Options, name) \
	}

/* btree's come first, so that changing USING is enough. */
static const relopt_parse_elt fields[] = {
	FIELD(fillfactor, RELOPT_TYPE_INT), FIELD(deduplicate_items, RELOPT_TYPE_BOOL),
	FIELD(vacuum_cleanup_index_scale_factor, RELOPT_TYPE_REAL),
	FIELD(method, RELOPT_TYPE_ENUM), FIELD(sync, RELOPT_TYPE_ENUM)};

static relopt_kind art_option_kind;
static relopt_kind olc_btree_option_kind;

static relopt_enum_elt_def sync_choices[] = {
	{"rowex", STORE_ART_ROWEX}, {"olc", STORE_ART_OLC}, {NULL, 0}};

static relopt_enum_elt_def method_choices[] = {
	{"art", STORE_ART_ROWEX}, {"olc_btree", STORE_OLC_BTREE}, {NULL, 0}};

/* A build copies the options to the metapage, so a change needs no strong lock. */
void
options_define(void)
{
	const LOCKMODE lock = ShareUpdateExclusiveLock;
	bits32 both;

	art_option_kind = add_reloption_kind();
	olc_btree_option_kind = add_reloption_kind();
	both = art_option_kind | olc_btree_option_kind;

	add_int_reloption(
		both, "fillfactor",
		"Fills the leaves of a tree only to this percentage when it is loaded",
		STORE_DEFAULT_FILLFACTOR, BTREE_MIN_FILLFACTOR, 100, lock);
	add_bool_reloption(both, "deduplicate_items", "Stores repeated keys once in the file",
					   true, lock);
	add_real_reloption(both, "vacuum_cleanup_index_scale_factor", "Has no effect", -1,
					   0.0, 1e10, lock);
	add_enum_reloption(both, "method", "The access method of what would be a btree",
					   method_choices, STORE_ART_ROWEX,
					   "Valid values are \"art\" and \"olc_btree\".", lock);
	add_enum_reloption(art_option_kind, "sync", "Synchronisation protocol", sync_choices,
					   STORE_ART_ROWEX, "Valid values are \"rowex\" and \"olc\".", lock);
}

bytea *
art_options(Datum options, bool validate)
{
	return build_reloptions(options, validate, art_option_kind, sizeof(Options), fields,
							lengthof(fields));
}

bytea *
olc_btree_options(Datum options, bool validate)
{
	return build_reloptions(options, validate, olc_btree_option_kind, sizeof(Options),
							fields, lengthof(fields) - 1);
}

Oid
am_method_of(Relation index)
{
	return get_index_am_oid(
		index->rd_indam->amoptions == olc_btree_options ? "olc_btree" : "art", false);
}

StoreTreeKind
am_tree_kind(Relation index)
{
	if (index->rd_indam->amoptions == olc_btree_options)
		return STORE_OLC_BTREE;
	return index->rd_options != NULL ? ((Options *) index->rd_options)->sync
									 : STORE_ART_ROWEX;
}

void
options_copy_to_meta(Relation index, StoreMeta *meta)
{
	const Options *options = (const Options *) index->rd_options;

	meta->tree_kind = am_tree_kind(index);
	meta->fillfactor = options != NULL ? options->fillfactor : STORE_DEFAULT_FILLFACTOR;
	meta->shares_bytes = options == NULL || options->deduplicate_items;
}
