/*
 * partition.h
 *	  Letting PostgreSQL copy a partitioned index of ours, and match it with partitions'.
 *
 * The first two functions are called from the object access hook, just before PostgreSQL
 * looks at the indexes, when the statement has checked its privileges.
 */
#ifndef ART_DDL_PARTITION_H
#define ART_DDL_PARTITION_H

#include "nodes/parsenodes.h"

/* CREATE TABLE or ATTACH PARTITION has made a partition.  Both tables are locked. */
extern void partition_note_table(Oid parent, Oid partition);

/*
 * A new index on this partitioned table has btree's opclasses, and is about to look among
 * the partitions for indexes of this method to adopt.  A btree may adopt any of ours.
 */
extern void partition_offer_indexes(Oid parent, Oid method);

/* Call before ALTER INDEX ... ATTACH PARTITION, having locked the parent as it does. */
extern void partition_before_attach_index(Oid parent, const PartitionCmd *command);

#endif
