// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/memory_guard.h"

#include <stdlib.h>
#include <string.h>

#include "apply/memory.h"
#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"

/* The curves assume exact LRU; the kernel only approximates it, and also reads ahead. */
#define PREDICTION_MARGIN 2.0
/* Too few to hurt on any device, and within the error of a curve that predicts none. */
#define HARMLESS_REFAULTS_PER_SECOND 250.0
/* A seek of a busy disk. The kernel also counts as a stall the sleep that memory.high imposes. */
#define SLOWEST_FAULT_SECONDS 0.02
/* Each step down evicts some pages that are in use, and the job needs a moment to recover. */
#define BAD_WINDOWS_TO_BACK_OFF 4
#define WINDOWS_TO_SETTLE 2
#define BACK_OFF_DIVISOR 4

enum memory_strain memory_judge(const struct memory_counts *window,
				const struct memory_prediction *prediction)
{
	double allowed = PREDICTION_MARGIN * MAX(prediction->miss_rate, 0) * window->cpu_seconds;
	double explained_stall = 0;

	/* If the limit was never reached, then the host is short, and raising it would not help. */
	if (!window->throttles)
		return STRAIN_NONE;
	if (prediction->miss_rate >= 0 &&
	    window->refaults > allowed + HARMLESS_REFAULTS_PER_SECOND * window->wall_seconds)
		return STRAIN_REFAULTS;
	if (prediction->fault_cost_seconds)
		explained_stall = allowed * prediction->fault_cost_seconds;
	else if (window->refaults)
		explained_stall = MIN(window->stall_seconds * MIN(allowed / window->refaults, 1),
				      window->refaults * SLOWEST_FAULT_SECONDS);
	if (window->stall_seconds >
	    explained_stall + prediction->max_pressure * window->wall_seconds)
		return STRAIN_PRESSURE;
	return STRAIN_NONE;
}

/* The sum of one or two fields of a file. What the kernel does not count is 0. */
static double read_fields(const char *dir, const char *name, const char *key, const char *second)
{
	uint64_t value = 0, more = 0;
	char *text;

	if (kfile_read(dir, name, &text))
		return 0;
	(void)kfile_find_number(text, key, &value);
	if (second)
		(void)kfile_find_number(text, second, &more);
	free(text);
	return (double)value + (double)more;
}

static double read_stall_seconds(const char *dir)
{
	const char *total;
	double seconds;
	char *text;

	if (kfile_read(dir, "memory.pressure", &text))
		return 0;
	total = strstr(text, "total=");
	seconds = total ? strtod(total + strlen("total="), NULL) / 1e6 : 0;
	free(text);
	return seconds;
}

/* False for the first window, and after a restart of the unit has reset the counters. */
static bool end_window(struct memory_guard *guard, const char *dir, struct memory_counts *window)
{
	const struct memory_counts last = guard->last;
	const struct memory_counts now = {
		.wall_seconds = clock_seconds(CLOCK_MONOTONIC),
		.cpu_seconds = read_fields(dir, "cpu.stat", "usage_usec", NULL) / 1e6,
		.stall_seconds = read_stall_seconds(dir),
		.refaults = read_fields(dir, "memory.stat", "workingset_refault_anon",
					"workingset_refault_file"),
		.throttles = read_fields(dir, "memory.events.local", "high", NULL),
	};

	guard->last = now;
	*window = (struct memory_counts){ now.wall_seconds - last.wall_seconds,
					  now.cpu_seconds - last.cpu_seconds,
					  now.stall_seconds - last.stall_seconds,
					  now.refaults - last.refaults,
					  now.throttles - last.throttles };
	return last.wall_seconds && window->cpu_seconds >= 0 && window->refaults >= 0 &&
	       window->throttles >= 0;
}

static struct memory_prediction prediction_of(const json_t *json)
{
	return (struct memory_prediction){
		.miss_rate = json_has(json, "miss_rate") ? json_get_number(json, "miss_rate") : -1,
		.fault_cost_seconds = json_get_number(json, "fault_cost"),
		.max_pressure = json_get_number(json, "max_pressure"),
	};
}

static int back_off(struct host *host, const struct setting *setting, uint64_t original_bytes,
		    const char *why, json_t *report, struct mrc_error *err)
{
	uint64_t limit = 0, raised;
	int status = memory_get_high(host, &setting->target, &limit, err);

	if (status)
		return status;
	/* The descent ends here even if the limit cannot rise, or it would wait for ever. */
	json_set_text(setting->json, "state", MEMORY_BACKED_OFF);
	json_set_text(setting->json, "reason", why);
	if (limit >= original_bytes || limit > UINT64_MAX / 2)
		return 0;
	raised = MIN(memory_whole_pages(limit + limit / BACK_OFF_DIVISOR), original_bytes);
	json_add_note(report, "Raising the limit of %s to %s: %s.", setting->name,
		      format_size((double)raised).text, why);
	return memory_set_high(host, &setting->target, raised, err);
}

static int step_down(struct memory_guard *guard, struct host *host, const struct setting *setting,
		     const char *dir, struct mrc_error *err)
{
	uint64_t goal = json_get_count(setting->json, "goal"), limit = 0, usage;
	int status = memory_get_high(host, &setting->target, &limit, err);

	if (status)
		return status;
	if (limit <= goal || !goal) {
		if (++guard->windows_at_goal >= WINDOWS_TO_SETTLE)
			json_set_text(setting->json, "state", MEMORY_SETTLED);
		return 0;
	}
	if (kfile_read_number(dir, "memory.current", 10, &usage))
		usage = limit;
	return memory_set_high(host, &setting->target, memory_next_step(MIN(usage, limit), goal),
			       err);
}

int memory_guard_step(struct memory_guard *guard, struct host *host, const struct setting *setting,
		      uint64_t original_bytes, json_t *report, struct mrc_error *err)
{
	const struct memory_prediction prediction = prediction_of(setting->json);
	bool lowering = !strcmp(json_get_text(setting->json, "state"), MEMORY_LOWERING);
	struct memory_counts window;
	enum memory_strain strain;
	char dir[PATH_MAX];

	if (job_cgroup_dir(&setting->target, dir) || !job_is_alive(&setting->target))
		return mrc_fail(err, ESRCH, "job %s has ended", setting->name);
	if (!end_window(guard, dir, &window))
		return 0;
	strain = memory_judge(&window, &prediction);
	if (strain == STRAIN_NONE) {
		guard->bad_windows = 0;
		return lowering ? step_down(guard, host, setting, dir, err) : 0;
	}
	/* Once it has backed off, it goes on with every bad window until the job is well. */
	if (++guard->bad_windows < BAD_WINDOWS_TO_BACK_OFF)
		return 0;
	return back_off(host, setting, original_bytes,
			strain == STRAIN_REFAULTS ? "it refaults more than was predicted" :
						    "it stalls on memory more than was predicted",
			report, err);
}
