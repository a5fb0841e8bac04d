// SPDX-License-Identifier: GPL-2.0
#include "apply/transaction.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/*
 * Puts @list in force, and gives all else in @original back its first value. Jobs are released
 * first, because a thread may leave under one target and come back under another.
 */
static int move_to(struct host *host, const struct settings *list, const struct settings *original,
		   enum settings_mode mode, struct mrc_error *err)
{
	struct settings released = { 0 }, rest = { 0 };
	struct setting *setting;
	struct mrc_error second;
	int ret;

	settings_select(&rest, list, NULL);
	for_each_setting(setting, original)
		if (!settings_find(list, setting))
			settings_share(setting->target.present ? &released : &rest, setting);
	ret = settings_enforce(host, &released, SETTINGS_RESTORE, err);
	if (!ret)
		ret = settings_enforce(host, &rest, mode, err);
	else if (mode == SETTINGS_RESTORE)
		(void)settings_enforce(host, &rest, mode, &second);
	settings_clear(&released);
	settings_clear(&rest);
	return ret;
}

/* Records @list as in force. @journal stays as it was, to roll back from if this fails. */
static int commit(const struct journal_dir *dir, const struct journal *journal,
		  const struct settings *list, bool supervised, struct mrc_error *err)
{
	struct journal next = { .slot = journal->slot, .supervised = supervised };
	int ret;

	memcpy(next.resctrl_root, journal->resctrl_root, PATH_MAX);
	settings_select(&next.current, list, NULL);
	settings_select(&next.original, &journal->original, list);
	ret = list->nr_items ? journal_save(dir, &next, err) : journal_remove(dir, next.slot, err);
	journal_clear(&next);
	return ret;
}

static int roll_back(const struct journal_dir *dir, const struct journal *journal,
		     struct host *host, struct mrc_error *err)
{
	int ret = move_to(host, &journal->undo, &journal->original, SETTINGS_RESTORE, err);

	return ret ?: commit(dir, journal, &journal->current, journal->supervised, err);
}

static int carry_out(const struct journal_dir *dir, struct journal *journal, struct host *host,
		     const struct settings *wanted, bool supervised, struct mrc_error *err)
{
	struct mrc_error second;
	int ret;

	journal->state = JOURNAL_APPLYING;
	if ((ret = journal_save(dir, journal, err)))
		return mrc_fail(err, -ret, "%s; nothing was changed", err->text);
	ret = move_to(host, wanted, &journal->original, SETTINGS_STRICT, err);
	/* A commit can fail after its rename. The file must not say "applied" then. */
	if (!ret && (ret = commit(dir, journal, wanted, supervised, err)))
		(void)journal_save(dir, journal, &second);
	if (!ret)
		return 0;
	if (roll_back(dir, journal, host, &second))
		return mrc_fail(err, -ret, "%s; rolling back failed too (%s): run mrcctl revert",
				err->text, second.text);
	return mrc_fail(err, -ret, "%s; everything was rolled back", err->text);
}

/* Notes the first value of each setting that mrcd has not touched before. */
static int add_originals(struct journal *journal, const struct settings *wanted,
			 const struct settings *found, struct mrc_error *err)
{
	const struct setting *setting;

	for_each_setting(setting, wanted) {
		const struct setting *now = settings_find(found, setting);
		struct setting first;

		if (!now)
			return mrc_fail(err, ESRCH, "job %s is gone", setting->name);
		first = *now;
		first.value = setting_ops(now)->original ?: now->value;
		settings_add(&journal->original, &first);
	}
	return 0;
}

/* Reads the host, and notes in @journal, in memory, how to get back to it. */
static int prepare(struct journal *journal, struct host *host, const struct settings *wanted,
		   struct apply_report *report, struct mrc_error *err)
{
	struct settings all = { 0 }, found = { 0 };
	int ret;

	settings_select(&all, wanted, NULL);
	settings_select(&all, &journal->original, NULL);
	ret = settings_compare(host, &all, &journal->current, &found, report, err);
	ret = ret ?: add_originals(journal, wanted, &found, err);
	settings_clear(&journal->undo);
	settings_select(&journal->undo, &found, &journal->current);
	settings_clear(&found);
	settings_clear(&all);
	return ret;
}

int transaction_run(const struct journal_dir *dir, struct journal *journal, struct host *host,
		    const struct settings *wanted, bool supervised, bool dry_run,
		    struct apply_report *report, struct mrc_error *err)
{
	size_t earlier = report->nr_changes;
	int ret = prepare(journal, host, wanted, report, err);
	bool same = report->nr_changes == earlier && settings_equal(wanted, &journal->current) &&
		    (supervised == journal->supervised || !journal->exists);

	if (host->tree)
		memcpy(journal->resctrl_root, host->tree->root, PATH_MAX);
	return ret || same || dry_run ? ret :
					carry_out(dir, journal, host, wanted, supervised, err);
}

/* Unmounting resctrl removes every group and resets every mask, which leaves nothing to undo. */
static int open_host(struct journal *journal, enum resctrl_access access, struct host *host,
		     struct notes *notes, struct mrc_error *err)
{
	int ret = 0;

