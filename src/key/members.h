/*
 * members.h
 *	  Refusing a change to an operator family that would change an index's key bytes.
 */
#ifndef ART_KEY_MEMBERS_H
#define ART_KEY_MEMBERS_H

extern void key_members_install_hooks(void);

#endif
