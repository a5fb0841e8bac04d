// SPDX-License-Identifier: GPL-2.0
#include "source/lines/estimator.h"

#include <math.h>
#include <stdlib.h>

#include "source/lines/picker.h"

/* The first rounds are drawn blindly, so their few hits carry large weights: they count for less. */
#define ROUNDS_TO_FULL_TRUST 600.0

/*
 * A window is long enough when its second half adds little: the slope never rises, so a footprint
 * that has levelled off stays level. Steady growth would put half of the lines there.
 */
#define STILL_GROWING_SHARE 0.08
#define LEVELLED_SHARE 0.02
#define GROWTH 3
#define LEAST_LATE_HITS 2
#define LEAST_HITS_TO_SHRINK 8			/* with fewer, no late hit proves nothing */
#define LARGEST_CACHE_LINES (2.0 * 1024 * 1024) /* 128 MiB */
/* A shorter round would be mostly the disturbance of starting it. */
#define LEAST_WINDOW_RESOLUTIONS 64
#define ROUNDS_PER_REVIEW 24

/* Chosen on the traces of "make bench-lines". With fewer hits, the footprint's shape is chance. */
#define HITS_TO_FAVOUR 50
#define MOST_WORTH 100.0

struct lines_estimator {
	struct lines_picker *picker;
	struct lines_tally tally;
	struct lines_footprint reviewed; /* as it was at the last review */
	double longest_window;
	double wanted_window;	 /* 0 while the affordable one will do */
	double long_rounds_lead; /* time spent in long rounds, less that in short ones */
	uint64_t planned;
	uint64_t recorded;
};

struct lines_estimator *lines_estimator_new(uint64_t seed, double resolution, double longest_window)
{
	struct lines_estimator *estimator = calloc(1, sizeof(*estimator));

	if (!estimator)
		return NULL;
	estimator->picker = lines_picker_new(seed);
	if (!estimator->picker) {
		free(estimator);
		return NULL;
	}
	estimator->longest_window = longest_window;
	lines_tally_init(&estimator->tally, resolution);
	return estimator;
}

void lines_estimator_free(struct lines_estimator *estimator)
{
	if (estimator)
		lines_picker_free(estimator->picker);
	free(estimator);
}

void lines_estimator_set_pages(struct lines_estimator *estimator, struct lines_extents *pages)
{
	lines_picker_set_pages(estimator->picker, pages);
}

static void review_window(struct lines_estimator *estimator, double affordable_window)
{
	double window = fmax(estimator->wanted_window, affordable_window);
	const struct lines_footprint *footprint = &estimator->reviewed;
	const struct lines_step *whole;
	const struct lines_step *half;
	double late_lines;

	lines_tally_footprint(&estimator->tally, &estimator->reviewed);
	if (footprint->count == 0)
		return;
	whole = lines_footprint_at(footprint, window);
	half = lines_footprint_at(footprint, whole->window / 2);
	late_lines = whole->lines - half->lines;
	/* Too few rounds have had the last length yet to judge it. */
	if (whole->window < 0.7 * window)
		return;

	if (late_lines > STILL_GROWING_SHARE * whole->lines && whole->lines < LARGEST_CACHE_LINES &&
	    whole->hits - half->hits >= LEAST_LATE_HITS)
		estimator->wanted_window = fmin(GROWTH * window, estimator->longest_window);
	else if (late_lines < LEVELLED_SHARE * whole->lines &&
		 whole->hits * whole->watched_share > LEAST_HITS_TO_SHRINK)
		estimator->wanted_window *= 0.75;
}

/*
 * Long rounds get half of the time. Short ones spend what those save, so that the small sizes keep
 * their samples.
 */
static double choose_window(struct lines_estimator *estimator, double affordable_window)
{
	double wanted = estimator->wanted_window;
	double window;

	if (wanted <= affordable_window)
		return affordable_window;
	if (estimator->long_rounds_lead <= 0) {
		estimator->long_rounds_lead += wanted;
		return wanted;
	}
	window = 1 / (2 / affordable_window - 1 / wanted);
	estimator->long_rounds_lead -= window;
	return window;
}

bool lines_estimator_plan(struct lines_estimator *estimator, double affordable_window,
			  struct lines_round *round)
{
	double least_window = LEAST_WINDOW_RESOLUTIONS * estimator->tally.resolution;

	affordable_window = fmax(affordable_window, least_window);
	if (!lines_picker_draw(estimator->picker, round))
		return false;
	if (++estimator->planned % ROUNDS_PER_REVIEW == 0)
		review_window(estimator, affordable_window);
	round->window = choose_window(estimator, affordable_window);
	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		round->first_touch[slot] = INFINITY;
	return true;
}

/*
 * The small sizes of a curve rest on the few early hits, so the picker values those more: by the
 * inverse square of the footprint until then, which evens out the relative error. But a scan or a
 * loop is hit early by mere chance, so only as far as the footprint grows faster then than later.
 */
static double worth_of(const struct lines_footprint *footprint, double first_touch)
{
	const struct lines_step *half = footprint->steps;
	const struct lines_step *last;
	const struct lines_step *then;
	double rate_ratio;
	double gain;

	if (isinf(first_touch))
		return 0;
	if (footprint->count == 0 || footprint->steps[footprint->count - 1].hits < HITS_TO_FAVOUR)
		return 1;
	last = &footprint->steps[footprint->count - 1];
	then = lines_footprint_at(footprint, first_touch);
	while (half->lines < last->lines / 2)
		half++;
	rate_ratio = (then->lines / then->window) / (half->lines / half->window);
	gain = fmin(rate_ratio, last->lines / (then->lines + 1));
	return fmax(1, fmin(MOST_WORTH, gain * gain));
}

void lines_estimator_record(struct lines_estimator *estimator, const struct lines_round *round)
{
	double trust = sqrt(fmin(1, (double)++estimator->recorded / ROUNDS_TO_FULL_TRUST));
	double worth[LINES_SLOTS];

	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		worth[slot] = worth_of(&estimator->reviewed, round->first_touch[slot]);
	lines_picker_learn(estimator->picker, round, worth);
	lines_tally_add(&estimator->tally, round, trust);
}

void lines_estimator_age(struct lines_estimator *estimator, double factor)
{
	lines_tally_age(&estimator->tally, factor);
}

void lines_estimator_footprint(const struct lines_estimator *estimator,
			       struct lines_footprint *footprint)
{
	lines_tally_footprint(&estimator->tally, footprint);
}
