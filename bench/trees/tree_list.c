/*
 * tree_list.c
 *	  Every tree that the unit tests check and the benchmark measures.
 */
#include "tree_list.h"

#include "blink/blink.h"
#include "bwtree/bwtree.h"

extern const TreeOps art_unsync_ops;
extern const TreeOps art_coupling_ops;

#define SHIPPED (TRAIT_SHIPPED | TRAIT_CONCURRENT)

const TreeKind tree_list[] = {
	{"art-rowex", &art_rowex_ops, SHIPPED | TRAIT_ART | TRAIT_READS_NEVER_WAIT, NULL},
	{"art-olc", &art_olc_ops, SHIPPED | TRAIT_ART, NULL},
	{"olc-btree", &olc_btree_ops, SHIPPED | TRAIT_OLC_BTREE, NULL},
	{"art-unsync", &art_unsync_ops, 0, NULL},
	{"art-coupling", &art_coupling_ops, TRAIT_CONCURRENT, NULL},
	{"blink", &blink_ops, TRAIT_CONCURRENT, NULL},
	{"blink-coarse", &blink_coarse_ops, TRAIT_CONCURRENT, NULL},
	{"blink-fine", &blink_fine_ops, TRAIT_CONCURRENT, NULL},
	{"blink-cursor", &blink_cursor_ops, TRAIT_CONCURRENT, NULL},
	{"blink-helper", &blink_helper_ops, TRAIT_CONCURRENT, blink_help},
	{"bwtree", &bwtree_ops, TRAIT_CONCURRENT, NULL},
	{NULL, NULL, 0, NULL},
};

bool
name_is_listed(const char *name, const char *list)
{
	if (list == NULL)
		return true;
	while (*list != '\0')
	{
		size_t length = strcspn(list, ",");

		if (length == strlen(name) && memcmp(list, name, length) == 0)
			return true;
		list += length + (list[length] == ',');
	}
	return false;
}
