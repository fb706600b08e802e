/*
 * main.c
 *	  The tree benchmark: its options, and the order in which things run.
 *
 * For each set of keys and number of threads, the trees take turns, so that a
 * change in the machine's speed falls on them alike.
 */
#include "harness/bench.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_WORKLOADS 32
#define MIN_KEYS 100
#define MAX_KEYS 2000000000

static const char usage[] =
	"Options:\n"
	"  --count N         keys in each set (1000000)\n"
	"  --keys A,B        sets of keys (all)\n"
	"  --tree A,B        trees (all)\n"
	"  --workload A,B    workloads (all)\n"
	"  --threads M,N     numbers of threads (1,2)\n"
	"  --repeat N        report the median of N turns (1)\n"
	"  --csv FILE        append the results to FILE\n"
	"  --word-file FILE  (/usr/share/dict/american-english-huge)\n";

static struct
{
	uint32_t count;
	int repeat;
	const char *keys;
	const char *trees;
	const char *workloads;
	const char *threads;
	const char *csv;
	const char *word_file;
} options = {.count = 1000000,
			 .repeat = 1,
			 .threads = "1,2",
			 .word_file = "/usr/share/dict/american-english-huge"};

void
bench_fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fprintf(stderr, "bench-trees: ");
	vfprintf(stderr, format, arguments);
	fprintf(stderr, "\n");
	va_end(arguments);
	_Exit(1);
}

void *
bench_realloc(void *memory, size_t size)
{
	memory = realloc(memory, size);
	if (memory == NULL)
		bench_fail("out of memory");
	return memory;
}

/* The number at the start of a comma-separated list. */
static long
parse_number(const char *text, long least, long most)
{
	char *end;
	long number = strtol(text, &end, 10);

	if ((*end != '\0' && *end != ',') || number < least || number > most)
		bench_fail("\"%s\" is not a number from %ld to %ld", text, least, most);
	return number;
}

static const char *
next_in_list(const char *list)
{
	const char *comma = strchr(list, ',');

	return comma ? comma + 1 : NULL;
}

/* Refuse a list that names something unknown, saying what is known. */
static void
check_names(const char *list, const char *what, const char *const *known, size_t count)
{
	size_t unmatched = 0;

	for (const char *rest = list; rest != NULL; rest = next_in_list(rest))
		unmatched++;
	for (size_t i = 0; i < count && list != NULL; i++)
		unmatched -= name_is_listed(known[i], list);
	if (unmatched == 0)
		return;
	fprintf(stderr, "The %s are:", what);
	for (size_t i = 0; i < count; i++)
		fprintf(stderr, " %s", known[i]);
	fprintf(stderr, "\n");
	bench_fail("\"%s\" is not a list of %s", list, what);
}

static void
check_options(void)
{
	const char *names[MAX_WORKLOADS];
	size_t count;

	check_names(options.keys, "sets of keys", key_set_names, lengthof(key_set_names));
	for (count = 0; tree_list[count].name != NULL; count++)
		names[count] = tree_list[count].name;
	check_names(options.trees, "trees", names, count);
	for (count = 0; workloads[count].name != NULL; count++)
		names[count] = workloads[count].name;
	check_names(options.workloads, "workloads", names, count);
}

static void
parse_options(int argc, char **argv)
{
	static const struct option known[] = {{"count", required_argument, NULL, 'n'},
										  {"keys", required_argument, NULL, 'k'},
										  {"tree", required_argument, NULL, 't'},
										  {"workload", required_argument, NULL, 'w'},
										  {"threads", required_argument, NULL, 'j'},
										  {"repeat", required_argument, NULL, 'r'},
										  {"csv", required_argument, NULL, 'c'},
										  {"word-file", required_argument, NULL, 'f'},
										  {"help", no_argument, NULL, 'h'},
										  {NULL, 0, NULL, 0}};
	int option;

	while ((option = getopt_long(argc, argv, "", known, NULL)) != -1)
	{
		if (option == 'n')
			options.count = (uint32_t) parse_number(optarg, MIN_KEYS, MAX_KEYS);
		else if (option == 'k')
			options.keys = optarg;
		else if (option == 't')
			options.trees = optarg;
		else if (option == 'w')
			options.workloads = optarg;
		else if (option == 'j')
			options.threads = optarg;
		else if (option == 'r')
			options.repeat = (int) parse_number(optarg, 1, MAX_REPEATS);
		else if (option == 'c')
			options.csv = optarg;
		else if (option == 'f')
			options.word_file = optarg;
		else
		{
			fputs(usage, option == 'h' ? stdout : stderr);
			exit(option == 'h' ? 0 : 2);
		}
	}
	if (optind < argc)
		bench_fail("unexpected \"%s\"\n%s", argv[optind], usage);
	check_options();
}

