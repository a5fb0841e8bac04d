// SPDX-License-Identifier: GPL-2.0
#include "apply/transaction.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"

/* Removes from @list the entries whose keys are not in @keys. */
static void keep_keys(json_t *list, const json_t *keys)
{
	const char *key;
	json_t *json;
	void *next;

	json_object_foreach_safe(list, next, key, json)
	{
		if (!json_object_get(keys, key))
			json_object_del(list, key);
	}
}

/*
 * Puts @list in force, and gives all else in @original back its first value. Jobs are released
 * first, because a thread may leave under one target and come back under another.
 */
static int move_to(struct host *host, json_t *list, json_t *original, enum settings_mode mode,
		   struct mrc_error *err)
{
	json_t *released = json_object(), *rest = json_copy(list), *json;
	struct mrc_error second;
	const char *key;
	int status = released && rest ? 0 : mrc_fail_memory(err);

	json_object_foreach(original, key, json)
		if (!status && !json_object_get(list, key) &&
		    json_object_set(json_has(json, "target") ? released : rest, key, json))
			status = mrc_fail_memory(err);
	if (!status) {
		status = settings_enforce(host, released, SETTINGS_RESTORE, err);
		if (!status)
			status = settings_enforce(host, rest, mode, err);
		else if (mode == SETTINGS_RESTORE)
			(void)settings_enforce(host, rest, mode, &second);
	}
	json_decref(released);
	json_decref(rest);
	return status;
}

static int roll_back(const struct journal_dir *dir, struct journal *journal, struct host *host,
		     struct mrc_error *err)
{
	int status = move_to(host, journal->undo, journal->original, SETTINGS_RESTORE, err);

	if (status)
		return status;
	if (!json_object_size(journal->current))
		return journal_remove(dir, journal, err);
	keep_keys(journal->original, journal->current);
	json_object_clear(journal->undo);
	journal->state = JOURNAL_APPLIED;
	return journal_save(dir, journal, err);
}

/* Notes the first value of each setting that mrcd has not touched before. */
static int add_originals(struct journal *journal, json_t *wanted, const json_t *found,
			 struct mrc_error *err)
{
	struct setting first;
	const char *key;
	json_t *json;

	json_object_foreach(wanted, key, json) {
		if (setting_read(json_object_get(found, key), &first, NULL))
			return mrc_fail(err, ESRCH, "job %s is gone", json_get_text(json, "name"));
		if (!json_object_get(journal->original, key) &&
		    !settings_add(journal->original, first.kind, first.name,
				  json_object_get(first.json, "target"),
				  first.kind->original ? first.kind->original : first.value))
			return mrc_fail_memory(err);
	}
	return 0;
}

/* Leaves @journal as it was, to roll back from if this fails. */
static int commit(const struct journal_dir *dir, const struct journal *journal, json_t *wanted,
		  bool supervised, struct mrc_error *err)
{
	struct journal next = *journal;
	int status;

	next.state = JOURNAL_APPLIED;
	next.supervised = supervised;
	next.current = json_incref(wanted);
	next.original = json_copy(journal->original);
	next.undo = json_object();
	keep_keys(next.original, wanted);
	if (json_object_size(wanted))
		status = journal_save(dir, &next, err);
	else
		status = journal_remove(dir, &next, err);
	journal_free(&next);
	return status;
}

static int carry_out(const struct journal_dir *dir, struct journal *journal, struct host *host,
		     json_t *wanted, bool supervised, struct mrc_error *err)
{
	struct mrc_error second;
	int status;

	journal->state = JOURNAL_APPLYING;
	status = journal_save(dir, journal, err);
	if (status)
		return mrc_fail(err, -status, "%s; nothing was changed", err->text);
	status = move_to(host, wanted, journal->original, SETTINGS_STRICT, err);
	if (!status) {
		status = commit(dir, journal, wanted, supervised, err);
		/* A commit can fail after its rename. The file must not say "applied" now. */
		if (status)
			(void)journal_save(dir, journal, &second);
	}
	if (!status)
		return 0;
	if (roll_back(dir, journal, host, &second))
		return mrc_fail(err, -status, "%s; rolling back failed too (%s): run mrcctl revert",
				err->text, second.text);
	return mrc_fail(err, -status, "%s; everything was rolled back", err->text);
}

