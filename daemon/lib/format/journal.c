// SPDX-License-Identifier: GPL-2.0
#include "format/journal.h"

#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"

#define JOURNAL_FORMAT "mrc-journal"
#define JOURNAL_VERSION 1
#define KEY_BYTES (PATH_MAX + 64)

const char *const slot_names[] = { "schedule", "memory", "partition", "probe" };
const char *const setting_kind_names[] = { "group",	   "members",  "memory-high",
					   "allowed-cpus", "affinity", "freezer" };
const char *const memory_state_names[] = { NULL, "lowering", "settled", "backed-off",
					   "overridden" };
static const char *const state_names[] = { "applied", "applying", "reverting" };

/* clang-format off */
RECORD_TYPE(job,
	FIELD(job, pid, .when = SPARSE),
	FIELD(job, start_time, .when = SPARSE),
	FIELD(job, children, .when = SPARSE),
	FIELD(job, cgroup),
	FIELD(job, inode, .when = SPARSE),
	FIELD(job, unit));

RECORD_TYPE(setting,
	CHOICE(setting, kind, setting_kind_names, .when = REQUIRED),
	FIELD(setting, name, .when = REQUIRED),
	NESTED(setting, target, job),
	FIELD(setting, value, .when = REQUIRED),
	FIELD(setting, goal, .when = SPARSE),
	CHOICE(setting, state, memory_state_names),
	FIELD(setting, reason),
	FIELD_IF(setting, miss_rate),
	FIELD(setting, fault_cost, .when = SPARSE),
	FIELD(setting, max_pressure, .when = SPARSE),
	FIELD(setting, slice, .when = SPARSE),
	FIELD(setting, quantum, .when = SPARSE));
/* clang-format on */

/* What a setting sets. A list is stored as an object with these keys. */
static char *make_key(const struct setting *setting, char key[KEY_BYTES])
{
	const char *kind = setting_kind_names[setting->kind];
	const struct job *job = &setting->target;

	if (job->pid)
		(void)snprintf(key, KEY_BYTES, "%s %" PRIu64 "@%" PRIu64, kind, job->pid,
			       job->start_time);
	else if (job->cgroup)
		(void)snprintf(key, KEY_BYTES, "%s %s@%" PRIu64, kind, job->cgroup, job->inode);
	else
		(void)snprintf(key, KEY_BYTES, "%s %s", kind, setting->name);
	return key;
}

static int compare_keys(const void *a, const void *b)
{
	return strcmp(((const struct setting *)a)->key, ((const struct setting *)b)->key);
}

struct setting *settings_find(const struct settings *list, const struct setting *setting)
{
	char key[KEY_BYTES];
	struct setting **found = tfind(&(struct setting){ .key = make_key(setting, key) },
				       &list->index, compare_keys);

	return found ? *found : NULL;
}

static void release(void *data)
{
	struct setting *setting = data;

	if (--setting->users)
		return;
	free(setting->key);
	record_free(&setting_type, setting);
	free(setting);
}

void settings_share(struct settings *list, struct setting *setting)
{
	struct setting **item;

	if (settings_find(list, setting))
		return;
	item = list_append(list, items);
	if (item && tsearch(setting, &list->index, compare_keys)) {
		*item = setting;
		setting->users++;
	} else {
		list->nr_items -= item != NULL;
		list->error = -ENOMEM;
	}
}

static int add_decoded(struct settings *list, const json_t *object, struct mrc_error *err)
{
	struct setting *setting = malloc(sizeof(*setting));
	int ret =
		setting ? record_decode(&setting_type, object, setting, err) : mrc_fail_memory(err);
	char key[KEY_BYTES];

	if (!setting)
		return ret;
	setting->users = 1;
	if (!ret && text_set(&setting->key, make_key(setting, key)))
		settings_share(list, setting);
	else if (!ret)
		ret = mrc_fail_memory(err);
	release(setting);
	return ret;
}

struct setting *settings_add(struct settings *list, const struct setting *setting)
{
	json_t *object = record_encode(&setting_type, setting);

	if (add_decoded(list, object, NULL))
		list->error = -ENOMEM;
	json_decref(object);
	return settings_find(list, setting);
}

void settings_select(struct settings *list, const struct settings *from,
		     const struct settings *filter)
{
	struct setting *setting;

	for_each_setting(setting, from)
		if (!filter || settings_find(filter, setting))
			settings_share(list, setting);
	list->error = list->error ?: from->error;
}

