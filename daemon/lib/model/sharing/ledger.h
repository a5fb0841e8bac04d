/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A grouping under search. Every job's growth is tabulated at the same ages, and every group
 * keeps the sum of its members' tables, so pricing a move or a swap takes two binary searches
 * however large the groups are. Between two ages it interpolates, which blurs a cliff a little,
 * and it leaves phases out.
 */
#ifndef MODEL_SHARING_LEDGER_H
#define MODEL_SHARING_LEDGER_H

#include <stddef.h>
#include <stdint.h>

#include "model/sharing/grouping.h"

#define MRC_NO_JOB SIZE_MAX

struct mrc_ledger_cell;

struct mrc_ledger {
	const struct mrc_grouping *problem;
	size_t groups;
	size_t *group_of;
	size_t *members; /* How many, by group. */
	double *costs;	 /* By group, without the charge. */
	size_t steps;
	double *ages;
	struct mrc_ledger_cell *job_rows; /* With a last row of zeros. */
	struct mrc_ledger_cell *group_rows;
};

/* Returns 0 or -ENOMEM; either way the ledger must be closed. */
int mrc_ledger_open(struct mrc_ledger *ledger, const struct mrc_grouping *problem);
void mrc_ledger_close(struct mrc_ledger *ledger);

/* Starts over from ledger->group_of, with this many groups: no more than there are jobs. */
void mrc_ledger_load(struct mrc_ledger *ledger, size_t groups);

/* What the group would cost with one job added and one removed; either may be MRC_NO_JOB. */
double mrc_ledger_price(const struct mrc_ledger *ledger, size_t group, size_t added,
			size_t removed);

void mrc_ledger_move(struct mrc_ledger *ledger, size_t job, size_t group);

/* With the charges. */
double mrc_ledger_total(const struct mrc_ledger *ledger);

#endif
