/* SPDX-License-Identifier: GPL-2.0 */
/* Asking the daemon for live curves: the options that say what and how, and the wait. */
#ifndef MRCCTL_LIVE_MEASURE_H
#define MRCCTL_LIVE_MEASURE_H

#include "base/cli.h"
#include "base/units.h"
#include "mrcctl/client.h"
#include "view/output.h"

enum {
	OPTION_PID = 0x1000,
	OPTION_CGROUP,
	OPTION_UNIT,
	OPTION_CONTAINER,
	OPTION_POD,
	OPTION_SOURCE,
	OPTION_LEVEL,
	OPTION_DURATION,
	OPTION_MAX_DURATION,
	OPTION_BUDGET,
	OPTION_FLUSH_TLB,
	OPTION_STATE_DIR,
};

/* clang-format off */
#define TARGET_OPTIONS \
	{ "pid", required_argument, NULL, OPTION_PID }, \
	{ "cgroup", required_argument, NULL, OPTION_CGROUP }, \
	{ "unit", required_argument, NULL, OPTION_UNIT }, \
	{ "container", required_argument, NULL, OPTION_CONTAINER }, \
	{ "pod", required_argument, NULL, OPTION_POD }

#define SOURCE_OPTIONS \
	{ "source", required_argument, NULL, OPTION_SOURCE }, \
	{ "level", required_argument, NULL, OPTION_LEVEL }, \
	{ "budget", required_argument, NULL, OPTION_BUDGET }, \
	{ "flush-tlb", no_argument, NULL, OPTION_FLUSH_TLB }

#define MEASURE_OPTIONS SOURCE_OPTIONS, \
	{ "duration", required_argument, NULL, OPTION_DURATION }, \
	{ "max-duration", required_argument, NULL, OPTION_MAX_DURATION }, \
	{ "state-dir", required_argument, NULL, OPTION_STATE_DIR }
/* clang-format on */

#define TARGET_HELP                                                               \
	"  --pid N          a process\n"                                          \
	"  --cgroup PATH    a control group, with those below it\n"               \
	"  --unit NAME      a systemd unit\n"                                     \
	"  --container NAME a container of Docker or Podman, by its name or id\n" \
	"  --pod PATH       a container on this node, as NAMESPACE/POD[/CONTAINER]\n"

#define SOURCE_HELP                                                                                        \
	"  --source S       auto (the best there is), kmod, sampled or procfs; for cache, lines or ways\n" \
	"  --level L        memory, in pages (the default), or cache, in 64-byte lines\n"                  \
	"  --budget SHARE   of one core that measuring may take (1%)\n"                                    \
	"  --flush-tlb      flush the TLB even where that disturbs checkpointing\n"

#define DURATION_HELP                                                                  \
	"  --max-duration T stop after T if the answer has not settled by then (2m)\n" \
	"  --duration T     measure for just so long, settled or not\n"

/* All zeroes is the default. */
struct measure_options {
	const char *source, *level, *state_dir;
	double duration, max_duration, budget;
	bool flush_tlb;
};

/* With the start time, by which the daemon can tell if the pid means another process to it. */
json_t *pid_target(pid_t pid);
/* The parameters that name @monitor, as a method described it. */
json_t *monitor_id(const json_t *monitor);
/* A word on why its size is missing, is not firm or is not of the present; or "". */
const char *monitor_remark(const json_t *monitor);
/* The size to show for it: the advised one, or the need of a cache curve; 0 if none. */
double monitor_size(const json_t *monitor);
/* "503 MiB", "400 MiB to 2 GiB" or "-". */
struct sentence monitor_need(const json_t *monitor);

/* The target that @option, just returned by cli_next(), names; NULL if it is another option. */
json_t *target_option(int option);
/* Takes @option if it is one of MEASURE_OPTIONS. */
bool measure_option(int option, struct measure_options *options);

/* Takes @option as the one target of a command, if it is a target. */
bool single_target_option(int option, json_t **target);
/* Insists on that target, and makes it take in its descendants if @children. */
void single_target_check(json_t *target, bool children);

/* The parameters of Start or Watch. */
json_t *measure_parameters(const json_t *target, const struct measure_options *options);

/*
 * Measures the array of @targets side by side, showing progress, and gives an array of their curve
 * documents. Ctrl-C ends the wait early. With no duration, a watched target answers at once,
 * and the others are measured until they have settled.
 */
int measure_targets(struct client *client, const json_t *targets,
		    const struct measure_options *options, json_t **curves, struct mrc_error *err);

/* Shows how far the monitors that Status described have come. @duration may be 0, for unknown. */
void measure_progress(const json_t *monitor, size_t count, double seconds, double duration);

/* The documents of all watched targets that have a curve. Those with none are noted in @notes. */
int measure_watched(struct client *client, json_t **curves, json_t *notes, struct mrc_error *err);

#endif
