// SPDX-License-Identifier: GPL-2.0
/* The best split of a fixed amount of memory, and whether it beats sharing. */
#include "advice/memory.h"

#include "mrc/memory.h"

static int check_room(const struct sizing *sizing, const double *sizes, const char *what,
		      struct mrc_error *err)
{
	const struct advice *advice = sizing->advice;
	double needed = sum_sizes(sizes, advice->count);

	if (needed <= advice->options->size)
		return 0;
	return mrc_fail(err, ENOSPC, "%s is too little: the jobs need %s %s",
			advice_size(advice, advice->options->size).text,
			advice_size(advice, needed).text, what);
}

/* Splits a memory that is smaller by the headroom, and enlarges the result. */
static int split_with_headroom(const struct sizing *sizing, struct mrc_error *err)
{
	const struct advice *advice = sizing->advice;
	double *least = sizing->minimums;
	int r;

	for (size_t j = 0; j < advice->count; j++)
		least[j] = fmax((sizing->has_target ? sizing->sizes[j] : least[j]) -
					advice->members[j].set_aside,
				0) /
			   sizing->headroom;
	r = mrc_split_memory(
		advice->jobs, advice->count,
		fmax(advice->size / sizing->headroom, sum_sizes(least, advice->count)) *
			(1 + 1e-13),
		least, sizing->sizes, err);
	for (size_t j = 0; r == 0 && j < advice->count; j++)
		sizing->sizes[j] =
			advice->members[j].set_aside -
			advice_whole_blocks(advice, -sizing->sizes[j] * sizing->headroom);
	return r;
}

static void record_fit(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	size_t cpus = (size_t)given_or(advice->options->cpus, 1);
	bool copies = advice->count == 1;
	struct mrc_fit fit = copies ? mrc_copies_that_fit(advice->jobs[0].footprint, advice->size,
							  cpus, sizing->fault_cost) :
				      mrc_jobs_that_fit(advice->jobs, advice->count, advice->size,
							cpus, sizing->fault_cost);
	/* Each copy brings its own unreclaimable memory. */
	double each = holdings_unreclaimable(sizing->holdings);
	size_t most = copies && each >= 1 ? (size_t)(advice->size / each) : SIZE_MAX;

	advice->plan->fit = (struct plan_fit){ .present = true,
					       .knee = MIN(fit.knee, most),
					       .lifetime = MIN(fit.lifetime, most),
					       .device = MIN(fit.device, most),
					       .copies = copies };
}

static double weighted_misses(const struct advice *advice, const struct mrc_outcome *outcomes)
{
	double misses = 0;

	for (size_t j = 0; j < advice->count; j++)
		misses += advice->jobs[j].weight * advice->jobs[j].pace * outcomes[j].miss_rate;
	return misses;
}

/* A limit cannot lend, so a gain that needs every size to be just right is none to count on. */
static bool gain_is_safe(const struct sizing *sizing)
{
	const struct advice *advice = sizing->advice;
	double misses = 0;

	for (size_t j = 0; j < advice->count; j++)
		misses += advice->jobs[j].weight * advice->jobs[j].pace *
			  mrc_footprint_rate(advice->members[j].footprint,
					     advice->planned[j].size / sizing->headroom +
						     advice->block);
	return advice_gain(weighted_misses(advice, advice->baseline), misses) >
	       advice_gain_margin(advice);
}

static void explain_split(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double used = sum_sizes(sizing->sizes, advice->count);
	struct words size = advice_size(advice, advice->options->size);
	double gain = advice_gain(weighted_misses(advice, advice->baseline),
				  weighted_misses(advice, advice->planned));
	bool gains = gain > advice_gain_margin(advice) && gain_is_safe(sizing);
	bool asked = sizing->has_target || advice->options->minimums.nr_items;
	const struct curve *only = advice->count == 1 ? advice->members->given : NULL;

	plan_set(advice->plan, spare, (uint64_t)fmax(advice->options->size - used, 0));
	advice_record_gain(advice, gain, GAIN_MISSES, gains || asked);
	if (only)
		advice_summarise(
			advice, "%s %s %s of the %s.",
			curve_is_growing(only) || curve_is_unsettled(only) ? "Only for now, give" :
									     "Give",
			advice->members[0].name, advice_size(advice, used).text, size.text);
	else if (gains)
		advice_summarise(advice,
				 "Splitting %s as planned saves %s of the misses of sharing it.",
				 size.text, format_share(gain).text);
	else if (asked)
		advice_summarise(advice,
				 "This is the best split of %s that gives each job what was asked.",
				 size.text);
	else
		advice_summarise(advice,
				 "Set no limits: sharing %s misses no more than the best split.",
				 size.text);
	if (!only && advice->plan->miss_rate * sizing->fault_cost > 1)
		advice_summarise(
			advice, "Even so they wait for faults more than they run: try a schedule.");
	advice_note_unsteady(advice);
}

int memory_split(const struct sizing *sizing, struct mrc_error *err)
{
	struct advice *advice = sizing->advice;
	int r = check_room(
		sizing, sizing->minimums,
		"for their minimums, the floors of their curves, and memory that cannot be swapped",
		err);

	if (r == 0 && sizing->has_target)
		r = check_room(sizing, sizing->sizes, "to meet the target", err);
	if (r < 0)
		return r;
	record_fit(sizing);
	if ((r = advice_set_aside(advice, err)) < 0 || (r = split_with_headroom(sizing, err)) < 0)
		return r;
	mrc_share_at_once(advice->jobs, advice->count, advice->size, advice->baseline);
	memory_record_sizes(sizing);
	explain_split(sizing);
	return 0;
}
