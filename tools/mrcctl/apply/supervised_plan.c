// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/supervised_plan.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/freezer.h"
#include "apply/placement.h"
#include "apply/transaction.h"

#define CHECK_SECONDS 1.0
#define PLACEMENT_CHECK_SECONDS 5.0
/* How soon the next slice starts when all jobs of the present one have ended. */
#define SLICE_CHECK_SECONDS 0.1
/* Long enough for a unit to restart, or for a passing error to pass. */
#define PATIENCE_SECONDS 5.0
#define FIRST_RECLAIM_BYTES (256 * KIB)
#define RESCTRL_WAIT_MS 20U

void supervised_plan_init(struct supervised_plan *plan, enum slot slot)
{
	*plan = (struct supervised_plan){ .journal.slot = slot,
					  .journal_fd = -1,
					  .slice = NO_SLICE };
}

void supervised_plan_free(struct supervised_plan *plan)
{
	journal_clear(&plan->journal);
	free(plan->settings);
	if (plan->journal_fd >= 0)
		close(plan->journal_fd);
	supervised_plan_init(plan, plan->journal.slot);
}

static bool is_active(const struct supervised_plan *plan)
{
	return plan->journal.exists && plan->journal.supervised &&
	       plan->journal.state == JOURNAL_APPLIED;
}

static void hold_file(struct supervised_plan *plan, const struct journal_dir *dir)
{
	char path[PATH_MAX];

	if (plan->journal_fd >= 0)
		close(plan->journal_fd);
	journal_path(dir, plan->journal.slot, path);
	plan->journal_fd = open(path, O_RDONLY | O_CLOEXEC);
}

static bool file_has_changed(const struct supervised_plan *plan, const struct journal_dir *dir)
{
	struct stat held, named;
	char path[PATH_MAX];

	journal_path(dir, plan->journal.slot, path);
	if (stat(path, &named))
		return plan->journal_fd >= 0;
	return plan->journal_fd < 0 || fstat(plan->journal_fd, &held) ||
	       held.st_ino != named.st_ino;
}

static void reload(struct supervised_plan *plan, const struct journal_dir *dir, struct notes *notes)
{
	enum slot slot = plan->journal.slot;
	struct mrc_error err;

	supervised_plan_free(plan);
	if (transaction_recover(dir, slot, notes, &err) ||
	    journal_load(dir, slot, &plan->journal, &err))
		notes_add(notes, "%s", err.text);
	plan->settings = calloc(plan->journal.current.nr_items + 1, sizeof(*plan->settings));
	hold_file(plan, dir);
}

static int check_jobs_live(const struct settings *list, struct mrc_error *err)
{
	const struct setting *setting;

	for_each_setting(setting, list)
		if (setting->target.present && job_is_alive(&setting->target))
			return 0;
	return mrc_fail(err, ESRCH, "all its jobs have ended");
}

/*
 * Threads inherit their group, but a process that joins a cgroup, as at a restart, does not.
 * A group that another program has changed is not set back, lest the two fight over it.
 */
static int keep_partition(const struct journal *journal, struct mrc_error *err)
{
	struct settings members = { 0 };
	struct host host = { 0 };
	struct setting *setting;
	int ret = check_jobs_live(&journal->current, err);

	if (!ret)
		ret = resctrl_open(journal->resctrl_root, RESCTRL_WRITE, RESCTRL_WAIT_MS,
				   &host.tree, err);
	for_each_setting(setting, &journal->current)
		if (setting->kind != SETTING_GROUP)
			settings_share(&members, setting);
		else if (!ret && (ret = setting_verify(&host, setting, err)))
			mrc_error_set(err, "something else has changed it: %s", err->text);
	ret = ret ?: settings_enforce(&host, &members, SETTINGS_RESTORE, err);
	host_close(&host);
	settings_clear(&members);
	return ret == -EWOULDBLOCK ? 0 : ret;
}

/*
 * Whoever lowers a limit waits until the kernel has reclaimed down to it, and the job stalls to
 * help. So reclaim first, in pieces, until @limit is reached or the next window is due.
 * Returns the limit that this has made room for.
 */
static uint64_t make_room(const struct job *job, const struct job_memory *now, uint64_t limit,
			  double due_seconds)
{
	uint64_t level = MIN(memory_whole_pages(now->usage), now->limit);

	for (uint64_t piece = FIRST_RECLAIM_BYTES; level > limit; piece *= 2) {
		piece = MIN(piece, level - limit);
		if (!job_reclaim(job, piece))
			break;
		level -= piece;
		/* The next piece may take as long as all before it. */
		if (clock_seconds(CLOCK_MONOTONIC) > due_seconds - MEMORY_WINDOW_SECONDS / 2)
			return level;
	}
	return limit;
}

/* Sets *@changed if the journal is to be saved. */
static int guard_limit(struct supervised_plan *plan, struct host *host, size_t index, bool *changed,
		       struct notes *notes, struct mrc_error *err)
{
	struct setting *setting = plan->journal.current.items[index];
	const struct setting *original = settings_find(&plan->journal.original, setting);
	struct memory_guard *guard = &plan->settings[index].guard;
	struct memory_decision next;
	struct job_memory now;
	int ret;

