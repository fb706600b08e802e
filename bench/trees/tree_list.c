/*
 * tree_list.c
 *	  Every tree that the unit tests check and the benchmark measures.
 */
#include "tree_list.h"

#include "blink/blink.h"
#include "bwtree/bwtree.h"

extern const TreeOps art_unsync_ops;
extern const TreeOps art_coupling_ops;

/* A tree that is not linked has NULL ops, and is left out. */
#pragma weak art_rowex_ops
#pragma weak art_olc_ops
#pragma weak olc_btree_ops
#pragma weak art_unsync_ops
#pragma weak art_coupling_ops

#define BASELINE (TRAIT_CONCURRENT | TRAIT_SCHEDULABLE)
#define SHIPPED (TRAIT_SHIPPED | BASELINE)

const TreeKind tree_list[] = {
	{"art-rowex", &art_rowex_ops, SHIPPED | TRAIT_READS_NEVER_WAIT},
	{"art-olc", &art_olc_ops, SHIPPED},
	{"olc-btree", &olc_btree_ops, SHIPPED},
	{"art-unsync", &art_unsync_ops, 0},
	{"art-coupling", &art_coupling_ops, BASELINE},
	{"blink", &blink_ops, BASELINE},
	{"blink-coarse", &blink_coarse_ops, BASELINE},
	{"blink-fine", &blink_fine_ops, BASELINE},
	{"blink-cursor", &blink_cursor_ops, BASELINE},
	{"blink-helper", &blink_helper_ops, BASELINE},
	{"bwtree", &bwtree_ops, BASELINE},
	{NULL, NULL, 0},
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
