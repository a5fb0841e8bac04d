// SPDX-License-Identifier: GPL-2.0
#include "apply/setting.h"

#include <stdlib.h>

/*
 * A new thread inherits from its maker, so each pass leaves only those made by threads that it
 * had not reached yet. Real jobs need two or three.
 */
#define MAX_PASSES 32U

RECORD_TYPE(change, CHOICE(change, kind, setting_kind_names), FIELD(change, name),
	    FIELD(change, from), FIELD(change, to), FIELD(change, text));
RECORD_TYPE(apply_report, NESTED_LIST(apply_report, changes, change), FIELD(apply_report, notes));

const struct setting_ops *setting_ops(const struct setting *setting)
{
	static const struct setting_ops *const all[] = {
		[SETTING_GROUP] = &group_ops,
		[SETTING_MEMBERS] = &members_ops,
		[SETTING_MEMORY_HIGH] = &memory_high_ops,
		[SETTING_ALLOWED_CPUS] = &allowed_cpus_ops,
		[SETTING_AFFINITY] = &affinity_ops,
		[SETTING_FREEZER] = &freezer_ops,
	};

	return all[setting->kind];
}

static int check_list(const struct journal *journal, const struct settings *list,
		      struct mrc_error *err)
{
	const struct setting *setting;

	for_each_setting(setting, list) {
		bool is_group = setting->kind == SETTING_GROUP;

		if (!is_group && job_check(&setting->target, err))
			return -EINVAL;
		if (setting->target.present == is_group || !setting_ops(setting)->is_valid(setting))
			return mrc_fail(err, EINVAL, "bad %s setting for '%s'",
					setting_kind_names[setting->kind], setting->name);
		/* The settings of resctrl need its tree, and must not turn up without one. */
		if ((is_group || setting->kind == SETTING_MEMBERS) !=
		    (journal->resctrl_root[0] == '/'))
			return mrc_fail(err, EINVAL, "'%s' does not go with resctrl_root",
					setting->key);
	}
	return 0;
}

int journal_check(const struct journal *journal, struct mrc_error *err)
{
	int ret = check_list(journal, &journal->original, err);

	ret = ret ?: check_list(journal, &journal->current, err);
	return ret ?: check_list(journal, &journal->undo, err);
}

void host_close(struct host *host)
{
	free(host->job_pids.ids);
	resctrl_close(host->tree);
	sd_bus_close_unref(host->bus);
	*host = (struct host){ 0 };
}

static int read_setting(struct host *host, const struct setting *setting, struct reading *reading,
			struct mrc_error *err)
{
	int ret = setting_ops(setting)->read(host, setting, reading, err);

	return ret || reading->value ? ret : mrc_fail_memory(err);
}

int setting_verify(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	struct reading reading = { 0 };
	int ret = read_setting(host, setting, &reading, err);

	if (!ret && !reading.holds)
		ret = mrc_fail(err, EIO, "the %s setting of %s reads back as '%s', not '%s'",
			       setting_kind_names[setting->kind], setting->name, reading.value,
			       setting->value);
	free(reading.value);
	return ret;
}

/* Fills @ordered with @list in the order in which it is written. */
static int put_in_order(struct host *host, const struct settings *list, struct settings *ordered,
			struct mrc_error *err)
{
	struct setting *setting;

	host->job_pids.count = 0;
	for (enum setting_phase phase = 0; phase < PHASE_COUNT; phase++)
		for_each_setting(setting, list) {
			const struct setting_ops *ops = setting_ops(setting);

			if (phase != (ops->phase ? ops->phase(setting) : PHASE_ASSIGN))
				continue;
			settings_share(ordered, setting);
			if (setting->target.pid)
				id_list_add(&host->job_pids, (pid_t)setting->target.pid);
		}
	id_list_sort(&host->job_pids);
	return list->error || ordered->error || host->job_pids.error ? mrc_fail_memory(err) : 0;
}

static bool add_change(struct apply_report *report, const struct setting *setting,
		       const char *before)
{
	struct change *change = list_append(report, changes);

	if (!change)
		return false;
	change->kind = setting->kind;
	return text_set(&change->name, setting->name) && text_set(&change->from, before) &&
	       text_set(&change->to, setting->value) &&
	       text_set(&change->text, setting_ops(setting)->describe(setting, before).text);
}

static int compare_one(struct host *host, const struct setting *setting,
		       const struct settings *in_force, struct settings *found,
		       struct apply_report *report, struct mrc_error *err)
{
	struct reading now = { 0 };
	int ret = read_setting(host, setting, &now, err);

	if (ret)
		return ret == -ESRCH ? 0 : ret;
	if (setting_ops(setting)->ongoing && !settings_contain(in_force, setting))
		now.holds = false;
	if (!settings_add(found, &(struct setting){ .kind = setting->kind,
						    .name = setting->name,
						    .target = setting->target,
						    .value = now.value }) ||
	    (!now.holds && !add_change(report, setting, now.value)))
		ret = mrc_fail_memory(err);
	free(now.value);
	return ret;
}

int settings_compare(struct host *host, const struct settings *wanted,
		     const struct settings *in_force, struct settings *found,
		     struct apply_report *report, struct mrc_error *err)
{
	struct settings ordered = { 0 };
	int ret = put_in_order(host, wanted, &ordered, err);

	for (size_t i = 0; !ret && i < ordered.nr_items; i++)
		ret = compare_one(host, ordered.items[i], in_force, found, report, err);
	settings_clear(&ordered);
	return ret;
}

/* Returns 1 if it wrote. */
static int enforce_one(struct host *host, const struct setting *setting, unsigned int pass,
		       struct mrc_error *err)
{
	const struct setting_ops *ops = setting_ops(setting);
	struct reading now = { 0 };
	int ret;

	if (pass >= (ops->per_thread ? MAX_PASSES : 1))
		return setting_verify(host, setting, err);
	ret = read_setting(host, setting, &now, err);
	free(now.value);
	return ret || now.holds ? ret : ops->write(host, setting, err) ?: 1;
}

/* Returns whether it wrote. A setting that is given up leaves @list, and sets *@failure. */
static bool enforce_pass(struct host *host, struct settings *list, unsigned int pass,
			 enum settings_mode mode, int *failure, struct mrc_error *err)
{
	struct setting *setting;
	bool wrote = false;
	size_t kept = 0;

	for_each_setting(setting, list) {
		struct mrc_error cause;
		int ret = enforce_one(host, setting, pass, &cause);

		if (ret >= 0) {
			wrote |= ret > 0;
			list->items[kept++] = setting;
			continue;
		}
		/* A job may end once it has been set: that is no failure of ours. */
		if (ret == -ESRCH && (mode == SETTINGS_RESTORE || pass))
			continue;
		if (!*failure)
			*failure = mrc_fail(err, -ret, "%s", cause.text);
		if (mode == SETTINGS_STRICT)
			return false;
	}
	list->nr_items = kept;
	return wrote;
}

int settings_enforce(struct host *host, const struct settings *list, enum settings_mode mode,
		     struct mrc_error *err)
{
	struct settings ordered = { 0 };
	int ret = put_in_order(host, list, &ordered, err), failure = 0;

	for (unsigned int pass = 0; !ret; pass++) {
		ret = host->tree ? resctrl_refresh(host->tree, err) : 0;
		if (!ret && !enforce_pass(host, &ordered, pass, mode, &failure, err))
			break;
	}
	settings_clear(&ordered);
	return ret ?: failure;
}
