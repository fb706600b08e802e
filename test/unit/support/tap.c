/*
 * tap.c
 *	  Runs seeded tests and reports them in the Test Anything Protocol.
 */
#include "support/tap.h"

#include <getopt.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* One seed that takes this long has hung.  The deepest tree needs a tenth of it. */
#define HANG_SECONDS 300

#define BASELINE_SHARES 4

static const char *program;
static const char *chosen_trees;
static const char *chosen_tests;
static uint64_t chosen_seed;
static uint64_t scale = 1;
static bool bail;
static bool no_fork;

/* Shared, so that it outlives a crash. */
static uint64_t *running_seed;

void *
test_alloc(size_t size)
{
	void *memory = calloc(1, size > 0 ? size : 1);

	CHECK(memory != NULL);
	return memory;
}

void *
test_alloc_shared(size_t size)
{
	void *memory =
		mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

bool
tap_replaying(void)
{
	return chosen_seed != 0;
}

void
tap_limit_cpu(int seconds)
{
	struct itimerval limit = {.it_value.tv_sec = seconds};

	if (!no_fork)
		CHECK(setitimer(ITIMER_VIRTUAL, &limit, NULL) == 0);
}

void
tap_note(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	printf("# ");
	vprintf(format, arguments);
	printf("\n");
	va_end(arguments);
}

void
tap_fail(const char *file, int line, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	printf("# %s:%d: ", file, line);
	vprintf(format, arguments);
	printf("\n");
	va_end(arguments);
	if (no_fork)
		abort();
	_exit(1);
}

static void
run_seeds(const Test *test, const TreeKind *kind)
{
	uint64_t first = tap_replaying() ? chosen_seed : 1;
	uint64_t count = tap_replaying() ? 1 : test->seeds * scale;

	/* A baseline gets a share of the seeds, and each baseline a different share. */
	if (kind != NULL && !(kind->traits & TRAIT_SHIPPED) && !tap_replaying())
	{
		count = (count + BASELINE_SHARES - 1) / BASELINE_SHARES;
		first += (uint64_t) (kind - tree_list) % BASELINE_SHARES * count %
				 (test->seeds * scale);
	}

	for (uint64_t i = 0; i < count; i++)
	{
		*running_seed = first + i;
		if (!no_fork)
			alarm(HANG_SECONDS);
		test->function(kind, first + i);
	}
}

/* Returns a wait() status. */
static int
run_in_child(const Test *test, const TreeKind *kind)
{
	int status;
	pid_t child = fork();

	CHECK(child >= 0);
	if (child == 0)
	{
		run_seeds(test, kind);
		_exit(0);
	}
	CHECK(waitpid(child, &status, 0) == child);
	return status;
}

static bool
run_test(const Test *test, const TreeKind *kind, int number)
{
	const char *tree = kind ? kind->name : "";
	int status = 0;

	if (no_fork)
		run_seeds(test, kind);
	else
		status = run_in_child(test, kind);

	if (WIFSIGNALED(status))
		tap_note("%s", WTERMSIG(status) == SIGALRM || WTERMSIG(status) == SIGVTALRM
						   ? "hung"
						   : strsignal(WTERMSIG(status)));
	printf("%s %d - %s%s%s\n", status == 0 ? "ok" : "not ok", number, tree,
		   kind ? " " : "", test->name);
	if (status != 0)
		tap_note("repeat with: %s%s%s --only %s --seed %" PRIu64, program,
				 kind ? " --tree " : "", tree, test->name, *running_seed);
	return status == 0;
}

static void
parse_options(int argc, char **argv)
{
	static const struct option options[] = {{"tree", required_argument, NULL, 't'},
											{"only", required_argument, NULL, 'o'},
											{"seed", required_argument, NULL, 's'},
											{"scale", required_argument, NULL, 'x'},
											{"bail", no_argument, NULL, 'b'},
											{"no-fork", no_argument, NULL, 'n'},
											{NULL, 0, NULL, 0}};
	int option;

	program = argv[0];
	while ((option = getopt_long(argc, argv, "", options, NULL)) != -1)
	{
		if (option == 't')
			chosen_trees = optarg;
		else if (option == 'o')
			chosen_tests = optarg;
		else if (option == 's')
			chosen_seed = strtoull(optarg, NULL, 10);
		else if (option == 'x')
			scale = strtoull(optarg, NULL, 10);
		else if (option == 'b')
			bail = true;
		else if (option == 'n')
			no_fork = true;
		else
			exit(2);
	}
	if (optind < argc || scale == 0)
	{
		fprintf(stderr, "%s: see test/unit/support/tap.h for the options\n", program);
		exit(2);
	}
}

static bool
applies(const Test *test, const TreeKind *kind)
{
	return (kind->traits & test->traits) == test->traits &&
		   name_is_listed(kind->name, chosen_trees);
}

int
tap_main(int argc, char **argv, const Test *tests, size_t count)
{
	int run = 0;
	int failed = 0;

	parse_options(argc, argv);
	setvbuf(stdout, NULL, _IOLBF, 0);
	running_seed = test_alloc_shared(sizeof(uint64_t));

	for (const Test *test = tests; test < tests + count && !(bail && failed); test++)
	{
		if (!name_is_listed(test->name, chosen_tests))
			continue;
		if (test->traits == NO_TREE && chosen_trees == NULL)
			failed += !run_test(test, NULL, ++run);
		for (const TreeKind *kind = tree_list; kind->name && !(bail && failed); kind++)
		{
			if (applies(test, kind))
				failed += !run_test(test, kind, ++run);
		}
	}
	printf("1..%d\n", run);
	return failed > 0;
}
