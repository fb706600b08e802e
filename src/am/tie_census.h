/*
 * tie_census.h
 *	  Telling the user of a tie group that is so large as to make scans slow.
 */
#ifndef ART_AM_TIE_CENSUS_H
#define ART_AM_TIE_CENSUS_H

#include "key/key.h"

typedef struct TieCensus TieCensus;

extern TieCensus *tie_census_begin(const KeySchema *schema);

/* Entries come in the order of their bytes. */
extern void tie_census_add(TieCensus *census, TreeKey entry);

/* Gives a notice for each column that has such a group, and frees the census. */
extern void tie_census_end(TieCensus *census, Relation index);

#endif