/* Reads the host, and notes in @journal, in memory, how to get back to it. */
static int prepare(struct journal *journal, struct host *host, json_t *wanted, json_t *changes,
		   struct mrc_error *err)
{
	json_t *all = json_copy(wanted), *found = NULL;
	int status = json_object_update_missing(all, journal->original) ? mrc_fail_memory(err) : 0;

	if (!status)
		status = settings_survey(host, all, journal->current, &found, changes, err);
	if (!status)
		status = add_originals(journal, wanted, found, err);
	if (!status) {
		keep_keys(found, journal->current);
		status = json_object_update(journal->undo, found) ? mrc_fail_memory(err) : 0;
	}
	json_decref(found);
	json_decref(all);
	return status;
}

static void report_changes(json_t *report, json_t *changes)
{
	json_array_extend(json_object_get(report, "changes"), changes);
}

int transaction_run(const struct journal_dir *dir, struct journal *journal, struct host *host,
		    json_t *wanted, bool supervised, bool dry_run, json_t *report,
		    struct mrc_error *err)
{
	json_t *changes = json_array();
	int status = changes ? prepare(journal, host, wanted, changes, err) : mrc_fail_memory(err);
	bool same = !json_array_size(changes) && json_equal(wanted, journal->current) &&
		    (supervised == journal->supervised || !journal->exists);

	if (host->tree)
		memcpy(journal->resctrl_root, host->tree->root, PATH_MAX);
	if (!status && !same && !dry_run)
		status = carry_out(dir, journal, host, wanted, supervised, err);
	if (!status)
		report_changes(report, changes);
	json_decref(changes);
	return status;
}

/* Unmounting resctrl removes every group and resets every mask, which leaves nothing to undo. */
static int open_host(struct journal *journal, enum resctrl_access access, struct host *host,
		     json_t *report, struct mrc_error *err)
{
	int status = 0;

	if (journal->resctrl_root[0])
		status = resctrl_open(journal->resctrl_root, access, RESCTRL_LOCK_TIMEOUT_MS,
				      &host->tree, err);
	if (status != -ENODEV)
		return status;
	json_add_note(report, "%s is no longer mounted, so the partition went with it.",
		      journal->resctrl_root);
	json_object_clear(journal->original);
	json_object_clear(journal->current);
	json_object_clear(journal->undo);
	return 0;
}

static int check_same_tree(const struct journal *journal, const char *root, struct mrc_error *err)
{
	char real[PATH_MAX];

	if (!root || !journal->resctrl_root[0] ||
	    !strcmp(realpath(root, real) ? real : root, journal->resctrl_root))
		return 0;
	return mrc_fail(err, EXDEV, "the partition in force is in %s, not in %s",
			journal->resctrl_root, root);
}

static int restore(const struct journal_dir *dir, struct journal *journal, struct host *host,
		   bool dry_run, json_t *report, struct mrc_error *err)
{
	json_t *changes = json_array(), *found = NULL, *nothing = json_object();
	int status =
		settings_survey(host, journal->original, journal->current, &found, changes, err);

	/* Neither a setting that cannot be read nor a full disk may keep the rest from being undone. */
	if (!dry_run) {
		journal->state = JOURNAL_REVERTING;
		(void)journal_save(dir, journal, err);
		status = move_to(host, nothing, journal->original, SETTINGS_RESTORE, err);
	}
	if (!status)
		report_changes(report, changes);
	json_decref(nothing);
	json_decref(found);
	json_decref(changes);
	return status;
}

