// SPDX-License-Identifier: GPL-2.0
#include "core/answer.h"

#include <math.h>

#include "advice/advice.h"

#define MARGIN 0.2

void answer_advise(struct curve *curve)
{
	advice_set_sizes(curve);
}

static enum limit_verdict verdict(double advised, double limit, double spare_share)
{
	if (limit && advised > (1 - MARGIN) * limit)
		return advised > limit ? LIMIT_SHORT : LIMIT_CLIFF;
	return spare_share >= MARGIN ? LIMIT_SPARE : LIMIT_FITS;
}

void answer_check_limit(struct curve *curve)
{
	double limit = (double)curve->memory.limit, held = (double)curve->memory.resident;
	double advised = (double)curve->advised_size, spare = fmax(0, held - advised);
	const struct curve_switches *switches = &curve->switches;
	struct limit_check *check = &curve->limit_check;

	if (!advised)
		return;
	check->present = true;
	check->verdict = verdict(advised, limit, spare / fmax(held, 1));
	check->advised = curve->advised_size;
	check->spare = (uint64_t)spare;
	if (limit)
		check->saved_miss_rate = fmax(0, mrc_curve_rate(&curve->mrc, limit) -
							 mrc_curve_rate(&curve->mrc, advised));
	/* The last is the largest cache. */
	for (size_t i = 0; i < switches->nr_extra_misses; i++) {
		check->switch_miss_rate =
			switches->extra_misses[i].voluntary + switches->extra_misses[i].involuntary;
		check->has_switch_miss_rate = true;
	}
}
