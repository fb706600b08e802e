/*
 * class.h
 *	  What an operator class, ours or btree's, says about a column's key bytes.
 *
 * An index that serves a constraint, or was once a btree, keeps btree's classes, as
 * PostgreSQL accepts no others for foreign keys and partitioned keys. It is said to
 * borrow them.
 */
#ifndef ART_KEY_CLASS_H
#define ART_KEY_CLASS_H

#include "utils/relcache.h"

typedef enum KeyEncoding
{
	KEY_NO_ENCODING, /* a btree class for which the method has no counterpart */
	KEY_BY_TYPE,	 /* the type's built-in encoding */
	KEY_BY_BYTES,	 /* the same, and the class's own operators compare bytes */
	KEY_BY_ICU,		 /* from here on, the bytes may be of any length */
	KEY_BY_FUNCTION
} KeyEncoding;

typedef struct KeyClass
{
	KeyEncoding encoding;
	bool borrowed; /* it is a btree class */
	Oid type;
	Oid family; /* whose operators a scan is given */

	/* For KEY_BY_FUNCTION, the class of ours that has the function, and its family. */
	Oid function_class;
	Oid function_family;
} KeyClass;

/* A key column's operator class.  Columns count from 0. */
extern Oid key_column_class(Relation index, int column);

extern bool key_class_is_btrees(Oid class);

/* Has the index btree's classes?  It has them for all of its columns or for none. */
extern bool key_borrows_classes(Relation index);

/*
 * "method" is one of ours.  The answer decides what is on disk, so it must stay the same
 * for as long as an index depends on the class and on function_class.
 */
extern KeyClass key_class_under(Oid class, Oid collation, Oid method);

/* A family's key function for a type, unchecked; or InvalidOid. */
extern Oid key_family_function(Oid family, Oid type);

#endif
