// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/report.h"

#include <math.h>
#include <stdlib.h>

#include "base/units.h"

#define SIZE_ERROR_SETTLED 0.065 /* at 95%, which puts an error of a tenth at three sigma */
#define HUGE_SHARE_NOTED 0.05

/* Lists the oldest window, and then each that is at most half as old as the one before. */
static void list_idle(const struct sample *sample, double now, struct curve_sampler *sampler)
{
	const struct stack *stack = &sample->stack;
	double most_seconds = INFINITY;

	for (size_t i = 0; i < stack->nr_windows; i++) {
		double seconds = now - stack->windows[i].began_at;
		struct idle_memory *idle =
			seconds >= 1 && seconds <= most_seconds ? list_append(sampler, idle) : NULL;

		if (!idle)
			continue;
		idle->seconds = seconds;
		idle->bytes = (uint64_t)fmax(
				      sample_held(sample) - stack_used(stack, SCOPE_MAPPED, i), 0) *
			      PAGE_BYTES;
		most_seconds = seconds / 2;
	}
}

static void describe(const struct sample *sample, const struct census *census, struct curve *curve)
{
	curve->huge_page_share = census->huge_pages / fmax(census->used[0], 1);
	curve->has_huge_page_share = true;
	curve->resolution = curve->huge_page_share > HUGE_SHARE_NOTED ? TABLE_BYTES : PAGE_BYTES;
	curve->sees_guests = sample->of_guest;
	curve->sampler = (struct curve_sampler){ .present = true,
						 .samples = sample->pages.count,
						 .stride = sample->stack.stride,
						 .ticks = sample->stack.epoch,
						 .entries_read = sample->entries_read };
	if (curve->huge_page_share > HUGE_SHARE_NOTED)
		notes_add(
			&curve->notes,
			"%s of what it uses is in huge pages, so the curve is only as fine as 2 MiB, and one touch counts as 512 pages; 'mrcctl run --no-thp' avoids them.",
			format_percent(curve->huge_page_share).text);
}

static int scope_curve(const struct sample *sample, const struct census *census, enum scope scope,
		       struct curve *curve, struct need_bounds *bounds)
{
	const struct stack *stack = &sample->stack;
	double used = stack_used(stack, scope, 0),
	       cached = used - stack_used(stack, SCOPE_MAPPED, 0);
	struct sampling sampling = {
		.stride = stack->stride,
		.dispersion = census_dispersion(census, stack->stride),
		.held_bytes = (uint64_t)(sample_held(sample) + cached) * PAGE_BYTES,
	};
	struct histogram histogram;
	int ret = stack_histogram(stack, scope, &histogram);

	/* Cached pages are taken to be sampled independently, which overstates their error. */
	if (cached > 0) {
		sampling.cached_stride = stack->cached_stride;
		sampling.dispersion +=
			(stack->cached_stride - 1 - sampling.dispersion) * cached / used;
	}
	if (!ret)
		ret = histogram_curve(&histogram, &sampling, curve, bounds);
	histogram_free(&histogram);
	return ret;
}

/* Makes the curve so far its mapped part, and puts that of all pages in its place. */
static int add_cached(const struct sample *sample, const struct census *census, struct curve *curve)
{
	struct curve *part = calloc(1, sizeof(*part));
	struct need_bounds bounds;

	if (!part)
		return -ENOMEM;
	curve->parts.mapped = part;
	curve_swap_points(curve, part);
	return scope_curve(sample, census, SCOPE_ALL, curve, &bounds);
}

int report_curve(const struct sample *sample, const struct census *census, double now,
		 struct curve *curve)
{
	struct need_bounds bounds;
	int ret = scope_curve(sample, census, SCOPE_MAPPED, curve, &bounds);

	if (ret)
		return ret;
	if ((double)bounds.high > (1 + 2 * SIZE_ERROR_SETTLED) * (double)bounds.low)
		curve->need_range = (struct need_range){ .present = true,
							 .low = bounds.low,
							 .high = bounds.high };
	describe(sample, census, curve);
	if (sample->nr_runs)
		list_idle(sample, now, &curve->sampler);
	return sample->stack.cached_stride && !sample->reads.failed ?
		       add_cached(sample, census, curve) :
		       0;
}
