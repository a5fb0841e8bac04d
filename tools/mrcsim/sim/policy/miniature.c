// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/util.h"
#include "model/stats.h"
#include "mrcsim/sim/policy/miniature.h"

#define MAX_THREADS 256U

int sample_divide(struct sample *sample, const uint64_t *hashes)
{
	uint32_t *numbers = calloc((size_t)sample->tape.keys + 1, sizeof(*numbers));
	int rc = numbers ? 0 : -ENOMEM;

	for (unsigned int sub = 0; sub < SUBSAMPLES && !rc; sub++) {
		uint32_t keys = 0;

		for (uint32_t key = 1; key <= sample->tape.keys; key++)
			numbers[key] = hashes[key] % SUBSAMPLES == sub ? ++keys : 0;
		rc = tape_extract(&sample->tape, numbers, keys, &sample->subsamples[sub]);
	}
	free(numbers);
	return rc;
}

void sample_free(struct sample *sample)
{
	tape_free(&sample->tape);
	for (unsigned int sub = 0; sub < SUBSAMPLES; sub++)
		tape_free(&sample->subsamples[sub]);
}

/* One simulation. Entry 0 of its misses is the total after the warm-up, in place of the warm-up. */
struct run {
	double scale;
	struct misses *misses;
};

static int simulate(const struct trial *trial, const struct tape *tape, const struct run *run)
{
	uint64_t capacity = run->scale == 1 ?
				    trial->size :
				    (uint64_t)MIN((double)trial->size / run->scale + 0.5, 0x1p62);
	int rc = trial->policy->simulate(tape, capacity, run->misses);

	run->misses[0] = (struct misses){ 0 };
	for (size_t window = 1; window < tape->nr_windows; window++) {
		run->misses[0].reads += run->misses[window].reads;
		run->misses[0].bytes += run->misses[window].bytes;
	}
	return rc;
}

/* Scales are moved up and down in turn, so that the subsamples' spread includes the scale's own. */
static double scale_of_subsample(const struct sample *sample, unsigned int sub)
{
	double doubt = sample->scale_error * sqrt(SUBSAMPLES - 1);

	return sample->scale * sample->tape.keys / MAX(sample->subsamples[sub].keys, 1) *
	       (sub % 2 ? 1 + doubt : 1 - doubt);
}

/*
 * The subsamples' spread gives the variance. A miniature's bias goes with 1 / size, so they
 * have SUBSAMPLES times that of the whole, and their distance from it gives the bias.
 */
static double error_of(const struct sample *sample, const struct run *subsamples, size_t window,
		       double whole)
{
	double reads[SUBSAMPLES], mean = 0, squares = 0;

	for (unsigned int sub = 0; sub < SUBSAMPLES; sub++) {
		reads[sub] = (double)subsamples[sub].misses[window].reads * subsamples[sub].scale;
		mean += reads[sub] / SUBSAMPLES;
	}
	for (unsigned int sub = 0; sub < SUBSAMPLES; sub++)
		squares += (reads[sub] - mean) * (reads[sub] - mean);
	return student_95(SUBSAMPLES - 1) *
		       sqrt(squares / (SUBSAMPLES - 1) / SUBSAMPLES * (1 - 1 / sample->scale)) +
	       fabs(mean - whole) / (SUBSAMPLES - 1);
}

static int run_trial(const struct sample *sample, struct trial *trial)
{
	const size_t windows = sample->tape.nr_windows,
		     subsamples = sample->scale > 1 ? SUBSAMPLES : 0;
	struct misses *misses = calloc((1 + subsamples) * windows, sizeof(*misses));
	struct run runs[1 + SUBSAMPLES] = { { sample->scale, misses } };
	int rc = misses ? simulate(trial, &sample->tape, runs) : -ENOMEM;

	for (unsigned int sub = 0; sub < subsamples && !rc; sub++) {
		runs[1 + sub] = (struct run){ scale_of_subsample(sample, sub),
					      misses + (1 + sub) * windows };
		rc = simulate(trial, &sample->subsamples[sub], &runs[1 + sub]);
	}
	for (size_t window = 0; window < (trial->windows ? windows : 1) && !rc; window++) {
		double reads = (double)misses[window].reads * sample->scale;

		*(window ? &trial->windows[window - 1] : &trial->total) =
			(struct estimate){ reads, (double)misses[window].bytes * sample->scale,
					   subsamples ? error_of(sample, runs + 1, window, reads) :
							0 };
	}
	free(misses);
	return rc;
}

struct crew {
	const struct sample *sample;
	struct trial *trials;
	size_t count;
	atomic_size_t next;
	atomic_bool failed;
};

static bool run_next(struct crew *crew)
{
	size_t index = crew->next++;

	if (index >= crew->count || crew->failed)
		return false;
	if (run_trial(crew->sample, &crew->trials[index]))
		crew->failed = true;
	return true;
}

static void *help(void *crew)
{
	while (run_next(crew))
		;
	return NULL;
}

int sample_simulate(const struct sample *sample, struct trial *trials, size_t count, size_t threads,
		    void (*progress)(size_t done, size_t count))
{
	const uint64_t fit = sample->spare_bytes / POLICY_KEY_BYTES / (sample->tape.keys + 1ULL);
	struct crew crew = { .sample = sample, .trials = trials, .count = count };
	pthread_t helpers[MAX_THREADS];
	size_t nr_helpers = 0;

	threads = MIN(MIN(threads, count), MIN(fit, MAX_THREADS));
	/* A thread that cannot start only makes the run slower. */
	while (nr_helpers + 1 < threads && !pthread_create(&helpers[nr_helpers], NULL, help, &crew))
		nr_helpers++;
	while (run_next(&crew))
		progress(MIN((size_t)crew.next, count), count);
	while (nr_helpers)
		pthread_join(helpers[--nr_helpers], NULL);
	return crew.failed ? -ENOMEM : 0;
}
