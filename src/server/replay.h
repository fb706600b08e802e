/*
 * replay.h
 *	  Keeping a standby's trees current.
 */
#ifndef ART_SERVER_REPLAY_H
#define ART_SERVER_REPLAY_H

extern void replay_wrap_redo(void);

#endif
