/*
 * opclass.h
 *	  What an operator class, ours or btree's, says about a column's key bytes.
 *
 * An index that serves a constraint, or was once a btree, keeps btree's opclasses, as
 * PostgreSQL accepts no others for foreign keys and partitioned keys. It is said to
 * borrow them.
 */
#ifndef ART_KEY_OPCLASS_H
#define ART_KEY_OPCLASS_H

#include "utils/relcache.h"

typedef enum KeyEncoding
{
	KEY_NO_ENCODING, /* a btree opclass for which the method has no counterpart */
	KEY_BY_TYPE,	 /* the type's built-in encoding */
	KEY_BY_BYTES,	 /* the same, and the opclass's own operators compare bytes */
	KEY_BY_LIBC,	 /* from here on, the bytes may be far longer than the value */
	KEY_BY_ICU,
	KEY_BY_FUNCTION
} KeyEncoding;

typedef struct KeyOpclass
{
	KeyEncoding encoding;
	bool borrowed; /* it is a btree opclass */
	Oid type;
	Oid opfamily; /* whose operators a scan is given */

	/*
	 * For KEY_BY_FUNCTION, the opclass of ours that has the function, and its opfamily.
	 */
	Oid function_opclass;
	Oid function_opfamily;
} KeyOpclass;

/* A key column's operator class.  Columns count from 0. */
extern Oid key_column_opclass(Relation index, int column);

extern bool key_opclass_is_btrees(Oid opclass);

/* Has the index btree's opclasses?  It has them for all of its columns or for none. */
extern bool key_borrows_opclasses(Relation index);

/*
 * "method" is one of ours.  The answer decides what is on disk, so it must stay the same
 * for as long as an index depends on the opclass and on function_opclass.
 */
extern KeyOpclass key_opclass_under(Oid opclass_oid, Oid collation, Oid method);

/* The same for an index's key column, in a file of some format. */
extern KeyOpclass key_column_under(Relation index, int column, Oid method, uint32 format);

/* Can a scan give the column's entries in the order of the opclass's "<"? */
extern bool key_opclass_is_ordered(const KeyOpclass *opclass, Oid collation);

/* An opfamily's key function for a type, unchecked; or InvalidOid. */
extern Oid key_opfamily_function(Oid opfamily, Oid type);

#endif
