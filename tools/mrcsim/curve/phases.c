// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/curve/phases.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "mrc/footprint.h"

#define FIRST_WINDOW 1024U
/* After the first 4 million references, one in 31 tells the shape at no cost in speed. */
#define EXACT_DOUBLINGS 6
#define STRIDE 31U

static uint64_t window_length(const struct phases *phases)
{
	return (uint64_t)FIRST_WINDOW << phases->doublings;
}

static void merge_pairs(struct phases *phases)
{
	for (size_t w = 0; w < PHASES_WINDOWS / 2; w++)
		for (size_t band = 0; band < PHASES_BANDS; band++)
			phases->counts[w][band] =
				phases->counts[2 * w][band] + phases->counts[2 * w + 1][band];
	memset(&phases->counts[PHASES_WINDOWS / 2], 0, sizeof(phases->counts) / 2);
	phases->doublings++;
}

void phases_add(struct phases *phases, const uint32_t *depths, size_t count)
{
	while (count) {
		size_t run, stride;
		uint64_t *bands;

		if (phases->references == PHASES_WINDOWS * window_length(phases))
			merge_pairs(phases);
		bands = phases->counts[phases->references / window_length(phases)];
		run = MIN(count,
			  window_length(phases) - phases->references % window_length(phases));
		stride = phases->doublings > EXACT_DOUBLINGS ? STRIDE : 1;
		for (size_t i = (stride - phases->references % stride) % stride; i < run;
		     i += stride)
			bands[63 - __builtin_clzll(2 * (uint64_t)depths[i] + 1)] += stride;
		phases->references += run;
		depths += run;
		count -= run;
	}
}

/* A window that straddles two phases is divided between them in proportion. */
static double count_in_phase(const struct phases *phases, size_t phase, size_t band)
{
	double windows = (double)phases->references / (double)window_length(phases), sum = 0;
	double from = windows * (double)phase / MRC_PHASES, to = from + windows / MRC_PHASES;

	for (size_t w = (size_t)from; w < PHASES_WINDOWS && (double)w < fmin(to, windows); w++) {
		double start = (double)w, end = fmin(start + 1, windows);

		sum += (double)phases->counts[w][band] * (fmin(end, to) - fmax(start, from)) /
		       (end - start);
	}
	return round(sum);
}

void phases_record(const struct phases *phases, uint64_t block, struct curve_phases *record)
{
	if (phases->references < (uint64_t)FIRST_WINDOW * PHASES_WINDOWS / 2)
		return;
	record->bands = calloc(PHASES_BANDS, sizeof(*record->bands));
	for (size_t band = 0; record->bands && band < PHASES_BANDS; band++) {
		struct mrc_band *next = &record->bands[record->nr_bands];
		double total = 0;

		next->size = (double)(((UINT64_C(1) << band) - 1) * block);
		for (size_t phase = 0; phase < MRC_PHASES; phase++)
			total += next->counts[phase] = count_in_phase(phases, phase, band);
		record->nr_bands += total > 0 || !band;
	}
}
