// SPDX-License-Identifier: GPL-2.0
/*
 * The estimator of the source "lines", run on a trace in place of a process. Each round starts at
 * a random reference, and the trace is taken to repeat. tests/bench/lines.py judges the results.
 */
#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/json.h"
#include "base/cli.h"
#include "base/file.h"
#include "format/curve.h"
#include "source/lines/estimator.h"

/* A word and the time of a reference to it share one sortable key. */
#define TIME_BITS 24
#define MAX_REFERENCES (UINT64_C(1) << TIME_BITS)
/* A few microseconds of a real processor. */
#define RESOLUTION_REFERENCES 2000.0

static const char help[] =
	"Usage: lines_trace --rounds N --window REFERENCES [--seeds N] [--cold N] TRACE\n"
	"TRACE holds 64-bit addresses. --cold adds N untouched pages for each that is touched.\n"
	"Prints a curve document for each seed, one to a line, with \"footprints\": [[window, lines]].\n";

struct trial {
	uint64_t *keys;
	size_t count;
	uint64_t rounds;
	uint64_t window;
	uint64_t cold_pages_each;
};

static int ascending(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void load(struct trial *trial, const char *path)
{
	struct mrc_error error;
	size_t bytes;
	char *data;

	if (file_read(AT_FDCWD, path, (MAX_REFERENCES - 1) * sizeof(uint64_t), &data, &bytes,
		      &error) < 0)
		errx(1, "%s", error.text);
	trial->keys = (uint64_t *)data;
	trial->count = bytes / sizeof(uint64_t);
	if (trial->count == 0)
		errx(1, "%s is empty", path);
	for (size_t time = 0; time < trial->count; time++) {
		uint64_t word = trial->keys[time] / LINES_WORD_BYTES;

		if (word >> (64 - TIME_BITS))
			errx(1, "%s: address %zu is too high", path, time);
		trial->keys[time] = word << TIME_BITS | time;
	}
	qsort(trial->keys, trial->count, sizeof(uint64_t), ascending);
}

/* The time of the first reference to @word at or after @time, without wrapping; or INFINITY. */
static double next_reference(const struct trial *trial, uint64_t word, uint64_t time)
{
	size_t low = 0;
	size_t high = trial->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (trial->keys[middle] < (word << TIME_BITS | time))
			low = middle + 1;
		else
			high = middle;
	}
	if (low == trial->count || trial->keys[low] >> TIME_BITS != word)
		return INFINITY;
	return (double)(trial->keys[low] % MAX_REFERENCES);
}

static void watch(const struct trial *trial, struct lines_round *round, uint64_t start)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		uint64_t word = round->address[slot] / LINES_WORD_BYTES;
		double time = fmin(next_reference(trial, word, start),
				   (double)trial->count + next_reference(trial, word, 0));

		if (time - (double)start < round->window)
			round->first_touch[slot] = time - (double)start;
	}
}

static void set_pages(const struct trial *trial, struct lines_estimator *estimator)
{
	struct lines_extents pages = { 0 };
	uint64_t last = UINT64_MAX;

	for (size_t i = 0; i < trial->count; i++) {
		uint64_t page = (trial->keys[i] >> TIME_BITS) * LINES_WORD_BYTES / LINES_PAGE_BYTES;

		if (page != last && lines_extents_append(&pages, page, 1) < 0)
			errx(1, "out of memory");
		last = page;
	}
	if (lines_extents_append(&pages, last + 1, pages.pages * trial->cold_pages_each) < 0)
		errx(1, "out of memory");
	lines_estimator_set_pages(estimator, &pages);
}

static void print(const struct lines_footprint *footprint, const char *path)
{
	struct mrc_curve curve = { .source = "lines", .clock = MRC_CLOCK_REFERENCES };
	json_t *steps = json_array();
	struct lines_fit fit;
	json_t *doc;

	curve_name_from_path(&curve, path);
	doc = lines_fit(footprint, &fit) == 0 && lines_fit_to_curve(&fit, &curve) == 0 ?
		      curve_encode(&(struct curve){ .mrc = curve }) :
		      json_object();
	for (size_t i = 0; i < footprint->count; i++)
		json_array_append_new(steps, json_pack("[ff]", footprint->steps[i].window,
						       footprint->steps[i].lines));
	json_object_set_new(doc, "footprints", steps);
	json_set_number(doc, "hits", fit.hits);
	json_dumpf(doc, stdout, JSON_STYLE);
	putchar('\n');
	json_decref(doc);
	mrc_curve_free(&curve);
}

static void estimate(const struct trial *trial, uint64_t seed, struct lines_footprint *footprint)
{
	struct lines_estimator *estimator =
		lines_estimator_new(seed, RESOLUTION_REFERENCES, (double)trial->count);
	struct lines_round round;

	if (!estimator)
		errx(1, "out of memory");
	set_pages(trial, estimator);
	for (uint64_t i = 0;
	     i < trial->rounds && lines_estimator_plan(estimator, (double)trial->window, &round);
	     i++) {
		watch(trial, &round, random_u64(&seed) % trial->count);
		lines_estimator_record(estimator, &round);
	}
	lines_estimator_footprint(estimator, footprint);
	lines_estimator_free(estimator);
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "rounds", required_argument, NULL, 'r' },
		{ "window", required_argument, NULL, 'w' },
		{ "seeds", required_argument, NULL, 's' },
		{ "cold", required_argument, NULL, 'c' },
		{ 0 },
	};
	struct lines_footprint footprint;
	struct trial trial = { 0 };
	uint64_t seeds = 1;
	int option;

	while ((option = cli_next(argc, argv, options, NULL)) != -1) {
		uint64_t count = cli_count(0, MAX_REFERENCES);

		trial.rounds = option == 'r' ? count : trial.rounds;
		trial.window = option == 'w' ? count : trial.window;
		trial.cold_pages_each = option == 'c' ? count : trial.cold_pages_each;
		seeds = option == 's' ? count : seeds;
	}
	cli_operands(argc, argv, 1, 1, "TRACE");
	load(&trial, argv[optind]);
	for (uint64_t seed = 1; seed <= seeds; seed++) {
		estimate(&trial, seed, &footprint);
		print(&footprint, argv[optind]);
	}
	free(trial.keys);
	return 0;
}

int main(int argc, char **argv)
{
	static const struct command command = { .name = "lines_trace", .help = help, .run = run };

	return cli_run(&command, argc, argv);
}
