/*
 * builtin.h
 *	  The types whose encodings are built in.
 */
#ifndef ART_KEY_BUILTIN_H
#define ART_KEY_BUILTIN_H

/* Can an operator class for this type do without an encoding function? */
extern bool key_type_is_builtin(Oid type);

/* Do a built-in type's bytes lie in the order of its < operator? */
extern bool key_bytes_are_ordered(Oid type, Oid collation);

/* The btree operator that a strategy of a built-in encoding follows, or InvalidOid. */
extern Oid key_builtin_operator(Oid left, Oid right, int strategy);

/* The name of the ICU opclass for a built-in string type. */
extern const char *key_icu_opclass_name(Oid type);

#endif
