// SPDX-License-Identifier: GPL-2.0
#include "apply/setting.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/*
 * A new thread inherits from its maker, so each pass leaves only those made by threads that it
 * had not reached yet. Real jobs need two or three.
 */
#define MAX_PASSES 32U
#define KEY_BYTES (PATH_MAX + 64)

static const struct setting_kind *const kinds[] = {
	&setting_group,	       &setting_members,  &setting_memory_high,
	&setting_allowed_cpus, &setting_affinity, &setting_freezer,
};

int setting_read(json_t *json, struct setting *ret, struct mrc_error *err)
{
	json_t *target = NULL;
	json_error_t error;
	const char *kind;
	int status;

	*ret = (struct setting){ .json = json };
	if (json_unpack_ex(json, &error, 0, "{s:s, s:s, s:s, s?o}", "kind", &kind, "name",
			   &ret->name, "value", &ret->value, "target", &target))
		return mrc_fail(err, EINVAL, "bad setting: %s", error.text);
	for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++)
		if (!strcmp(kinds[i]->name, kind))
			ret->kind = kinds[i];
	if (!ret->kind)
		return mrc_fail(err, EINVAL, "unknown kind of setting '%s'", kind);
	status = ret->kind == &setting_group ? 0 : job_target_read(target, &ret->target, err);
	if (!status && !ret->kind->is_valid(ret))
		return mrc_fail(err, EINVAL, "bad %s setting for '%s'", kind, ret->name);
	return status;
}

static bool make_key(json_t *json, char *key)
{
	struct setting setting;
	const struct job_target *target = &setting.target;

	if (setting_read(json, &setting, NULL))
		return false;
	if (target->pid)
		(void)snprintf(key, KEY_BYTES, "%s %d@%" PRIu64, setting.kind->name, target->pid,
			       target->start_time);
	else if (target->cgroup)
		(void)snprintf(key, KEY_BYTES, "%s %s@%" PRIu64, setting.kind->name, target->cgroup,
			       target->inode);
	else
		(void)snprintf(key, KEY_BYTES, "%s %s", setting.kind->name, setting.name);
	return true;
}

json_t *settings_add(json_t *list, const struct setting_kind *kind, const char *name,
		     json_t *target, const char *value)
{
	json_t *json = json_pack("{s:s, s:s, s:O*, s:s}", "kind", kind->name, "name", name,
				 "target", target, "value", value);
	char key[KEY_BYTES];

	if (!make_key(json, key)) {
		json_decref(json);
		return NULL;
	}
	return json_object_set_new(list, key, json) ? NULL : json;
}

json_t *settings_find(const json_t *list, json_t *json)
{
	char key[KEY_BYTES];

	return make_key(json, key) ? json_object_get(list, key) : NULL;
}

int settings_check(json_t *list, struct mrc_error *err)
{
	struct setting setting;
	const char *key;
	json_t *json;

	if (!json_is_object(list))
		return mrc_fail(err, EINVAL, "a list of settings is not an object");
	json_object_foreach(list, key, json) {
		int status = setting_read(json, &setting, err);

		if (status)
			return status;
		if (settings_find(list, json) != json)
			return mrc_fail(err, EINVAL, "'%s' holds another setting", key);
	}
	return 0;
}

void host_forget_threads(struct host *host)
{
	for (size_t i = 0; i < host->group_thread_lists; i++)
		free(host->group_threads[i].ids);
	free(host->group_threads);
	host->group_threads = NULL;
	host->group_thread_lists = 0;
}

void host_close(struct host *host)
{
	host_forget_threads(host);
	free(host->job_pids.ids);
	resctrl_close(host->tree);
	sd_bus_close_unref(host->bus);
	*host = (struct host){ 0 };
}

/* A list in the order in which it is written. */
struct sequence {
	size_t count;
	struct setting *settings;
};

static int make_sequence(struct host *host, json_t *list, struct sequence *ret,
			 struct mrc_error *err)
{
	struct setting setting;
	const char *key;
	json_t *json;

