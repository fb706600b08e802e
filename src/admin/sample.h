/*
 * sample.h
 *	  The memory that a btree index would take as one of ours.
 */
#ifndef ART_ADMIN_SAMPLE_H
#define ART_ADMIN_SAMPLE_H

#include "utils/relcache.h"

typedef enum SampleMethod
{
	SAMPLE_ART,
	SAMPLE_OLC_BTREE,
	SAMPLE_METHODS
} SampleMethod;

extern const char *const sample_methods[SAMPLE_METHODS];

typedef struct Estimate
{
	double entries;
	double bytes[SAMPLE_METHODS];
} Estimate;

typedef struct Sampler Sampler;

/* Working space for any number of estimates.  It goes with CurrentMemoryContext. */
extern Sampler *sampler_create(void);

/* The index is a valid btree that has a file.  Leaks into CurrentMemoryContext. */
extern Estimate sampler_estimate(Sampler *sampler, Relation index);

#endif
