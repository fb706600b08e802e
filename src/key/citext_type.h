/*
 * citext_type.h
 *	  Recognising contrib's citext, which has no fixed OID.
 */
#ifndef ART_KEY_CITEXT_TYPE_H
#define ART_KEY_CITEXT_TYPE_H

/* Does this type take citext's built-in encoding? */
extern bool key_is_citext(Oid type);

/* The operator of such a type for one of our strategies, or InvalidOid. */
extern Oid key_citext_operator(Oid type, int strategy);

#endif
