/*
 * check.c
 *	  The invariants of a node.
 *
 * A node with one child or none is no fault: a remover may be about to tidy
 * it, or may have lacked the memory to.
 */
#include "tree/art/check.h"

static const char *
check_child_node(ArtRef ref, uint32_t depth)
{
	const ArtNode *node = art_node(ref);

	if (node == NULL || node->kind != art_kind(ref))
		return "a node is not of the kind that its parent records";
	if (node->level < depth || node->level >= TREE_MAX_ENTRY)
		return "a node's level is out of range";
	if (node->prefix_length < node->level - depth || node->prefix_length > node->level)
		return "a node's prefix does not span the way from its parent";
	if (ref != art_node_ref(node, depth))
		return "a node and its parent disagree on whether it has a prefix";

	/* Unlinking it would take the lock that our caller holds. */
	if (shared_load(&node->version.bits) & VERSION_OBSOLETE)
		return "an obsolete node is still in the tree";
	return NULL;
}

static const char *
check_child_bucket(ArtRef ref, uint32_t depth)
{
	const ArtBucket *bucket = art_bucket(ref);
	const char *fault;

	if (bucket == NULL || bucket->level < depth || bucket->level >= TREE_MAX_ENTRY)
		return "a bucket's level is out of range";
	if (bucket->prefix_length < bucket->level - depth ||
		bucket->prefix_length > bucket->level)
		return "a bucket's prefix does not span the way from its parent";
	fault = art_bucket_check(bucket);
	if (fault == NULL && ref != art_bucket_ref(bucket, depth))
		return "a bucket and its parent disagree on its prefix or size";
	return fault;
}

static const char *
check_child(ArtRef ref, uint32_t depth)
{
	uint32_t length;

	if (art_is_node(ref))
		return check_child_node(ref, depth);
	if (art_kind(ref) == ART_BUCKET)
		return check_child_bucket(ref, depth);

	if (art_kind(ref) == ART_LEAF)
	{
		const ArtLeaf *leaf = art_leaf(ref);

		if (leaf == NULL || leaf->length < depth || leaf->stored < leaf->length - depth ||
			leaf->stored > leaf->length)
			return "a leaf does not hold the rest of its entry";
		length = leaf->length;
	}
	else if (art_inline_length(ref) > ART_INLINE_MAX)
		return "an inline leaf is too long";
	else
		length = depth + art_inline_length(ref);

	return length == 0 || length > TREE_MAX_ENTRY ? "an entry's length is out of range"
												  : NULL;
}

/* Each used slot must belong to exactly one byte. */
static const char *
check_slots(ArtNode *node)
{
	uint32_t capacity = art_capacity(node->kind);
	bool taken[ART_FANOUT] = {false};
	uint32_t owned = 0;

	if (node->used > capacity || node->count > node->used)
		return "a node uses more slots than it has";

	for (uint32_t i = 0; i < (node->kind >= ART_NODE48 ? ART_FANOUT : node->used); i++)
	{
		uint32_t claim;

		if (node->kind >= ART_NODE48)
		{
			claim = ((ArtIndexedNode *) node)->index[i];
			if (claim == 0)
				continue;
			if (claim > capacity)
				return "a node's index points outside it";
		}
		else
			claim = art_linear_key(node, i);
		owned += !taken[claim];
		taken[claim] = true;
	}
	return owned != node->used ? "a node's slots and key bytes do not pair off" : NULL;
}

/* Does a sound child of a range node hold only bytes of its slot's range? */
static bool
keeps_to_range(const ArtRangeNode *node, uint32_t position)
{
	ArtRef child = node->children[position];
	uint8_t scratch[sizeof(ArtRef)];
	TreeKey edge = art_edge(child, node->header.level, scratch);
	const ArtBucket *bucket = art_bucket(child);

	if (!art_is_wide(child))
		return edge.length > 0 && art_range_position(node, edge.bytes[0]) == position;
	for (uint32_t i = 0; i < bucket->used; i++)
	{
		if (art_range_position(node, bucket->heads[i]) != position)
			return false;
	}
	return true;
}

static const char *
check_ranges(const ArtRangeNode *node)
{
	uint32_t starts = 0;
	uint32_t count = 0;
	bool counted = (node->starts[0] & 1) != 0;

	for (uint32_t word = 0; word < ART_FANOUT / 64; word++)
	{
		counted &= node->earlier[word] == starts;
		starts += art_count_bits(node->starts[word]);
	}
	if (!counted || starts != node->slots)
		return "a node's slots and ranges do not pair off";

	for (uint32_t i = 0; i < node->slots; i++)
	{
		const char *fault;

		if (art_kind(node->children[i]) == ART_NONE)
			continue;
		fault = check_child(node->children[i], node->header.level);
		if (fault != NULL)
			return fault;
		if (!keeps_to_range(node, i))
			return "a child lies outside its range";
		count++;
	}
	return count != node->header.count ? "a node miscounts its children" : NULL;
}

const char *
art_check_node(ArtTree *tree, ArtNode *node)
{
	const char *fault = NULL;
	ArtChildren children;

	if (node == &tree->anchor)
		return art_kind(tree->root) == ART_NONE ? NULL : check_child(tree->root, 0);

	if (node->kind == ART_RANGE)
		return check_ranges((ArtRangeNode *) node);

	if (node->kind != ART_NODE256)
		fault = check_slots(node);
	if (fault != NULL)
		return fault;

	art_gather_all(node, &children);
	if (children.count != node->count)
		return "a node miscounts its children";
	for (uint32_t i = 0; i < children.count && fault == NULL; i++)
		fault = check_child(children.refs[i], node->level + 1U);
	return fault;
}
