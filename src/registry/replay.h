/*
 * replay.h
 *	  Keeping a standby's trees current.
 */
#ifndef ART_REGISTRY_REPLAY_H
#define ART_REGISTRY_REPLAY_H

/* Call once, while preloading, so that the startup process inherits the wrappers. */
extern void replay_wrap_redo(void);

#endif
