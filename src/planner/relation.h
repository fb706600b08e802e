/*
 * relation.h
 *	  Describes our indexes to the planner in btree's terms.
 */
#ifndef ART_PLANNER_RELATION_H
#define ART_PLANNER_RELATION_H

extern void planner_install_hooks(void);

#endif