	if (journal->resctrl_root[0])
		ret = resctrl_open(journal->resctrl_root, access, RESCTRL_LOCK_TIMEOUT_MS,
				   &host->tree, err);
	if (ret != -ENODEV)
		return ret;
	notes_add(notes, "%s is no longer mounted, so the partition went with it.",
		  journal->resctrl_root);
	journal_clear(journal);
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
		   bool dry_run, struct apply_report *report, struct mrc_error *err)
{
	struct settings found = { 0 };
	int ret =
		settings_compare(host, &journal->original, &journal->current, &found, report, err);

	settings_clear(&found);
	if (dry_run)
		return ret;
	/* Neither a setting that cannot be read nor a full disk may keep the rest from being undone. */
	journal->state = JOURNAL_REVERTING;
	(void)journal_save(dir, journal, err);
	return move_to(host, &(struct settings){ 0 }, &journal->original, SETTINGS_RESTORE, err);
}

static int revert(const struct journal_dir *dir, struct journal *journal,
		  const struct revert_options *options, struct apply_report *report,
		  struct mrc_error *err)
{
	struct host host = { 0 };
	int ret = check_same_tree(journal, options->resctrl_root, err);

	if (ret || !journal->exists)
		return ret;
	ret = open_host(journal, options->dry_run ? RESCTRL_READ : RESCTRL_WRITE, &host,
			&report->notes, err);
	ret = ret ?: restore(dir, journal, &host, options->dry_run, report, err);
	host_close(&host);
	if (options->dry_run)
		return ret;
	if (ret && !options->force)
		return mrc_fail(
			err, -ret,
			"cannot revert the %s plan: %s. Its journal is kept: try again, or give up with revert --force",
			slot_names[journal->slot], err->text);
	if (ret)
		notes_add(&report->notes, "Not everything was restored: %s.", err->text);
	return journal_remove(dir, journal->slot, err);
}

int transaction_revert_loaded(const struct journal_dir *dir, struct journal *journal,
			      struct notes *notes, struct mrc_error *err)
{
	struct apply_report report = { 0 };
	int ret = revert(dir, journal, &(struct revert_options){ 0 }, &report, err);

	notes_add_all(notes, &report.notes);
	record_free(&apply_report_type, &report);
	return ret;
}

static int set_aside(const struct journal_dir *dir, enum slot slot, struct notes *notes,
		     struct mrc_error *err)
{
	char path[PATH_MAX], aside[PATH_MAX + 32];

	journal_path(dir, slot, path);
	(void)snprintf(aside, sizeof(aside), "%s/%s-unreadable", dir->path, slot_names[slot]);
	if (rename(path, aside))
		return mrc_fail(err, errno, "cannot rename %s: %s", path, strerror(errno));
	notes_add(notes, "%s. It is now %s; undo by hand what it records.", err->text, aside);
	return 0;
}

int transaction_revert(const struct journal_dir *dir, const struct revert_options *options,
		       struct apply_report *report, struct mrc_error *err)
{
	int first = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
		struct journal journal;
		struct mrc_error why;
		int ret;

		if (!(options->slots & SLOT_BIT(slot)))
			continue;
		ret = journal_load(dir, slot, &journal, &why);
		if (!ret)
			ret = revert(dir, &journal, options, report, &why);
		else if (options->force && !options->dry_run)
			ret = set_aside(dir, slot, &report->notes, &why);
		journal_clear(&journal);
		if (ret && first)
			notes_add(&report->notes, "%s.", why.text);
		else if (ret)
			first = mrc_fail(err, -ret, "%s", why.text);
	}
	return first;
}

static int recover(const struct journal_dir *dir, struct journal *journal, struct notes *notes,
		   struct mrc_error *err)
{
	const char *name = slot_names[journal->slot];
	struct host host = { 0 };
	int ret;

	if (journal->state == JOURNAL_REVERTING) {
		if (journal->original.nr_items)
			notes_add(notes, "An interrupted revert of the %s plan was finished.",
				  name);
		return transaction_revert_loaded(dir, journal, NULL, err);
	}
	if (journal->supervised &&
	    !lock_file_is_held(dir, journal->slot == SLOT_PROBE ? PROBE_LOCK : SUPERVISOR_LOCK)) {
		notes_add(notes, "The %s plan had lost its supervisor, and was reverted.", name);
		return transaction_revert_loaded(dir, journal, NULL, err);
	}
	if (journal->state == JOURNAL_APPLIED)
		return 0;
	notes_add(notes, "An interrupted apply of a %s plan was rolled back.", name);
	ret = open_host(journal, RESCTRL_WRITE, &host, notes, err);
	ret = ret ?: roll_back(dir, journal, &host, err);
	host_close(&host);
	return ret ? mrc_fail(err, -ret, "cannot roll back an interrupted apply: %s", err->text) :
		     0;
}

int transaction_recover(const struct journal_dir *dir, enum slot slot, struct notes *notes,
			struct mrc_error *err)
{
	struct journal journal;
	int ret = journal_load(dir, slot, &journal, err) ?: recover(dir, &journal, notes, err);

	journal_clear(&journal);
	return ret;
}

int transaction_recover_all(const struct journal_dir *dir, struct notes *notes,
			    struct mrc_error *err)
{
	struct mrc_error later;
	int first = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
		int ret = transaction_recover(dir, slot, notes, first ? &later : err);

		first = first ?: ret;
	}
	return first;
}
