/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where to put the next watchpoint. Most words of a process are not touched within a cache's
 * memory span, so draws favour the addresses, and the places within a page and a line, that
 * were hit before. Each draw comes with the inverse of its probability, as in importance sampling:
 * a poor choice widens the error bars but does not move the estimate.
 */
#ifndef SOURCE_LINES_PICKER_H
#define SOURCE_LINES_PICKER_H

#include <stdbool.h>

#include "source/lines/extents.h"
#include "source/lines/round.h"

struct lines_picker;

struct lines_picker *lines_picker_new(uint64_t seed);
void lines_picker_free(struct lines_picker *picker);

/* Takes @pages over, and leaves it empty. */
void lines_picker_set_pages(struct lines_picker *picker, struct lines_extents *pages);

/* Chooses the round's kind, addresses and weights; false if there is nothing to draw from. */
bool lines_picker_draw(struct lines_picker *picker, struct lines_round *round);

/* @worth is, for each slot, 0 if it was not hit, and else how much its hit counts: 1 or more. */
void lines_picker_learn(struct lines_picker *picker, const struct lines_round *round,
			const double *worth);

#endif
