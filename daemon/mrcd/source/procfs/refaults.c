// SPDX-License-Identifier: GPL-2.0
#include "source/procfs/refaults.h"

#include <math.h>

#include "base/units.h"

/* Fewer than these may be a program reading its own files for the first time. */
#define FAULTS_FEWEST 100
#define FAULTS_PER_SECOND_FEWEST 50.0
#define NEAR_LIMIT 0.75

int allow_for_refaults(const struct refault_signs *signs, struct curve *curve)
{
	double rate = (double)signs->major_faults / fmax(signs->cpu_seconds, 1e-3);
	uint64_t held = MAX(signs->resident,
			    curve->mrc.points[curve->mrc.nr_points - 1].size + curve->mrc.block);
	/* What is in swap is known. What was dropped of files is not: guess as much again. */
	uint64_t beyond = signs->swapped > held / 20 ? signs->swapped : held;
	struct mrc_point now = { .size = held, .miss_rate = rate, .error = rate };
	struct mrc_point enough = { .size = held + beyond, .error = rate };

	if (signs->major_faults < FAULTS_FEWEST || rate < FAULTS_PER_SECOND_FEWEST ||
	    (!signs->swapped && (double)held < NEAR_LIMIT * (double)signs->limit))
		return 0;
	for (size_t i = 0; i < curve->mrc.nr_points; i++) {
		curve->mrc.points[i].miss_rate = fmax(curve->mrc.points[i].miss_rate, rate);
		curve->mrc.points[i].error = fmax(curve->mrc.points[i].error, rate);
	}
	if (mrc_curve_append(&curve->mrc, &now) || mrc_curve_append(&curve->mrc, &enough))
		return -ENOMEM;
	curve->mrc.first_touch_rate = 0;
	mrc_curve_finish(&curve->mrc);
	notes_add(
		&curve->notes,
		"It is short of memory now, with %s major faults a CPU second, and /proc cannot see past the %s that it holds: the rest of the curve is a guess. Measure it with more memory, or as root.",
		format_number(rate).text, format_size((double)held).text);
	return 0;
}