int transaction_revert_loaded(const struct journal_dir *dir, struct journal *journal,
			      const struct revert_options *options, json_t *report,
			      struct mrc_error *err)
{
	struct host host = { 0 };
	int status = check_same_tree(journal, options->resctrl_root, err);

	if (status || !journal->exists)
		return status;
	status = open_host(journal, options->dry_run ? RESCTRL_READ : RESCTRL_WRITE, &host, report,
			   err);
	if (!status)
		status = restore(dir, journal, &host, options->dry_run, report, err);
	host_close(&host);
	if (options->dry_run)
		return status;
	if (status && !options->force)
		return mrc_fail(
			err, -status,
			"cannot revert the %s plan: %s. Its journal is kept: try again, or give up with revert --force",
			slot_name(journal->slot), err->text);
	if (status)
		json_add_note(report, "Not everything was restored: %s.", err->text);
	return journal_remove(dir, journal, err);
}

static int set_aside(const struct journal_dir *dir, enum slot slot, json_t *report,
		     struct mrc_error *err)
{
	char path[PATH_MAX], aside[PATH_MAX + 16];

	journal_path(dir, slot, path);
	(void)snprintf(aside, sizeof(aside), "%.*s-unreadable",
		       (int)(strlen(path) - strlen(".json")), path);
	if (rename(path, aside))
		return mrc_fail(err, errno, "cannot rename %s: %s", path, strerror(errno));
	json_add_note(report, "%s. It is now %s; undo by hand what it records.", err->text, aside);
	return 0;
}

int transaction_revert(const struct journal_dir *dir, enum slot slot,
		       const struct revert_options *options, json_t *report, struct mrc_error *err)
{
	struct journal journal;
	int status = journal_load(dir, slot, &journal, err);

	if (!status)
		status = transaction_revert_loaded(dir, &journal, options, report, err);
	else if (options->force && !options->dry_run)
		status = set_aside(dir, slot, report, err);
	journal_free(&journal);
	return status;
}

static int recover(const struct journal_dir *dir, struct journal *journal, json_t *report,
		   struct mrc_error *err)
{
	const char *keeper = journal->slot == SLOT_PROBE ? KEEPER_PROBE : KEEPER_SUPERVISOR;
	const struct revert_options plain = { 0 };
	const char *name = slot_name(journal->slot);
	struct host host = { 0 };
	int status;

	if (journal->state == JOURNAL_REVERTING) {
		if (json_object_size(journal->original))
			json_add_note(report, "An interrupted revert of the %s plan was finished.",
				      name);
		return transaction_revert_loaded(dir, journal, &plain, NULL, err);
	}
	if (journal->supervised && !keeper_is_alive(dir, keeper)) {
		json_add_note(report, "The %s plan had lost its supervisor, and was reverted.",
			      name);
		return transaction_revert_loaded(dir, journal, &plain, NULL, err);
	}
	if (journal->state == JOURNAL_APPLIED)
		return 0;
	json_add_note(report, "An interrupted apply of a %s plan was rolled back.", name);
	status = open_host(journal, RESCTRL_WRITE, &host, report, err);
	if (!status)
		status = roll_back(dir, journal, &host, err);
	host_close(&host);
	return status ? mrc_fail(err, -status, "cannot roll back an interrupted apply: %s",
				 err->text) :
			0;
}

int transaction_recover(const struct journal_dir *dir, enum slot slot, json_t *report,
			struct mrc_error *err)
{
	struct journal journal;
	int status = journal_load(dir, slot, &journal, err);

	if (!status)
		status = recover(dir, &journal, report, err);
	journal_free(&journal);
	return status;
}

int transaction_recover_all(const struct journal_dir *dir, json_t *report, struct mrc_error *err)
{
	struct mrc_error later;
	int first = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
		int status = transaction_recover(dir, slot, report, first ? &later : err);

		first = first ? first : status;
	}
	return first;
}
