/* SPDX-License-Identifier: GPL-2.0 */
/* JOBS on a command line: curve files, live targets and profiles, or all of the user's watches. */
#ifndef MRCCTL_ADVICE_JOBS_H
#define MRCCTL_ADVICE_JOBS_H

#include "format/curve.h"
#include "mrcctl/live/measure.h"

enum {
	OPTION_CURVE = 0x2000,
	OPTION_PROFILE,
	OPTION_SINCE,
	OPTION_CHILDREN,
};

/* clang-format off */
#define JOBS_OPTIONS TARGET_OPTIONS, MEASURE_OPTIONS, \
	{ "curve", required_argument, NULL, OPTION_CURVE }, \
	{ "profile", required_argument, NULL, OPTION_PROFILE }, \
	{ "children", no_argument, NULL, OPTION_CHILDREN }, \
	{ "since", required_argument, NULL, OPTION_SINCE }
/* clang-format on */

#define JOBS_HELP                                                                              \
	"JOBS is any number of the first five, or nothing for all your watches:\n"             \
	"  --curve FILE      a saved curve; these need no daemon\n"                            \
	"  --profile NAME    a remembered program\n"                                           \
	"  --pid N, --cgroup PATH, --unit NAME, --container NAME, --pod PATH\n"                \
	"                    something running: as watched, as remembered, or else measured\n" \
	"  --children        take in the descendants of each --pid\n"                          \
	"  --max-duration T  stop measuring after T if a curve has not settled (2m)\n"         \
	"  --duration T      measure for just so long, even what is watched or remembered\n"   \
	"  --since T         use each program's peak over that past span, such as 7d\n"        \
	"  --level, --source, --budget, --flush-tlb, --state-dir   as for 'mrcctl curve'\n"

/* One of the three. */
struct job_choice {
	const char *path, *profile;
	json_t *target;
};

/* All zeroes is no jobs. */
struct jobs {
	struct job_choice *list; /* In the order given. */
	size_t nr_list;
	struct measure_options measure;
	double since_seconds;
	bool children;
	bool prefer_cache;     /* Without --level, try cache lines first and fall back to pages. */
	bool keeps_unmeasured; /* Among the watches, which would otherwise be left out. */
	struct notes notes;    /* What jobs_resolve() chose. */
};

/* Takes @option, just returned by cli_next(), if it is one of JOBS_OPTIONS. */
bool jobs_option(int option, struct jobs *jobs);

/* Gives a curve for each job. Call curves_free() even after a failure. */
int jobs_resolve(struct jobs *jobs, struct curve **curves, size_t *count, struct mrc_error *err);

/* The profile store's answer to History for the job at @index; NULL if it has none. */
json_t *jobs_history(const struct jobs *jobs, size_t index, const struct curve *curve);

void jobs_free(struct jobs *jobs);

#endif
