/* SPDX-License-Identifier: GPL-2.0 */
/* What `predict` and the kinds of `advise` share: reading the command line, and answering it. */
#ifndef MRCCTL_ADVICE_QUESTION_H
#define MRCCTL_ADVICE_QUESTION_H

#include "advice/advice.h"
#include "mrcctl/advice/jobs.h"

enum {
	ASK_SIZE = 0x3000,
	ASK_CPUS,
	ASK_QUANTUM,
	ASK_MISS_COST,
	ASK_BANDWIDTH,
	ASK_WRITE_SHARE,
	ASK_MAX_MISS_RATE,
	ASK_MAX_SLOWDOWN,
	ASK_HEADROOM,
	ASK_SWAP,
	ASK_WAYS,
	ASK_MIN_WAYS,
	ASK_GROUPS,
	ASK_HOLES,
	ASK_WAY_COUNTERS,
	ASK_METHOD,
	ASK_OBJECTIVE,
	ASK_PROTECT,
	ASK_WEIGHT,
	ASK_MINIMUM,
	ASK_PACE,
	ASK_DOMAINS,
	ASK_RESCTRL_ROOT,
};

/* clang-format off */
#define ASK(name, option) { name, required_argument, NULL, option }
/* clang-format on */

struct question {
	struct jobs jobs;
	struct output output;
	struct advice_options options;
	struct curve *way_counters;
	size_t nr_way_counters;
	const char *resctrl_root;
	bool host_domains;
};

/* Reads the whole command line; @options holds ASK_* and JOBS_OPTIONS. */
void question_read(struct question *question, int argc, char **argv, const struct option *options);

/* Ends the program with a usage error unless @is_given. */
void question_require(bool is_given, const char *spelling);

/* Finds the jobs' curves, answers, frees the question, and returns the exit status. */
int question_answer(struct question *question, enum plan_kind kind);

/* Reports @err, frees the question, and returns the exit status. */
int question_fail(struct question *question, const struct mrc_error *err);

#endif
