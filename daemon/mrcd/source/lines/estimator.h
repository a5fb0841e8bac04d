/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A miss-ratio curve by cache lines, from four watchpoints of eight bytes. The caller plans a
 * round, watches, and records it; whether on a live process or on a trace is all the same here.
 * docs/design/cache-curves.md explains the method. No I/O.
 */
#ifndef SOURCE_LINES_ESTIMATOR_H
#define SOURCE_LINES_ESTIMATOR_H

#include "source/lines/extents.h"
#include "source/lines/fit.h"

struct lines_estimator;

/*
 * Both times are on the target's clock: the least by which two touches can be told apart, and the
 * longest that a round may ask for. NULL without memory.
 */
struct lines_estimator *lines_estimator_new(uint64_t seed, double resolution,
					    double longest_window);
void lines_estimator_free(struct lines_estimator *estimator);

/* The pages that the target may touch. Takes @pages over, and leaves it empty. */
void lines_estimator_set_pages(struct lines_estimator *estimator, struct lines_extents *pages);

/*
 * @affordable_window is the mean time that rounds have to last for their cost to fit the budget.
 * False if there are no pages.
 */
bool lines_estimator_plan(struct lines_estimator *estimator, double affordable_window,
			  struct lines_round *round);
void lines_estimator_record(struct lines_estimator *estimator, const struct lines_round *round);

/* Lets what was seen so far count @factor as much as what is to come. */
void lines_estimator_age(struct lines_estimator *estimator, double factor);

void lines_estimator_footprint(const struct lines_estimator *estimator,
			       struct lines_footprint *footprint);

#endif
