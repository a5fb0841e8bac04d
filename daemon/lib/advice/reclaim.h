/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From a live job's LRU curve to the refaults that Linux would give it under each limit.
 * docs/design/reclaim.md gives the reason for each term.
 */
#ifndef ADVICE_RECLAIM_H
#define ADVICE_RECLAIM_H

#include "format/curve.h"

/* All zeroes asks for the best estimate, with swap. */
struct reclaim_view {
	bool cautious;	 /* each term is at the worse end of what it may be */
	bool files_only; /* anonymous memory stays, and is left out of the sizes; needs `kinds` */
};

/* Gives a copy of curve->mrc if Linux's reclaim has no bearing on it. 0 or -ENOMEM. */
int reclaim_curve(const struct curve *curve, struct reclaim_view view, struct mrc_curve *ret);

/* The refaults for each miss of LRU, among the last misses that more memory would save. */
double reclaim_refault_factor(const struct curve *curve);

#endif
