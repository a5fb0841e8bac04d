// SPDX-License-Identifier: GPL-2.0
#include "apply/freezer.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"

int freezer_is_frozen(const struct job_target *target, bool *ret)
{
	char dir[PATH_MAX];
	uint64_t frozen = 0;
	int status = job_cgroup_dir(target, dir);

	if (!status)
		status = kfile_read_number(dir, "cgroup.freeze", 10, &frozen);
	*ret = frozen;
	return status;
}

static int set_frozen(const struct setting *setting, bool frozen, struct mrc_error *err)
{
	char dir[PATH_MAX];
	int status = job_cgroup_dir(&setting->target, dir);

	if (!status)
		status = kfile_write(dir, "cgroup.freeze", frozen ? "1\n" : "0\n");
	/* The cgroup was removed between finding it and writing. */
	if (status == -ENOENT || status == -ENODEV)
		status = job_cgroup_dir(&setting->target, dir) == -ESRCH ? -ESRCH : status;
	return status ?
		       mrc_fail(err, -status, "cannot %s cgroup %s: %s", frozen ? "freeze" : "thaw",
				setting->target.cgroup, strerror(-status)) :
		       0;
}

static bool takes_turns(const struct setting *setting)
{
	return setting->kind == &setting_freezer && !strcmp(setting->value, FREEZER_TURNS);
}

static int read_freezer(struct host *host UNUSED, const struct setting *setting,
			struct reading *ret, struct mrc_error *err)
{
	bool frozen;
	int status = freezer_is_frozen(&setting->target, &frozen);

	if (status)
		return mrc_fail(err, -status, "cannot read the freezer of cgroup %s: %s",
				setting->target.cgroup, strerror(-status));
	/* Whatever the moment's turn, the way back from any change is to thaw. */
	*ret = (struct reading){ strdup(FREEZER_THAWED), takes_turns(setting) || !frozen };
	return ret->value ? 0 : mrc_fail_memory(err);
}

static int write_freezer(struct host *host UNUSED, const struct setting *setting,
			 struct mrc_error *err)
{
	return set_frozen(setting, false, err);
}

static bool is_valid_freezer(const struct setting *setting)
{
	return setting->target.cgroup && !setting->target.pid &&
	       (takes_turns(setting) || !strcmp(setting->value, FREEZER_THAWED));
}

static json_t *describe_freezer(const struct setting *setting, const char *before UNUSED)
{
	if (!takes_turns(setting))
		return json_sprintf("let %s run all the time again", setting->name);
	return json_sprintf("run %s for %s in slice %g, and freeze cgroup %s in the others",
			    setting->name,
			    format_time(json_get_number(setting->json, "quantum")).text,
			    json_get_number(setting->json, "slice") + 1, setting->target.cgroup);
}

const struct setting_kind setting_freezer = {
	.name = "freezer",
	.ongoing = true,
	.is_valid = is_valid_freezer,
	.read = read_freezer,
	.write = write_freezer,
	.describe = describe_freezer,
};

double freezer_quantum_seconds(json_t *settings)
{
	struct setting setting;
	const char *key;
	json_t *json;

	json_object_foreach(settings, key, json)
		if (!setting_read(json, &setting, NULL) && takes_turns(&setting))
			return MIN(
				MAX(json_get_number(json, "quantum"), FREEZER_MIN_QUANTUM_SECONDS),
				FREEZER_MAX_QUANTUM_SECONDS);
	return 0;
}

static json_int_t slice_of(const json_t *json)
{
	return json_integer_value(json_object_get(json, "slice"));
}

/* The first slice after @last, going round, in which a job is alive; or -1. */
static json_int_t next_slice(json_t *settings, json_int_t last)
{
	json_int_t first = -1, next = -1;
	struct setting setting;
	const char *key;
	json_t *json;

	json_object_foreach(settings, key, json) {
		json_int_t slice = slice_of(json);

		if (setting_read(json, &setting, NULL) || !takes_turns(&setting) ||
		    !job_is_alive(&setting.target))
			continue;
		if (first < 0 || slice < first)
			first = slice;
		if (slice > last && (next < 0 || slice < next))
			next = slice;
	}
	return next < 0 ? first : next;
}

/* A new schedule begins where most jobs are running already, since their pages are in memory. */
static json_int_t warmest_slice(json_t *settings)
{
	size_t count = json_object_size(settings), *running = calloc(count + 1, sizeof(*running));
	json_int_t best = -1;
	struct setting setting;
	const char *key;
	json_t *json;
	bool frozen;

	json_object_foreach(settings, key, json) {
		json_int_t slice = slice_of(json);

		if (!running || slice < 0 || (size_t)slice > count ||
		    setting_read(json, &setting, NULL) || !takes_turns(&setting) ||
		    freezer_is_frozen(&setting.target, &frozen) || frozen ||
		    !job_is_alive(&setting.target))
			continue;
		running[slice]++;
		if (best < 0 || running[slice] > running[best])
			best = slice;
	}
	free(running);
	return best < 0 ? next_slice(settings, -1) : best;
}

/* An empty cgroup stays thawed, so that a unit can start in it again. */
static int switch_jobs(json_t *settings, json_int_t slice, bool freeze, struct mrc_error *err)
{
	char own[PATH_MAX] = "";
	struct setting setting;
	const char *key;
	json_t *json;

	(void)job_cgroup_of(getpid(), own);
	json_object_foreach(settings, key, json) {
		int status;

		if (setting_read(json, &setting, NULL) || !takes_turns(&setting) ||
		    freeze != (slice_of(json) != slice && job_is_alive(&setting.target)))
			continue;
		/* The supervisor may have been started from another cgroup than the plan's applier. */
		if (freeze && cgroup_contains(setting.target.cgroup, own))
			return mrc_fail(err, EDEADLK, "the supervisor runs in job %s",
					setting.name);
		status = set_frozen(&setting, freeze, err);
		if (status && status != -ESRCH)
			return status;
	}
	return 0;
}

int freezer_rotate(json_t *settings, json_int_t *slice, struct mrc_error *err)
{
	int status;

	*slice = *slice < 0 ? warmest_slice(settings) : next_slice(settings, *slice);
	/* Freeze first: two slices at once would push each other out of memory. */
	status = switch_jobs(settings, *slice, true, err);
	if (!status)
		status = switch_jobs(settings, *slice, false, err);
	return status || *slice >= 0 ? status : mrc_fail(err, ESRCH, "all its jobs have ended");
}

bool freezer_slice_is_empty(json_t *settings, json_int_t slice)
{
	struct setting setting;
	const char *key;
	json_t *json;

	json_object_foreach(settings, key, json)
		if (slice_of(json) == slice && !setting_read(json, &setting, NULL) &&
		    takes_turns(&setting) && job_is_alive(&setting.target))
			return false;
	return true;
}
