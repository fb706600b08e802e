/*
 * setting.h
 *	  Leaving out our settings, and following those that change how the dump is read.
 */
#ifndef PORTABLE_SETTING_H
#define PORTABLE_SETTING_H

#include "object.h"

/* The rest of a SET statement. */
extern void setting_translate_set(void);

/* The rest of ALTER DATABASE or ALTER ROLE, after the name. */
extern void setting_translate_default(void);

/* The rest of CREATE FUNCTION or CREATE PROCEDURE, after the name. */
extern void setting_translate_function(Object *function);

#endif
