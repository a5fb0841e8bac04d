// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/duty.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/freezer.h"
#include "apply/memory.h"
#include "apply/transaction.h"
#include "base/json.h"

#define CHECK_SECONDS 1.0
/* How soon the next slice starts when all jobs of the present one have ended. */
#define SLICE_CHECK_SECONDS 0.1
/* Long enough for a unit to restart, or for a passing error to pass. */
#define PATIENCE_SECONDS 5.0
#define RESCTRL_WAIT_MS 20U

void duty_init(struct duty *duty, enum slot slot)
{
	*duty = (struct duty){ .journal.slot = slot, .journal_fd = -1, .slice = -1 };
}

void duty_free(struct duty *duty)
{
	journal_free(&duty->journal);
	free(duty->guards);
	if (duty->journal_fd >= 0)
		close(duty->journal_fd);
	duty_init(duty, duty->journal.slot);
}

bool duty_is_active(const struct duty *duty)
{
	return duty->journal.exists && duty->journal.supervised &&
	       duty->journal.state == JOURNAL_APPLIED;
}

static void hold_file(struct duty *duty, const struct journal_dir *dir)
{
	char path[PATH_MAX];

	if (duty->journal_fd >= 0)
		close(duty->journal_fd);
	journal_path(dir, duty->journal.slot, path);
	duty->journal_fd = open(path, O_RDONLY | O_CLOEXEC);
}

static bool file_has_changed(const struct duty *duty, const struct journal_dir *dir)
{
	struct stat held, named;
	char path[PATH_MAX];

	journal_path(dir, duty->journal.slot, path);
	if (stat(path, &named))
		return duty->journal_fd >= 0;
	return duty->journal_fd < 0 || fstat(duty->journal_fd, &held) ||
	       held.st_ino != named.st_ino;
}

static void reload(struct duty *duty, const struct journal_dir *dir, json_t *report)
{
	enum slot slot = duty->journal.slot;
	struct mrc_error err;

	duty_free(duty);
	if (transaction_recover(dir, slot, report, &err) ||
	    journal_load(dir, slot, &duty->journal, &err)) {
		json_add_note(report, "%s", err.text);
		journal_free(&duty->journal);
	}
	duty->guards = calloc(json_object_size(duty->journal.current) + 1, sizeof(*duty->guards));
	hold_file(duty, dir);
}

static int check_jobs_live(json_t *settings, struct mrc_error *err)
{
	struct setting setting;
	const char *key;
	json_t *json;

	json_object_foreach(settings, key, json)
		if (!setting_read(json, &setting, NULL) && json_has(json, "target") &&
		    job_is_alive(&setting.target))
			return 0;
	return mrc_fail(err, ESRCH, "all its jobs have ended");
}

/* Threads inherit their group, but a process that joins a cgroup, as at a restart, does not. */
static int gather_threads(struct duty *duty, struct mrc_error *err)
{
	json_t *members = json_object(), *json;
	struct host host = { 0 };
	const char *key;
	int status = check_jobs_live(duty->journal.current, err);

	json_object_foreach(duty->journal.current, key, json)
		if (json_has(json, "target"))
			json_object_set(members, key, json);
	if (!status)
		status = resctrl_open(duty->journal.resctrl_root, RESCTRL_WRITE, RESCTRL_WAIT_MS,
				      &host.tree, err);
	if (!status)
		status = settings_enforce(&host, members, SETTINGS_RESTORE, err);
	host_close(&host);
	json_decref(members);
	return status == -EWOULDBLOCK ? 0 : status;
}

static int guard_limit(struct duty *duty, struct host *host, size_t index, const char *key,
		       json_t *report, struct mrc_error *err)
{
	json_t *json = json_object_get(duty->journal.current, key);
	struct setting setting;
	uint64_t original;
	int status = setting_read(json, &setting, err);

	if (status || setting.kind != &setting_memory_high)
		return status;
	(void)memory_parse(json_get_text(json_object_get(duty->journal.original, key), "value"),
			   &original);
	status = memory_guard_step(&duty->guards[index], host, &setting, original, report, err);
	return status == -ESRCH ? 0 : status;
}

static int guard_limits(struct duty *duty, const struct journal_dir *dir, json_t *report,
			struct mrc_error *err)
{
	json_t *before = json_deep_copy(duty->journal.current), *json;
	int status = duty->guards ? check_jobs_live(before, err) : mrc_fail_memory(err);
	struct host host = { 0 };
	struct mrc_error ignored;
	size_t index = 0;
	const char *key;

	json_object_foreach(before, key, json)
		if (!status)
			status = guard_limit(duty, &host, index++, key, report, err);
	host_close(&host);
	/* Only the progress is lost if this fails: the way back is on disk already. */
	if (!json_equal(before, duty->journal.current)) {
		(void)journal_save(dir, &duty->journal, &ignored);
		hold_file(duty, dir);
	}
	json_decref(before);
	return status;
}

static int take_turns(struct duty *duty, double now, struct mrc_error *err)
{
	json_t *settings = duty->journal.current;
	double quantum = freezer_quantum_seconds(settings);
	int status = 0;

	if (!quantum)
		return check_jobs_live(settings, err);
	if (now >= duty->slice_end_seconds || freezer_slice_is_empty(settings, duty->slice)) {
		status = freezer_rotate(settings, &duty->slice, err);
		duty->slice_end_seconds = now + (status ? SLICE_CHECK_SECONDS : quantum);
	}
	duty->due_seconds = MIN(duty->slice_end_seconds, now + SLICE_CHECK_SECONDS);
	return status;
}

static int do_work(struct duty *duty, const struct journal_dir *dir, double now, json_t *report,
		   struct mrc_error *err)
{
	duty->due_seconds = now + CHECK_SECONDS;
	if (duty->journal.slot == SLOT_SCHEDULE)
		return take_turns(duty, now, err);
	if (duty->journal.slot == SLOT_PARTITION)
		return gather_threads(duty, err);
	duty->due_seconds = now + MEMORY_WINDOW_SECONDS;
	return guard_limits(duty, dir, report, err);
}

void duty_revert(struct duty *duty, const struct journal_dir *dir, json_t *report)
{
	const struct revert_options plain = { 0 };
	struct mrc_error err;

	if (transaction_revert_loaded(dir, &duty->journal, &plain, report, &err))
		json_add_note(report, "%s", err.text);
	/* If the journal is still there, leave it to the next apply, revert or start. */
	duty_free(duty);
	hold_file(duty, dir);
}

void duty_run(struct duty *duty, const struct journal_dir *dir, json_t *report)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	struct mrc_error err;

	if (file_has_changed(duty, dir))
		reload(duty, dir, report);
	if (!duty_is_active(duty) || now < duty->due_seconds)
		return;
	if (!do_work(duty, dir, now, report, &err)) {
		duty->failing_since_seconds = 0;
	} else if (!duty->failing_since_seconds) {
		duty->failing_since_seconds = now;
	} else if (now - duty->failing_since_seconds >= PATIENCE_SECONDS) {
		json_add_note(report, "Reverting the %s plan: %s.", slot_name(duty->journal.slot),
			      err.text);
		duty_revert(duty, dir, report);
	}
}
