/*
 * keys.c
 *	  The benchmark's sets of keys.
 *
 * Integers are eight bytes, big-endian.  Strings end in a zero byte.
 */
#include "harness/bench.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_STRING (MAX_ENTRY - TID_SIZE - 1)

const char *const key_set_names[5] = {"dense", "sparse", "email", "url", "words"};

static void
append_key(KeySet *keys, const void *key, size_t length)
{
	uint8_t *entry = keys->bytes + keys->offsets[keys->count];
	uint64_t tid = keys->count;

	memcpy(entry, key, length);
	for (int i = TID_SIZE - 1; i >= 0; i--, tid >>= 8)
		entry[length + i] = (uint8_t) tid;
	keys->offsets[keys->count + 1] = keys->offsets[keys->count] + length + TID_SIZE;
	keys->count++;
}

static void
make_integers(KeySet *keys, uint32_t count, bool sparse, Random *random)
{
	uint64_t value = 0;

	keys->bytes = bench_realloc(NULL, (size_t) count * (sizeof(value) + TID_SIZE));
	for (uint32_t i = 0; i < count; i++)
	{
		uint8_t key[sizeof(value)];
		uint64_t gap = 1;

		/* The gap to the least of the uniform draws that remain, which saves a sort. */
		if (sparse)
		{
			double uniform = ((double) (random_next(random) >> 12) + 0.5) * 0x1p-52;
			double room = (double) (UINT64_MAX - count - value) * (1 - 0x1p-40);

			gap += (uint64_t) (room * -expm1(log(uniform) / (count - i)));
		}
		value += gap;
		for (size_t at = 0; at < sizeof(key); at++)
			key[at] = (uint8_t) (value >> (56 - 8 * at));
		append_key(keys, key, sizeof(key));
	}
}

/* A pronounceable word, the same for the same number. */
static const char *
spell(char *word, uint32_t number)
{
	static const char consonants[] = "bcdfghjklmnprstvwz";
	static const char vowels[] = "aeiou";
	Random random = random_start(number, 0);
	uint32_t length = 4 + random_below(&random, 6);

	for (uint32_t i = 0; i < length; i++)
		word[i] =
			(char) (i % 2 ? vowels[random_below(&random, sizeof(vowels) - 1)]
						  : consonants[random_below(&random, sizeof(consonants) - 1)]);
	word[length] = '\0';
	return word;
}

/* A number below "bound", small ones being far more common, as with names and hosts. */
static uint32_t
popular(Random *random, uint32_t bound)
{
	return (uint32_t) pow(bound, (double) (random_next(random) >> 11) * 0x1p-53) - 1;
}

static void
make_string(char *text, bool url, Random *random)
{
	static const char *const domains[] = {"com", "org", "net", "co.uk", "de"};
	uint32_t host = popular(random, 5000);
	uint32_t first = popular(random, url ? 40 : 5000);
	uint32_t second = popular(random, 50000);
	uint32_t third = popular(random, 50000);
	uint32_t number = random_below(random, 100000000);
	const char *domain = domains[host % lengthof(domains)];
	char words[4][16];

	spell(words[0], host);
	spell(words[1], first + 5000);
	spell(words[2], second + 10000);
	spell(words[3], third + 10000);
	if (url)
		snprintf(text, MAX_STRING, "https://www.%s.%s/%s/articles/%s-%s?id=%u", words[0],
				 domain, words[1], words[2], words[3], number);
	else
		snprintf(text, MAX_STRING, "%s.%s%u@%s.%s", words[1], words[2], number % 1000,
				 words[0], domain);
}

static int
compare_strings(const void *a, const void *b)
{
	return strcmp(*(char *const *) a, *(char *const *) b);
}

/* Strings from "file", one to a line, or else invented. */
static void
make_strings(KeySet *keys, uint32_t count, FILE *file, Random *random)
{
	char **strings = bench_realloc(NULL, count * sizeof(char *));
	char text[MAX_STRING];
	size_t total = 1;
	uint32_t made;

	for (made = 0; made < count; made++)
	{
		size_t length;

		if (file == NULL)
			make_string(text, strcmp(keys->name, "url") == 0, random);
		else if (fgets(text, sizeof(text), file) == NULL)
			break;
		length = strcspn(text, "\n");
		text[length] = '\0';
		strings[made] = memcpy(bench_realloc(NULL, length + 1), text, length + 1);
		total += length + 1 + TID_SIZE;
	}

	qsort(strings, made, sizeof(char *), compare_strings);
	keys->bytes = bench_realloc(NULL, total);
	for (uint32_t i = 0; i < made; i++)
	{
		if (i + 1 == made || strcmp(strings[i], strings[i + 1]) != 0)
			append_key(keys, strings[i], strlen(strings[i]) + 1);
		free(strings[i]);
	}
	free(strings);
}

KeySet
key_set_create(const char *name, uint32_t count, const char *word_file)
{
	KeySet keys = {name, 0, NULL, bench_realloc(NULL, (count + 1UL) * sizeof(size_t))};
	Random random = random_start(1, 0);

	keys.offsets[0] = 0;
	if (strcmp(name, "dense") == 0 || strcmp(name, "sparse") == 0)
		make_integers(&keys, count, strcmp(name, "sparse") == 0, &random);
	else if (strcmp(name, "words") != 0)
		make_strings(&keys, count, NULL, &random);
	else
	{
		FILE *file = fopen(word_file, "r");

		if (file == NULL)
			bench_fail("cannot read %s: install wamerican-huge, or give --word-file",
					   word_file);
		make_strings(&keys, count, file, &random);
		fclose(file);
		if (keys.count == 0)
			bench_fail("%s is empty", word_file);
	}
	return keys;
}

void
key_set_free(KeySet *keys)
{
	free(keys->bytes);
	free(keys->offsets);
}
