/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where to put the next watchpoint. Most words of a process are not touched within a cache's
 * memory span, so draws lean towards the addresses, and the places within a page and a line, that
 * were hit before. Each draw comes with the inverse of its probability, which undoes the lean:
 * a poor aim widens the error bars but does not move the estimate.
 */
#ifndef SOURCE_LINES_AIM_H
#define SOURCE_LINES_AIM_H

#include <stdbool.h>

#include "source/lines/extents.h"
#include "source/lines/round.h"

struct lines_aim;

struct lines_aim *lines_aim_new(uint64_t seed);
void lines_aim_free(struct lines_aim *aim);

/* Takes @pages over, and leaves it empty. */
void lines_aim_set_pages(struct lines_aim *aim, struct lines_extents *pages);

/* Chooses the round's kind, addresses and weights; false if there is nothing to draw from. */
bool lines_aim_draw(struct lines_aim *aim, struct lines_round *round);

/* @worth is, for each slot, 0 if it was not hit, and else how much its hit counts: 1 or more. */
void lines_aim_learn(struct lines_aim *aim, const struct lines_round *round, const double *worth);

#endif
