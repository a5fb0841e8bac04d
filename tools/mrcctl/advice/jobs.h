/* SPDX-License-Identifier: GPL-2.0 */
/* JOBS on a command line: curve files, live targets and profiles, or all of the user's watches. */
#ifndef MRCCTL_ADVICE_JOBS_H
#define MRCCTL_ADVICE_JOBS_H

#include "mrcctl/live/measure.h"

enum {
	OPTION_CURVE = 0x2000,
	OPTION_PROFILE,
	OPTION_SINCE,
};

/* clang-format off */
#define JOBS_OPTIONS TARGET_OPTIONS, MEASURE_OPTIONS, \
	{ "curve", required_argument, NULL, OPTION_CURVE }, \
	{ "profile", required_argument, NULL, OPTION_PROFILE }, \
	{ "since", required_argument, NULL, OPTION_SINCE }
/* clang-format on */

#define JOBS_HELP                                                                              \
	"JOBS is any number of the first five, or nothing for all your watches:\n"             \
	"  --curve FILE      a saved curve; these need no daemon\n"                            \
	"  --profile NAME    a remembered program\n"                                           \
	"  --pid N, --cgroup PATH, --unit NAME\n"                                              \
	"                    something running: as watched, as remembered, or else measured\n" \
	"  --duration T      measure for this long, even what is watched or remembered\n"      \
	"  --since T         use each program's peak over that past span, such as 7d\n"        \
	"  --level, --source, --budget, --flush-tlb, --state-dir   as for 'mrcctl curve'\n"

/* All zeroes is no jobs. */
struct jobs {
	json_t *list; /* {"curve"}, {"profile"} or {"target"}, in the order given. */
	struct measure_options measure;
	double since_seconds;
	bool prefer_cache; /* Without --level, try cache lines first and fall back to pages. */
	json_t *notes; /* From jobs_resolve(): an object whose "notes" tell the user what it chose. */
};

/* Takes @option, just returned by cli_next(), if it is one of JOBS_OPTIONS. */
bool jobs_option(int option, struct jobs *jobs);

/* Gives an array of curve documents, one for each job. */
int jobs_resolve(struct jobs *jobs, json_t **curves, struct mrc_error *err);

/* Adds those notes to @doc's. */
void jobs_add_notes(const struct jobs *jobs, json_t *doc);

void jobs_free(struct jobs *jobs);

#endif
