/*
 * load_dispatch.h
 *	  The launcher's workers: how many there are, and which databases they go to.
 */
#ifndef ART_LOAD_LOAD_DISPATCH_H
#define ART_LOAD_LOAD_DISPATCH_H

/* Have every database surveyed, the most recently used first. */
extern void load_dispatch_survey_all(void);

/* Has each had its turn?  Did that fail for any? */
extern bool load_dispatch_has_surveyed(void);
extern bool load_dispatch_has_given_up(void);

/* Forget the workers that have ended, and start others.  Returns how many there are. */
extern int load_dispatch_run(void);

/* Is any of them at work, or about to be? */
extern bool load_dispatch_is_loading(void);

extern void load_dispatch_terminate(void);

#endif
