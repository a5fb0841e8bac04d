/* SPDX-License-Identifier: GPL-2.0 */
/* Predictions and plans, for a person. */
#ifndef MRCCTL_ADVICE_VIEW_H
#define MRCCTL_ADVICE_VIEW_H

#include <stdio.h>

#include "format/plan.h"

/* @curves are those that the plan was made from. */
void plan_print(FILE *stream, const struct plan *plan, const struct curve *curves, bool verbose);

/* Whether the plan is for the memory of live jobs, whose misses are then told as slowdowns. */
bool plan_is_live(const struct plan *plan);
/* What @miss_rate means for a job of such a plan: "3.1%". */
struct words plan_slowdown(const struct plan *plan, const struct plan_job *job, double miss_rate);
/* Why the job's figures are not firm, or "". */
struct sentence plan_job_doubt(const struct plan_job *job);

#endif
