/*
 * report.c
 *	  Medians of the samples, as tables and as CSV.
 */
#include "harness/bench.h"

#include <stdio.h>
#include <stdlib.h>

#define MAX_RESULTS 2048

typedef enum Label
{
	LABEL_TREE,
	LABEL_WORKLOAD,
	LABEL_METRIC,
	LABELS
} Label;

typedef struct Result
{
	const char *labels[LABELS];
	double samples[MAX_REPEATS];
	int count;
} Result;

static Result results[MAX_RESULTS];
static int result_count;

static Result *
find_result(const char *tree, const char *workload, const char *metric)
{
	for (Result *result = results; result < results + result_count; result++)
	{
		if (strcmp(result->labels[LABEL_TREE], tree) == 0 &&
			strcmp(result->labels[LABEL_WORKLOAD], workload) == 0 &&
			strcmp(result->labels[LABEL_METRIC], metric) == 0)
			return result;
	}
	return NULL;
}

void
report_add(const char *tree, const char *workload, const char *metric, double value)
{
	Result *result = find_result(tree, workload, metric);
	int at;

	if (result == NULL)
	{
		if (result_count == MAX_RESULTS)
			bench_fail("too many results");
		result = &results[result_count++];
		*result = (Result){.labels = {tree, workload, metric}};
	}
	for (at = result->count++; at > 0 && result->samples[at - 1] > value; at--)
		result->samples[at] = result->samples[at - 1];
	result->samples[at] = value;
}

static double
median(const Result *result)
{
	return (result->samples[(result->count - 1) / 2] +
			result->samples[result->count / 2]) /
		   2;
}

/* The different values of a label, among the results of one metric or of all. */
static int
distinct(Label label, const char *metric, const char **values)
{
	int count = 0;

	for (const Result *result = results; result < results + result_count; result++)
	{
		int at = 0;

		while (at < count && strcmp(values[at], result->labels[label]) != 0)
			at++;
		if (at == count && name_is_listed(result->labels[LABEL_METRIC], metric))
			values[count++] = result->labels[label];
	}
	return count;
}

static int
column_width(const char *heading)
{
	return strlen(heading) > 7 ? (int) strlen(heading) : 7;
}

static void
print_table(const char *metric)
{
	const char *trees[MAX_RESULTS];
	const char *columns[MAX_RESULTS];
	int tree_count = distinct(LABEL_TREE, metric, trees);
	int column_count = distinct(LABEL_WORKLOAD, metric, columns);

	printf("\n%-20s", metric);
	for (int i = 0; i < column_count; i++)
		printf(" %*s", column_width(columns[i]), columns[i]);
	for (int row = 0; row < tree_count; row++)
	{
		printf("\n%-20s", trees[row]);
		for (int i = 0; i < column_count; i++)
		{
			const Result *result = find_result(trees[row], columns[i], metric);

			if (result == NULL)
				printf(" %*s", column_width(columns[i]), "-");
			else
				printf(" %*.2f", column_width(columns[i]), median(result));
		}
	}
	printf("\n");
}

static void
append_csv(const KeySet *keys, int threads, const char *path)
{
	FILE *file = fopen(path, "a");

	if (file == NULL)
		bench_fail("cannot write %s", path);
	if (ftell(file) == 0)
		fprintf(file,
				"allocator,keys,count,threads,tree,workload,metric,value,min,max\n");
	for (const Result *result = results; result < results + result_count; result++)
		fprintf(file, "%s,%s,%u,%d,%s,%s,%s,%.4g,%.4g,%.4g\n", bench_allocator,
				keys->name, keys->count, threads, result->labels[LABEL_TREE],
				result->labels[LABEL_WORKLOAD], result->labels[LABEL_METRIC],
				median(result), result->samples[0], result->samples[result->count - 1]);
	if (fclose(file) != 0)
		bench_fail("cannot write %s", path);
}

void
report_flush(const KeySet *keys, int threads, const char *csv_path)
{
	const char *metrics[MAX_RESULTS];
	int count = distinct(LABEL_METRIC, NULL, metrics);

	if (count == 0)
		return;
	printf("\n== %u %s keys, %d thread%s, %s ==\n", keys->count, keys->name, threads,
		   threads == 1 ? "" : "s", bench_allocator);
	for (int i = 0; i < count; i++)
		print_table(metrics[i]);
	fflush(stdout);
	if (csv_path != NULL)
		append_csv(keys, threads, csv_path);
	result_count = 0;
}
