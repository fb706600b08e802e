/*
 * validate.h
 *	  Checking an operator class, for amvalidate().
 */
#ifndef ART_DDL_VALIDATE_H
#define ART_DDL_VALIDATE_H

extern bool am_validate(Oid opclass);

#endif