	*ret = (struct sequence){ .settings = calloc(json_object_size(list) + 1, sizeof(setting)) };
	if (!ret->settings)
		return mrc_fail_memory(err);
	host->job_pids.count = 0;
	for (enum setting_phase phase = 0; phase < PHASE_COUNT; phase++) {
		json_object_foreach(list, key, json) {
			int status = setting_read(json, &setting, err);

			if (status)
				return status;
			if (phase !=
			    (setting.kind->phase ? setting.kind->phase(&setting) : PHASE_ASSIGN))
				continue;
			ret->settings[ret->count++] = setting;
			if (setting.target.pid && id_list_add(&host->job_pids, setting.target.pid))
				return mrc_fail_memory(err);
		}
	}
	id_list_sort(&host->job_pids);
	return 0;
}

static int survey_one(struct host *host, const struct setting *setting, const json_t *in_force,
		      json_t *found, json_t *changes, struct mrc_error *err)
{
	json_t *target = json_object_get(setting->json, "target");
	struct reading reading = { 0 };
	int status = setting->kind->read(host, setting, &reading, err);

	if (status)
		return status == -ESRCH ? 0 : status;
	if (setting->kind->ongoing &&
	    !json_equal(setting->json, settings_find(in_force, setting->json)))
		reading.holds = false;
	if (!settings_add(found, setting->kind, setting->name, target, reading.value))
		status = mrc_fail(err, EINVAL, "cannot record the %s setting of %s",
				  setting->kind->name, setting->name);
	else if (!reading.holds)
		json_array_append_new(changes,
				      json_pack("{s:s, s:s, s:s, s:s, s:o}", "kind",
						setting->kind->name, "name", setting->name, "from",
						reading.value, "to", setting->value, "text",
						setting->kind->describe(setting, reading.value)));
	free(reading.value);
	return status;
}

int settings_survey(struct host *host, json_t *wanted, const json_t *in_force, json_t **ret_found,
		    json_t *changes, struct mrc_error *err)
{
	struct sequence sequence;
	json_t *found = json_object();
	int status = make_sequence(host, wanted, &sequence, err);

	for (size_t i = 0; !status && i < sequence.count; i++)
		status = survey_one(host, &sequence.settings[i], in_force, found, changes, err);
	free(sequence.settings);
	if (status)
		json_decref(found);
	else
		*ret_found = found;
	return status;
}

/* Returns 1 if it wrote. */
static int enforce_one(struct host *host, const struct setting *setting, unsigned int pass,
		       struct mrc_error *err)
{
	struct reading reading = { 0 };
	int status = setting->kind->read(host, setting, &reading, err);

	if (status || reading.holds) {
		free(reading.value);
		return status;
	}
	if (pass >= (setting->kind->per_thread ? MAX_PASSES : 1))
		status =
			mrc_fail(err, EIO, "the %s setting of %s reads back as '%s', not '%s'",
				 setting->kind->name, setting->name, reading.value, setting->value);
	else
		status = setting->kind->write(host, setting, err);
	free(reading.value);
	return status ? status : 1;
}

/* Returns 1 if it wrote. A setting that is given up leaves the sequence, and sets *@failure. */
static int enforce_pass(struct host *host, struct sequence *sequence, unsigned int pass,
			enum settings_mode mode, int *failure, struct mrc_error *err)
{
	size_t kept = 0;
	int wrote = 0;

	for (size_t i = 0; i < sequence->count; i++) {
		struct mrc_error cause;
		int status = enforce_one(host, &sequence->settings[i], pass, &cause);

		if (status >= 0) {
			wrote |= status;
			sequence->settings[kept++] = sequence->settings[i];
			continue;
		}
		/* A job may end once it has been set: that is no failure of ours. */
		if (status == -ESRCH && (mode == SETTINGS_RESTORE || pass))
			continue;
		if (!*failure)
			*failure = mrc_fail(err, -status, "%s", cause.text);
		if (mode == SETTINGS_STRICT)
			return 0;
	}
	sequence->count = kept;
	return wrote;
}

int settings_enforce(struct host *host, json_t *list, enum settings_mode mode,
		     struct mrc_error *err)
{
	struct sequence sequence;
	int status = make_sequence(host, list, &sequence, err), failure = 0;

	for (unsigned int pass = 0; !status; pass++) {
		host_forget_threads(host);
		status = host->tree ? resctrl_refresh(host->tree, err) : 0;
		if (!status && !enforce_pass(host, &sequence, pass, mode, &failure, err))
			break;
	}
	free(sequence.settings);
	return status ? status : failure;
}
