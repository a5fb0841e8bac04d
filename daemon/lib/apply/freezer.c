// SPDX-License-Identifier: GPL-2.0
#include "apply/freezer.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool takes_turns(const struct setting *setting)
{
	return setting->kind == SETTING_FREEZER && !strcmp(setting->value, FREEZER_TURNS);
}

static int read_freezer(struct host *host UNUSED, const struct setting *setting,
			struct reading *ret, struct mrc_error *err)
{
	bool frozen;
	int status = job_get_frozen(&setting->target, &frozen, err);

	/* Whatever the moment's turn, the way back from any change is to thaw. */
	if (!status)
		*ret = (struct reading){ strdup(FREEZER_THAWED), takes_turns(setting) || !frozen };
	return status;
}

static int write_freezer(struct host *host UNUSED, const struct setting *setting,
			 struct mrc_error *err)
{
	return job_set_frozen(&setting->target, false, err);
}

static bool is_valid_freezer(const struct setting *setting)
{
	return setting->target.cgroup && !setting->target.pid &&
	       (takes_turns(setting) || !strcmp(setting->value, FREEZER_THAWED));
}

static struct sentence describe_freezer(const struct setting *setting, const char *before UNUSED)
{
	if (!takes_turns(setting))
		return sentence_of("let %s run all the time again", setting->name);
	return sentence_of("run %s for %s in slice %" PRIu64 ", and freeze cgroup %s in the others",
			   setting->name, format_time(setting->quantum).text, setting->slice + 1,
			   setting->target.cgroup);
}

const struct setting_ops freezer_ops = {
	.ongoing = true,
	.is_valid = is_valid_freezer,
	.read = read_freezer,
	.write = write_freezer,
	.describe = describe_freezer,
};

double freezer_quantum_seconds(const struct settings *schedule)
{
	const struct setting *setting;

	for_each_setting(setting, schedule)
		if (takes_turns(setting))
			return MIN(MAX(setting->quantum, FREEZER_MIN_QUANTUM_SECONDS),
				   FREEZER_MAX_QUANTUM_SECONDS);
	return 0;
}

static bool is_live_turn(const struct setting *setting)
{
	return takes_turns(setting) && job_is_alive(&setting->target);
}

/* The first slice after @last, going round, in which a job is alive. */
static uint64_t next_slice(const struct settings *schedule, uint64_t last)
{
	uint64_t first = NO_SLICE, next = NO_SLICE;
	const struct setting *setting;

	for_each_setting(setting, schedule) {
		if (!is_live_turn(setting))
			continue;
		first = MIN(first, setting->slice);
		if (setting->slice > last)
			next = MIN(next, setting->slice);
	}
	return next == NO_SLICE ? first : next;
}

/* A new schedule begins where most jobs are running already, since their pages are in memory. */
static uint64_t warmest_slice(const struct settings *schedule)
{
	size_t *running = calloc(schedule->nr_items + 1, sizeof(*running));
	const struct setting *setting;
	uint64_t best = NO_SLICE;
	bool frozen;

	for_each_setting(setting, schedule) {
		if (!running || setting->slice > schedule->nr_items || !is_live_turn(setting) ||
		    job_get_frozen(&setting->target, &frozen, NULL) || frozen)
			continue;
		running[setting->slice]++;
		if (best == NO_SLICE || running[setting->slice] > running[best])
			best = setting->slice;
	}
	free(running);
	return best == NO_SLICE ? next_slice(schedule, NO_SLICE) : best;
}

/* An empty cgroup stays thawed, so that a unit can start in it again. */
static int switch_jobs(const struct settings *schedule, uint64_t slice, bool freeze,
		       struct mrc_error *err)
{
	const struct setting *setting;
	char own[PATH_MAX];

	(void)job_cgroup_of(getpid(), own);
	for_each_setting(setting, schedule) {
		int ret;

		if (!takes_turns(setting) ||
		    freeze != (setting->slice != slice && job_is_alive(&setting->target)))
			continue;
		/* The supervisor may have been started from another cgroup than the plan's applier. */
		if (freeze && cgroup_contains(setting->target.cgroup, own))
			return mrc_fail(err, EDEADLK, "the supervisor runs in job %s",
					setting->name);
		ret = job_set_frozen(&setting->target, freeze, err);
		if (ret && ret != -ESRCH)
			return ret;
	}
	return 0;
}

int freezer_rotate(const struct settings *schedule, uint64_t *slice, struct mrc_error *err)
{
	int ret;

	*slice = *slice == NO_SLICE ? warmest_slice(schedule) : next_slice(schedule, *slice);
	/* Freeze first: two slices at once would push each other out of memory. */
	ret = switch_jobs(schedule, *slice, true, err) ?: switch_jobs(schedule, *slice, false, err);
	return ret || *slice != NO_SLICE ? ret : mrc_fail(err, ESRCH, "all its jobs have ended");
}

bool freezer_slice_is_empty(const struct settings *schedule, uint64_t slice)
{
	const struct setting *setting;

	for_each_setting(setting, schedule)
		if (setting->slice == slice && is_live_turn(setting))
			return false;
	return true;
}