bool settings_contain(const struct settings *list, const struct setting *setting)
{
	const struct setting *entry = settings_find(list, setting);
	json_t *a = entry ? record_encode(&setting_type, entry) : NULL;
	json_t *b = record_encode(&setting_type, setting);
	bool equal = json_equal(a, b);

	json_decref(a);
	json_decref(b);
	return equal;
}

bool settings_equal(const struct settings *a, const struct settings *b)
{
	const struct setting *setting;

	for_each_setting(setting, a)
		if (!settings_contain(b, setting))
			return false;
	return a->nr_items == b->nr_items;
}

void settings_clear(struct settings *list)
{
	tdestroy(list->index, release);
	free(list->items);
	*list = (struct settings){ 0 };
}

static int decode_list(const json_t *doc, const char *name, struct settings *list,
		       struct mrc_error *err)
{
	json_t *stored = json_object_get(doc, name), *object;
	const char *key;

	if (!json_is_object(stored))
		return mrc_fail(err, EINVAL, "\"%s\" must be an object", name);
	json_object_foreach(stored, key, object) {
		size_t before = list->nr_items;
		int ret = add_decoded(list, object, err);

		if (ret)
			return mrc_fail(err, -ret, "%s: '%s': %s", name, key, err->text);
		if (list->error)
			return mrc_fail_memory(err);
		if (list->nr_items == before || strcmp(list->items[before]->key, key))
			return mrc_fail(err, EINVAL, "%s: '%s' holds another setting", name, key);
	}
	return 0;
}

int journal_decode(const json_t *doc, struct journal *journal, struct mrc_error *err)
{
	const char *state = json_get_text(doc, "state"), *boot;
	char *this_boot;
	int ret;

	if ((ret = json_need_format(doc, JOURNAL_FORMAT, JOURNAL_VERSION, err)) ||
	    (ret = json_need_text(doc, "boot_id", &boot, err)))
		return ret;
	while (strcmp(state, state_names[journal->state]))
		if (journal->state++ == JOURNAL_REVERTING)
			return mrc_fail(err, EINVAL, "unknown state '%s'", state);
	this_boot = host_boot_id();
	journal->other_boot = *boot && this_boot && strcmp(boot, this_boot);
	free(this_boot);
	journal->supervised = json_get_bool(doc, "supervised");
	(void)snprintf(journal->resctrl_root, PATH_MAX, "%s", json_get_text(doc, "resctrl_root"));
	ret = decode_list(doc, "original", &journal->original, err);
	ret = ret ?: decode_list(doc, "current", &journal->current, err);
	return ret ?: decode_list(doc, "undo", &journal->undo, err);
}

int journal_read_file(const char *path, struct journal *journal, struct mrc_error *err)
{
	json_t *doc;
	int ret = json_read(path, &doc, err);

	if (ret)
		return ret;
	journal->exists = true;
	ret = journal_decode(doc, journal, err);
	json_decref(doc);
	return ret ? mrc_fail(err, EINVAL, "%s: %s", path, err->text) : 0;
}

static json_t *encode_list(const struct settings *list)
{
	json_t *object = list->error ? NULL : json_object();
	const struct setting *setting;

	for_each_setting(setting, list)
		if (json_object_set_new(object, setting->key,
					record_encode(&setting_type, setting))) {
			json_decref(object);
			return NULL;
		}
	return object;
}

int journal_write_file(const char *path, const struct journal *journal, struct mrc_error *err)
{
	char *boot = host_boot_id();
	json_t *doc = json_pack(
		"{ss si ss ss sb ss so so so}", "format", JOURNAL_FORMAT, "version",
		JOURNAL_VERSION, "boot_id", boot ?: "", "state", state_names[journal->state],
		"supervised", journal->supervised, "resctrl_root", journal->resctrl_root,
		"original", encode_list(&journal->original), "current",
		encode_list(&journal->current), "undo", encode_list(&journal->undo));
	char *text = json_dumps(doc, JSON_INDENT(1));
	int ret;

	if (!text)
		ret = mrc_fail(err, EINVAL,
			       "cannot write %s: out of memory, or a path is not UTF-8", path);
	else if (strlen(text) > JSON_FILE_MAX)
		ret = mrc_fail(err, EFBIG, "%s would be too large to read back", path);
	else
		ret = file_replace(path, text, strlen(text), 0600, err);
	json_decref(doc);
	free(text);
	free(boot);
	return ret;
}

void journal_clear(struct journal *journal)
{
	settings_clear(&journal->original);
	settings_clear(&journal->current);
	settings_clear(&journal->undo);
	*journal = (struct journal){ .slot = journal->slot };
}

bool journal_can_hold(const char *name)
{
	json_t *text = json_string(name);
	bool valid = text;

	json_decref(text);
	return valid;
}