	if (setting->kind != SETTING_MEMORY_HIGH || !original || !job_is_alive(&setting->target))
		return 0;
	if ((ret = job_memory(&setting->target, &now, err)))
		return ret;
	next = memory_guard_decide(guard, setting, memory_parse(original->value), &now,
				   clock_seconds(CLOCK_MONOTONIC));
	if (*next.reason.text && (next.limit || next.state != setting->state)) {
		if (next.limit == MEMORY_UNLIMITED)
			notes_add(notes, "Lifting the limit of %s: %s.", setting->name,
				  next.reason.text);
		else if (next.limit)
			notes_add(notes, "Raising the limit of %s to %s: %s.", setting->name,
				  format_size((double)next.limit).text, next.reason.text);
		else
			notes_add(notes, "Leaving the limit of %s as it is: %s.", setting->name,
				  next.reason.text);
		*changed |= !setting->reason || strcmp(setting->reason, next.reason.text);
		(void)text_set(&setting->reason, next.reason.text);
	}
	*changed |= next.state != setting->state;
	setting->state = next.state;
	if (next.limit && next.limit < now.limit)
		next.limit = guard->limit =
			make_room(&setting->target, &now, next.limit, plan->due_seconds);
	if (next.limit && next.limit != now.limit &&
	    (ret = memory_set_high(host, &setting->target, next.limit, err)))
		guard->limit = 0;
	return ret;
}

/* One job whose limit cannot be read or set must not leave the others unguarded. */
static int guard_limits(struct supervised_plan *plan, const struct journal_dir *dir,
			struct notes *notes, struct mrc_error *err)
{
	int first = check_jobs_live(&plan->journal.current, err);
	struct host host = { 0 };
	struct mrc_error later;
	bool changed = false;

	for (size_t i = 0; i < plan->journal.current.nr_items; i++) {
		int ret = guard_limit(plan, &host, i, &changed, notes, first ? &later : err);

		first = first ?: ret == -ESRCH ? 0 : ret;
	}
	host_close(&host);
	/* Only the progress is lost if this fails: the way back is on disk already. */
	if (changed) {
		(void)journal_save(dir, &plan->journal, &later);
		hold_file(plan, dir);
	}
	return first;
}

static int keep_schedule(struct supervised_plan *plan, double now, struct notes *notes,
			 struct mrc_error *err)
{
	const struct settings *schedule = &plan->journal.current;
	double quantum = freezer_quantum_seconds(schedule);
	int ret = 0;

	if (now >= plan->placement_due_seconds) {
		plan->placement_due_seconds = now + PLACEMENT_CHECK_SECONDS;
		for (size_t i = 0; i < schedule->nr_items; i++)
			plan->settings[i].drifted = placement_note_drift(
				schedule->items[i], plan->settings[i].drifted ? NULL : notes);
	}
	if (!quantum)
		return check_jobs_live(schedule, err);
	if (now >= plan->slice_end_seconds || freezer_slice_is_empty(schedule, plan->slice)) {
		ret = freezer_rotate(schedule, &plan->slice, err);
		plan->slice_end_seconds = now + (ret ? SLICE_CHECK_SECONDS : quantum);
	}
	plan->due_seconds = MIN(plan->slice_end_seconds, now + SLICE_CHECK_SECONDS);
	return ret;
}

static int do_work(struct supervised_plan *plan, const struct journal_dir *dir, double now,
		   struct notes *notes, struct mrc_error *err)
{
	plan->due_seconds = now + CHECK_SECONDS;
	if (!plan->settings)
		return mrc_fail_memory(err);
	if (plan->journal.slot == SLOT_SCHEDULE)
		return keep_schedule(plan, now, notes, err);
	if (plan->journal.slot == SLOT_PARTITION)
		return keep_partition(&plan->journal, err);
	plan->due_seconds = now + MEMORY_WINDOW_SECONDS;
	return guard_limits(plan, dir, notes, err);
}

void supervised_plan_revert(struct supervised_plan *plan, const struct journal_dir *dir,
			    struct notes *notes)
{
	struct mrc_error err;

	if (transaction_revert_loaded(dir, &plan->journal, notes, &err))
		notes_add(notes, "%s", err.text);
	/* If the journal is still there, leave it to the next apply, revert or start. */
	supervised_plan_free(plan);
	hold_file(plan, dir);
}

bool supervised_plan_run(struct supervised_plan *plan, const struct journal_dir *dir,
			 struct notes *notes)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	struct mrc_error err;

	if (file_has_changed(plan, dir))
		reload(plan, dir, notes);
	if (!is_active(plan) || now < plan->due_seconds)
		return is_active(plan);
	if (!do_work(plan, dir, now, notes, &err)) {
		plan->failing_since_seconds = 0;
	} else if (!plan->failing_since_seconds) {
		plan->failing_since_seconds = now;
	} else if (now - plan->failing_since_seconds >= PATIENCE_SECONDS) {
		notes_add(notes, "Reverting the %s plan: %s.", slot_names[plan->journal.slot],
			  err.text);
		supervised_plan_revert(plan, dir, notes);
	}
	return is_active(plan);
}
