/*
 * upkeep.h
 *	  The launcher's care of trees that are in use: compacting them, and moving
 *	  them between memory and the spill file.
 *
 * No answer depends on it.  Readers and writers go on meanwhile.
 */
#ifndef ART_REGISTRY_UPKEEP_H
#define ART_REGISTRY_UPKEEP_H

/* One round.  It ends early if the process is asked to shut down. */
extern void upkeep_run(void);

/* Halve each tree's count of uses, so that recent ones weigh the most. */
extern void upkeep_age_uses(void);

#endif
