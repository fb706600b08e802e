/*
 * insert_buffer.h
 *	  Holding back a statement's entries, to add many at once.
 *
 * A batch takes one lock on a page and one WAL record, and its cache misses in the tree
 * overlap. Entries wait only while the statement that made their rows is running. Until
 * it ends no other snapshot sees those rows, and VACUUM can't remove them, so neither
 * readers nor loaders miss the entries. An error discards them before the transaction is
 * marked as aborted. Meanwhile the index stays open and locked, whoever else closes it.
 *
 * A unique index's entries go into the tree at once, for other inserts to find, and only
 * the file waits for them. So an error must take them out of the tree again, and if the
 * tree is replaced meanwhile their keys must be checked again.
 */
#ifndef ART_AM_INSERT_BUFFER_H
#define ART_AM_INSERT_BUFFER_H

#include "access/genam.h"
#include "access/xact.h"
#include "executor/execdesc.h"

#include "am/add.h"

typedef struct InsertBuffer InsertBuffer;

/* Is there a statement that may hold entries back, or has some? */
extern bool insert_buffer_is_active;

/*
 * Run a statement, or a part of one.  Whatever an enclosing statement has held back is
 * added first, and so is all that this one holds back, before the call returns.
 *
 * "executor" is NULL if it may hold nothing back, as when its new rows can die while it
 * runs, like an upsert's.  Otherwise it is the context in which the statement opens its
 * indexes.  That tells its own inserts from those of a function written in C, which may
 * go on to do anything with its table.
 */
extern void insert_buffer_run(void (*run)(void *argument), void *argument,
							  MemoryContext executor);

/* The "executor" for a query that is about to run, or for a utility statement. */
extern MemoryContext insert_buffer_context_of_query(const QueryDesc *query);
extern MemoryContext insert_buffer_context_of_utility(const Node *statement);

/*
 * Add all that is held back, for a reader in this backend that might need it, and free
 * every InsertBuffer.  This may wait, or raise any error that an insert can.  The caller
 * holds no lock on a key or a page.
 */
extern void insert_buffer_flush(void);

/*
 * The same, but only if a snapshot could see their rows, as their own statement's cannot.
 */
extern void insert_buffer_flush_for(Snapshot snapshot);

/*
 * Another extension's COPY may end its transaction and go on in a new one.  The statement
 * then holds nothing back any more.
 */
extern void insert_buffer_at_transaction(XactEvent event);

/*
 * Where an entry can be held back, or NULL.  It has room for that one entry, and lasts
 * until insert_buffer_flush().  Making room may add the index's earlier entries and check
 * their keys again, so the caller holds no lock on a key.
 */
extern InsertBuffer *insert_buffer_make_room(const AddTarget *target,
											 const KeyEntry *entry,
											 IndexUniqueCheck check,
											 const IndexInfo *info);

/*
 * Hold an entry back.  If its key must be unique, the caller has checked that, and holds
 * the key's lock.  False if the caller must add the entry itself after all.
 */
extern bool insert_buffer_add(InsertBuffer *pending, const AddTarget *target,
							  TreeKey entry);

/* The same under the key's lock but with no check yet, as add_new_key(). */
extern bool insert_buffer_add_new_key(InsertBuffer *pending, const AddTarget *target,
									  TreeKey entry, uint32 key_length);

#endif
