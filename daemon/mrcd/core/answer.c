// SPDX-License-Identifier: GPL-2.0
#include "core/answer.h"

#include <math.h>

#include "advice/advice.h"
#include "core/monitor.h"

#define MARGIN 0.2
/* A correction of less than this share is not worth a word. */
#define CORRECTION_NOTED 0.05

void answer_correct(struct monitor *monitor, struct curve *curve)
{
	const struct refault_reading now = {
		.wall_seconds = clock_seconds(CLOCK_MONOTONIC),
		.cpu_seconds = monitor->usage.cpu_seconds,
		.refaults = monitor->memory.refaults,
		.charged = monitor->memory.resident,
		.limit = curve->memory.limit ?: UINT64_MAX,
	};
	double correction;

	curve->memory.correction = monitor->refaults.correction;
	if (monitor->memory.has_refaults && !monitor->ended_at)
		refault_check_update(&monitor->refaults, &now, curve);
	correction = curve->memory.correction = monitor->refaults.correction;
	if (correction && fabs(correction - 1) >= CORRECTION_NOTED)
		notes_add(
			&curve->notes,
			"Under a limit it has refaulted %s than its curve predicts. The advice allows for that.",
			correction > 1 ? "more" : "less");
}

void answer_advise(struct curve *curve)
{
	curve->limit_check.predicted_refault_rate = advice_set_sizes(curve);
}

static enum limit_verdict verdict(double advised, double limit, double spare_share)
{
	if (limit && advised > (1 - MARGIN) * limit)
		return advised > limit ? LIMIT_SHORT : LIMIT_CLIFF;
	return spare_share >= MARGIN ? LIMIT_SPARE : LIMIT_FITS;
}

void answer_check_limit(const struct monitor *monitor, struct curve *curve)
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
	check->has_predicted_refault_rate = limit;
	check->has_refault_rate =
		limit && (monitor->refaults.has_rate || curve->faults.refaults_exact);
	check->refault_rate =
		monitor->refaults.has_rate ? monitor->refaults.rate : curve->faults.refault_rate;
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
