/*
 * pin.h
 *	  Putting threads on different cores.
 *
 * Left to itself, the kernel often keeps short-lived threads on one core, where
 * they neither add up nor race.
 */
#ifndef ART_BENCH_PIN_H
#define ART_BENCH_PIN_H

#include <sched.h>
#include <unistd.h>

/* Keep this thread on the n'th of the process's cores, counting round and round. */
static inline void
pin_to_core(int n)
{
	cpu_set_t cores;

	if (sched_getaffinity(getpid(), sizeof(cores), &cores) != 0)
		return;
	n %= CPU_COUNT(&cores);
	for (int core = 0; core < CPU_SETSIZE; core++)
	{
		if (!CPU_ISSET(core, &cores) || n-- != 0)
			CPU_CLR(core, &cores);
	}
	sched_setaffinity(0, sizeof(cores), &cores);
}

#endif
