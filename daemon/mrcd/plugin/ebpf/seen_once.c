// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/seen_once.h"

#include <math.h>

#include "base/units.h"
#include "model/held.h"

/* The count comes from a sample, so a stream's may be this far above what it brought in. */
#define SAMPLING_SLACK 0.15
/* Fewer are a program's own settings and logs. */
#define PAGES_FEWEST 1024

void seen_once_place(const struct seen_once *seen, struct curve *curve)
{
	struct mrc_curve *mrc = &curve->mrc;
	struct kind_rates kinds = curve_kinds_at(curve, INFINITY);
	double found = seen->pages - seen->brought_in, rate = found / seen->cpu_seconds;

	if (found < PAGES_FEWEST || found <= SAMPLING_SLACK * seen->pages) {
		if (seen->pages >= PAGES_FEWEST)
			notes_add(
				&curve->details,
				"%s came from a disk or was written, and was used only once. It counts as misses at every size.",
				format_size(seen->pages * (double)mrc->block).text);
		return;
	}
	if (extend_to_held(mrc, seen->held_bytes, fmax(mrc_curve_rate(mrc, INFINITY) - rate, 0),
			   rate))
		return;
	kinds.rates[PAGE_CACHED] = fmax(kinds.rates[PAGE_CACHED] - rate, 0);
	if (kinds.present)
		(void)curve_add_kinds(curve, mrc->points[mrc->nr_points - 1].size, kinds.rates);
	notes_add(
		&curve->details,
		"Data that was already in the page cache was still being met for the first time, at %s pages a CPU second.",
		format_number(rate).text);
	mrc->first_touch_rate = fmax(mrc->first_touch_rate - rate, 0);
	mrc_curve_finish(mrc);
}
