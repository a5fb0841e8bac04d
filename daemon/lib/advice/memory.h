/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the advice on memory share. */
#ifndef ADVICE_MEMORY_H
#define ADVICE_MEMORY_H

#include "advice/result.h"
#include "advice/unreclaimable.h"

struct sizing {
	struct advice *advice;
	struct holdings *holdings;
	double *minimums, *sizes;
	double fault_cost;
	double headroom; /* As a factor. */
	bool has_target;
};

static inline double sum_sizes(const double *values, size_t count)
{
	double total = 0;

	for (size_t i = 0; i < count; i++)
		total += values[i];
	return total;
}

/* Puts sizing->sizes into the plan, with the misses that go with them. */
void memory_record_sizes(const struct sizing *sizing);
/* Divides the option "size" among the jobs, which have their minimums and sizes so far. */
int memory_split(const struct sizing *sizing, struct mrc_error *err);

/* Writes the summary of a plan that sizes each job alone, and holds @before in all without it. */
void memory_explain_sizes(const struct sizing *sizing, double before, double after);
/* Notes the memory that could not be taken back, or of which that is not known. */
void memory_note_unreclaimable(const struct sizing *sizing);

#endif
