// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/seen_once.h"

#include <errno.h>
#include <math.h>

#include "base/units.h"
#include "model/held.h"

/* Fewer are a program's own settings and logs. */
#define PAGES_FEWEST 1024
/* The count comes from a sample, so a stream's may be this far above what it brought in. */
#define SAMPLING_SLACK 0.15

static bool matters(const struct seen_once *seen, double pages, const struct mrc_curve *curve)
{
	return pages >= PAGES_FEWEST && pages > SAMPLING_SLACK * seen->pages &&
	       pages / seen->cpu_seconds > mrc_curve_tolerance(curve, curve->first_touch_rate);
}

static int extend(struct mrc_curve *curve, double hit_rate, uint64_t held_bytes)
{
	double last_rate = curve->points[curve->nr_points - 1].miss_rate;

	if (extend_to_held(curve, held_bytes, fmax(last_rate - hit_rate, 0), hit_rate))
		return -ENOMEM;
	curve->first_touch_rate = fmax(curve->first_touch_rate - hit_rate, 0);
	mrc_curve_finish(curve);
	return 0;
}

void seen_once_place(const struct seen_once *seen, struct curve *curve)
{
	double found = isnan(seen->brought_in) ? 0 : seen->pages - seen->brought_in;
	double found_rate = found / seen->cpu_seconds;

	if (matters(seen, found, &curve->mrc) && !extend(&curve->mrc, found_rate, seen->held_bytes))
		notes_add(
			&curve->notes,
			"Data that was already in the page cache was still being met for the first time, %s pages a CPU second, so the curve beyond the footprint is a guess; measure for longer.",
			format_number(found_rate).text);
	else if (matters(seen, seen->pages, &curve->mrc))
		notes_add(
			&curve->notes,
			"%s was read or written only once, and counts as misses at every size. If the target comes back to that data it needs more: measure for longer%s.",
			format_size(seen->pages * (double)curve->mrc.block).text,
			isnan(seen->brought_in) ? ", or as a unit or cgroup" : "");
}
