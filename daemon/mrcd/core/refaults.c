// SPDX-License-Identifier: GPL-2.0
#include "core/refaults.h"

#include <math.h>

#include "advice/advice.h"

#define INTERVAL_SECONDS 10.0
#define INTERVAL_CPU_SECONDS 1.0
#define FULL_SHARE 0.9
/* Fewer refaults a CPU second than this say nothing of where on its curve a job is. */
#define TELLING_RATE 100.0
/* One interval may be of another phase than the curve, so it counts only so much. */
#define INTERVAL_WEIGHT 0.5
/* A correction that has ended the refaults is not tested any more, so it fades. */
#define HALF_LIFE_SECONDS 86400.0

static bool is_full(const struct refault_reading *reading)
{
	return (double)reading->charged >= FULL_SHARE * (double)reading->limit;
}

/* The limit, against the size at which the job was expected to refault so; 0 if that tells nothing. */
static double error_of_advice(const struct curve *curve, double limit, double rate)
{
	double size =
		curve_is_unsettled(curve) ? 0 : advice_estimate(curve, fmax(rate, TELLING_RATE));

	return size && (rate >= TELLING_RATE || size > limit) ? limit / size : 0;
}

void refault_check_update(struct refault_check *check, const struct refault_reading *now,
			  const struct curve *curve)
{
	const struct refault_reading last = check->last;
	double seconds = now->wall_seconds - last.wall_seconds, error = 0;
	double cpu_seconds = now->cpu_seconds - last.cpu_seconds;
	bool follows =
		last.wall_seconds && now->limit == last.limit && now->refaults >= last.refaults;

	if (follows && (seconds < INTERVAL_SECONDS || cpu_seconds < INTERVAL_CPU_SECONDS))
		return;
	check->last = *now;
	check->steady_intervals =
		follows && is_full(&last) && is_full(now) ? check->steady_intervals + 1 : 0;
	check->has_rate = follows;
	if (!follows)
		return;
	check->rate = (double)(now->refaults - last.refaults) / cpu_seconds;
	/* The first interval has the refaults of pages that were evicted on the way down. */
	if (check->steady_intervals > 1)
		error = error_of_advice(curve, (double)now->limit, check->rate);
	if (error)
		check->correction = fmin(fmax(curve_correction(curve) * pow(error, INTERVAL_WEIGHT),
					      CORRECTION_LEAST),
					 CORRECTION_MOST);
	else if (check->correction)
		check->correction = pow(check->correction, exp2(-seconds / HALF_LIFE_SECONDS));
}
