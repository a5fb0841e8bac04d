// SPDX-License-Identifier: GPL-2.0
#include "advice/unreclaimable.h"

#include <stdlib.h>

#include "advice/result.h"

#define BYTES_LIMIT 0x1p58

static double bytes(uint64_t count)
{
	return fmin((double)count, BYTES_LIMIT);
}

/* A curve does not say which pages are locked. Files are the worse case, since they add up. */
static struct holdings with_swap_for_all(const struct curve *curve)
{
	const struct curve_memory *memory = &curve->memory;
	double locked = bytes(memory->locked), mapped = bytes(memory->mapped_files);
	double locked_files = fmin(locked, mapped);
	/* A curve from 0.1.0 has only its parts to tell. */
	uint64_t cached = MAX(memory->page_cache_need,
			      curve->parts.cached ? mrc_curve_need(&curve->parts.cached->mrc) : 0);

	if (curve->mrc.unit != MRC_UNIT_BYTES || curve->mrc.block <= MRC_LINE_BYTES_MAX)
		return (struct holdings){ 0 };
	return (struct holdings){
		.locked = locked,
		.hugetlb = bytes(memory->hugetlb),
		.swappable = fmax(bytes(memory->anonymous) - (locked - locked_files), 0),
		.files = (mapped - locked_files + bytes(cached)) * curve_correction(curve),
	};
}

struct holdings *advice_holdings(const struct advice *advice)
{
	struct holdings *all = calloc(advice->count, sizeof(*all));
	double wanted = 0;

	for (size_t j = 0; all && j < advice->count; j++) {
		all[j] = with_swap_for_all(advice->members[j].given);
		wanted += all[j].swappable;
	}
	for (size_t j = 0; all && j < advice->count; j++) {
		double swap = given_or(advice->options->swap,
				       bytes(advice->members[j].given->memory.swap_available));

		all[j].unswappable = swap < wanted ? all[j].swappable * (1 - swap / wanted) : 0;
		all[j].swappable -= all[j].unswappable;
	}
	return all;
}

/*
 * At worst the pages that can be reclaimed are the hottest, and those that cannot come next. Then
 * setting the latter aside cuts a stretch out of the curve.
 */
struct cut {
	double from, length;
};

/* Swap takes the coldest anonymous pages, so only files compete with those that stay. */
static struct cut unswappable_cut(const struct holdings *h)
{
	return (struct cut){ h->files, h->unswappable };
}

static struct cut locked_cut(const struct holdings *h)
{
	return (struct cut){ h->files + h->swappable, h->locked + h->hugetlb };
}

static double size_after(struct cut cut, double size)
{
	return size < cut.from ? size : fmax(cut.from, size - cut.length);
}

double holdings_room_for(const struct holdings *h, double size)
{
	return holdings_unreclaimable(h) +
	       size_after(locked_cut(h), size_after(unswappable_cut(h), size));
}

static int add_point(struct mrc_curve *curve, double size, double rate)
{
	struct mrc_point point = { .size = (uint64_t)fmax(size, 0), .miss_rate = rate };

	if (size < 0 ||
	    (curve->nr_points && point.size <= curve->points[curve->nr_points - 1].size))
		return 0;
	return mrc_curve_append(curve, &point);
}

static int cut_out(struct advice *advice, struct advice_job *job, struct cut cut,
		   struct mrc_error *err)
{
	const struct mrc_footprint *whole = job->footprint;
	double from = advice_whole_blocks(advice, cut.from), before = from - advice->block;
	double limit = mrc_footprint_limit(whole);
	const double *sizes, *rates;
	size_t count = mrc_footprint_knots(whole, &sizes, &rates), k = 0;
	struct mrc_curve rest = {
		.clock = job->curve.clock,
		.block = job->curve.block,
		.floor = (uint64_t)fmax(mrc_footprint_floor(whole) - cut.length, 0),
		.footprint = isinf(limit) ? 0 : (uint64_t)fmax(size_after(cut, limit), 1),
	};
	int r = 0;

	if (cut.length <= 0 || job->files_only)
		return 0;
	for (; k < count && sizes[k] < before; k++)
		r |= add_point(&rest, sizes[k], rates[k]);
	r |= add_point(&rest, before, mrc_footprint_rate(whole, fmax(before, 0)));
	r |= add_point(&rest, from, mrc_footprint_rate(whole, from + cut.length));
	for (; k < count; k++)
		r |= add_point(&rest, sizes[k] - cut.length, rates[k]);
	r = r ? mrc_fail_memory(err) : advice_use_curve(advice, job, &rest, err);
	mrc_curve_free(&rest);
	return r;
}

int advice_set_aside(struct advice *advice, struct mrc_error *err)
{
	struct holdings *all = advice_holdings(advice);
	int r = all ? 0 : mrc_fail_memory(err);
	double total = 0;

	for (size_t j = 0; r == 0 && j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		r = cut_out(advice, job, unswappable_cut(&all[j]), err);
		if (r == 0)
			r = cut_out(advice, job, locked_cut(&all[j]), err);
		job->set_aside = advice_whole_blocks(advice, holdings_unreclaimable(&all[j]));
		job->entry->unreclaimable = (uint64_t)job->set_aside;
		job->marked = job->set_aside > 0;
		total += job->set_aside;
	}
	free(all);
	advice->size -= total;
	if (r == 0 && total > 0 && advice->size < advice->block)
		return mrc_fail(
			err, ENOSPC,
			"%s is too little: %s of the memory of %s cannot be swapped or reclaimed, so a job would be killed; --swap plans for more swap",
			format_size(advice->options->size).text, format_size(total).text,
			advice_marked(advice).text);
	/* A memory plan explains each job's size by itself. */
	for_each_job(job, advice)
		job->marked &= advice->plan->kind != PLAN_MEMORY;
	advice_note_marked(
		advice, notes,
		"Of the memory of %s, %s cannot be swapped or reclaimed. That leaves %s to share.",
		format_size(total).text, format_size(advice->size).text);
	return r;
}