static bool
is_chosen(const Workload *workload, const KeySet *keys, int threads)
{
	return name_is_listed(workload->name, options.workloads) &&
		   name_is_listed(keys->name, workload->keys) &&
		   (workload->threads == 0 || workload->threads == threads);
}

/* Plans in the order of workloads[], ending with NULL. */
static void
make_plans(Plan **plans, const KeySet *keys, int threads)
{
	bool filled = false;

	for (const Workload *workload = workloads; workload->name != NULL; workload++)
	{
		if (!is_chosen(workload, keys, threads))
			continue;
		if (workload->stage <= STAGE_DRAIN && !filled && workload != &workloads[0])
			*plans++ = plan_create(&workloads[0], keys, threads);
		filled = true;
		*plans++ = plan_create(workload, keys, threads);
	}
	*plans = NULL;
}

static void
report_outcome(const char *tree, const char *workload, const BenchOutcome *outcome,
			   bool writer)
{
	static const char *const metrics[][2] = {
		{"M ops/s", "writer M ops/s"},
		{"lines written/op", "writer lines/op"},
		{"restarts/1000 ops", "writer restarts/1000"},
		{"waits/1000 ops", "writer waits/1000"},
	};
	double operations = (double) outcome->operations;

	if (outcome->operations == 0)
		return;
	if (!COUNTING)
	{
		report_add(tree, workload, metrics[0][writer],
				   operations / outcome->seconds / 1e6);
		return;
	}
	report_add(tree, workload, metrics[1][writer],
			   (double) outcome->counts.lines_written / operations);
	report_add(tree, workload, metrics[2][writer],
			   1000 * (double) outcome->counts.restarts / operations);
	report_add(tree, workload, metrics[3][writer],
			   1000 * (double) outcome->counts.waits / operations);
}

static void
take_turn(const TreeKind *kind, const KeySet *keys, Plan **plans)
{
	Subject subject = {0};

	for (; *plans != NULL; plans++)
	{
		Plan *plan = *plans;
		const Workload *workload = plan->workload;
		bool fills = workload->stage == STAGE_FILL || workload->stage == STAGE_BUILD;
		BenchOutcome foreground;
		BenchOutcome background;

		/* Any tree can have many readers, once one thread has filled it. */
		if (plan->threads > 1 && !(kind->traits & TRAIT_CONCURRENT) && plan->writes &&
			workload->stage != STAGE_FILL)
			continue;
		if (fills || workload->stage == STAGE_CLOCK)
		{
			if (subject.tree != NULL)
				subject_destroy(&subject);
			subject = subject_create(kind, keys, plan->threads);
		}
		if (!subject_run(&subject, plan, &foreground, &background) ||
			!name_is_listed(workload->name, options.workloads))
			continue;
		report_outcome(kind->name, workload->name, &foreground, false);
		report_outcome(kind->name, workload->name, &background, true);
		if (fills && !COUNTING)
			report_add(kind->name, workload->name, "bytes/key",
					   (double) bench_pool_bytes(subject.tree->pool) / keys->count);
	}
	if (subject.tree != NULL)
		subject_destroy(&subject);
}

static void
measure(const KeySet *keys, int threads)
{
	Plan *plans[MAX_WORKLOADS];

	make_plans(plans, keys, threads);
	for (int turn = 0; turn < options.repeat; turn++)
	{
		for (const TreeKind *kind = tree_list; kind->name != NULL; kind++)
		{
			if (name_is_listed(kind->name, options.trees))
				take_turn(kind, keys, plans);
		}
	}
	report_flush(keys, threads, options.csv);
	for (Plan **plan = plans; *plan != NULL; plan++)
		plan_free(*plan);
}

int
main(int argc, char **argv)
{
	parse_options(argc, argv);
	for (size_t i = 0; i < lengthof(key_set_names); i++)
	{
		KeySet keys;

		if (!name_is_listed(key_set_names[i], options.keys))
			continue;
		keys = key_set_create(key_set_names[i], options.count, options.word_file);
		for (const char *list = options.threads; list != NULL; list = next_in_list(list))
			measure(&keys, (int) parse_number(list, 1, MAX_THREADS));
		key_set_free(&keys);
	}
	return 0;
}
