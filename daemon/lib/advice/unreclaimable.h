/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory that a limit cannot take from a job: what is locked, hugetlb pages, and anonymous memory
 * for which there is no swap. It takes room even when it is idle, which an LRU curve does not show.
 */
#ifndef ADVICE_UNRECLAIMABLE_H
#define ADVICE_UNRECLAIMABLE_H

#include "advice/request.h"

/* In bytes. */
struct holdings {
	double locked, hugetlb;
	double unswappable, swappable; /* the other anonymous memory */
	double files;		       /* the most of them that the job may be using */
};

/* What each job holds, to be freed; NULL when out of memory. The jobs share one swap space. */
struct holdings *advice_holdings(const struct advice *advice);

static inline double holdings_unreclaimable(const struct holdings *holdings)
{
	return holdings->locked + holdings->hugetlb + holdings->unswappable;
}

/* The memory in which the job fares at least as well as its curve says for @size. */
double holdings_room_for(const struct holdings *holdings, double size);

/*
 * Takes the unreclaimable memory out of the jobs' footprints and of advice->size, so that the
 * models divide only what can be divided. -ENOSPC if nothing is left.
 */
int advice_set_aside(struct advice *advice, struct mrc_error *err);

#endif
