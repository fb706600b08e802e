/*
 * helper.c
 *	  The background thread of a tree that has work for one.
 */
#include "helper.h"

#include <stdlib.h>

#include "pin.h"

static void *
helper_main(void *argument)
{
	Helper *helper = argument;
	Backoff backoff = {0};

	pin_to_core((int) (helper->slot - helper->slot->domain->slots));
	for (;;)
	{
		if (helper->kind->help(helper->tree, helper->slot))
			backoff = (Backoff){0};
		else if (atomic_load(&helper->stopping))
			return NULL;
		else
			backoff_wait(&backoff);
	}
}

void
helper_start(Helper *helper, const TreeKind *kind, Tree *tree, EpochSlot *slot)
{
	*helper = (Helper){.kind = kind, .tree = tree, .slot = slot};
	if (kind->help != NULL &&
		pthread_create(&helper->thread, NULL, helper_main, helper) != 0)
		abort();
}

void
helper_stop(Helper *helper)
{
	if (helper->kind->help == NULL)
		return;
	atomic_store(&helper->stopping, true);
	pthread_join(helper->thread, NULL);
}
