/*
 * stress.h
 *	  Workers, as threads or processes, that change and read one tree at once.
 *
 * Each entry is either stable, or owned by one worker, or fought over by all.
 * A worker knows the truth about stable entries and its own, and checks every
 * answer by it.  For the rest, successful inserts and removes must add up.
 */
#ifndef ART_TEST_STRESS_H
#define ART_TEST_STRESS_H

#include "support/model.h"

#define STRESS_WORKERS 4

typedef struct Stress Stress;

/* The model's tree must be empty, and is not to be used until stress_finish(). */
extern Stress *stress_start(Model *model, uint32_t operations);

/* Run each worker once, in any thread or child process.  It uses that epoch slot. */
extern void stress_work(Stress *stress, int worker);

/* Bring the model up to date with what the workers did, and verify it. */
extern void stress_finish(Stress *stress);

#endif
