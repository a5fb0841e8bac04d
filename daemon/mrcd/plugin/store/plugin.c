// SPDX-License-Identifier: GPL-2.0
/* Records what monitors measure, and offers it back until they have measured enough. */
#include "plugin/store/plugin.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/units.h"
#include "core/plugin.h"
#include "format/remembered.h"

/* A running monitor is saved once a minute, and beyond 60 monitors each is saved less often. */
#define SAVE_INTERVAL_SECONDS 60
#define SAVED_EACH_INTERVAL 60
#define BATCH_INTERVAL_SECONDS 15
/* How long a monitor's strand waits for other programs that have the store locked. */
#define READ_PATIENCE_SECONDS 0.2
#define WRITE_PATIENCE_SECONDS 1.0
#define LAST_PATIENCE_SECONDS 10.0
/* For this long, a profile is worth more than a new watch's first short curve. */
#define YOUNG_SECONDS 10
#define GROWTH_SLACK_BYTES ((double)MIB)
#define FAULT_PROBE_PAGES ((size_t)256)
#define PAGE_BYTES ((size_t)getpagesize())

/* For each monitor that has a profile. */
struct tracked {
	char digest[IDENTITY_DIGEST_SIZE]; /* "" for a unit or a cgroup, and until it is known */
	ino_t executable;		   /* of a process that was running already */
	bool changed_program;
	bool looked_up;
	char *earlier; /* the id of its profile, if it had one before this monitor */
	struct task *save_timer;
	double saved_cpu_seconds; /* 0 until it has been saved */
	bool runs_noted;
};

static const struct plugin store_plugin;

static double batch_at;

void key_of_target(const struct target *target, const char *digest, struct profile_key *key)
{
	if (target->kind != TARGET_CGROUP) {
		key->kind = KEY_PROGRAM;
		key->name = digest;
	} else if (target->container) {
		key->kind = *target->container->pod ? KEY_WORKLOAD : KEY_CONTAINER;
		key->name = target->container->identity;
	} else {
		key->kind = target->unit ? KEY_UNIT : KEY_CGROUP;
		key->name = target->unit ? target->unit : target->cgroup;
	}
}

bool fit_to_target(struct curve *curve, const struct target *target, uint64_t anonymous_bytes)
{
	double remembered = (double)curve->memory.anonymous;

	mrc_curve_set_name(&curve->mrc, target->name);
	target_describe(target, &curve->target);
	if (!curve->memory.present || (double)anonymous_bytes <= remembered)
		return true;
	curve->memory.anonymous = anonymous_bytes;
	curve->memory.has_anonymous = true;
	if ((double)anonymous_bytes <= STORE_GROWTH_FACTOR * remembered + GROWTH_SLACK_BYTES)
		return true;
	notes_add(&curve->notes, "%s now holds %s of anonymous memory; its profile saw at most %s.",
		  target->name, format_size((double)anonymous_bytes).text,
		  format_size(remembered).text);
	return false;
}

/* The monitor's state and its key, or NULL if it is to have no profile. */
static struct tracked *track(struct monitor *monitor, struct profile_key *key)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);

	if (!tracked || tracked->changed_program || !daemon_config(monitor->daemon).store_size)
		return NULL;
	key_of_target(&monitor->target, tracked->digest, key);
	key->level = level_name(monitor->options.level);
	key->owner = monitor->owner.uid;
	return *key->name ? tracked : NULL;
}

static void on_save_timer(void *data);

static void monitor_started(struct monitor *monitor)
{
	struct tracked *tracked = monitor->owner.confined ? NULL : calloc(1, sizeof(*tracked));

	*plugin_data(monitor, &store_plugin) = tracked;
	if (!tracked)
		return;
	monitor_timer(monitor, &tracked->save_timer, SAVE_INTERVAL_SECONDS, on_save_timer);
	snprintf(tracked->digest, sizeof(tracked->digest), "%s", monitor->options.digest);
}

static void monitor_stopped(struct monitor *monitor)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);

	if (!tracked)
		return;
	task_free(tracked->save_timer);
	free(tracked->earlier);
	free(tracked);
	*plugin_data(monitor, &store_plugin) = NULL;
}

static ino_t executable_of(const struct member *member)
{
	struct stat file;

	return member && !fstatat(member->process.proc_fd, "exe", &file, 0) ? file.st_ino : 0;
}

static void member_added(struct member *member)
{
	struct monitor *monitor = member->monitor;
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);

	if (!tracked || monitor->options.command || monitor->target.kind == TARGET_CGROUP ||
	    member->process.pid != monitor->target.pid)
		return;
	if (identity_of_process(member->process.proc_fd, tracked->digest))
		*tracked->digest = '\0';
	tracked->executable = executable_of(member);
}

/* After an exec the curve is of two programs, and belongs in the profile of neither. */
static void notice_exec(struct monitor *monitor)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);
	ino_t executable;

	if (!tracked || !tracked->executable)
		return;
	executable = executable_of(monitor_member(monitor, monitor->target.pid));
	tracked->changed_program |= executable && executable != tracked->executable;
}

static int fetch(struct monitor *monitor, struct curve *curve)
{
	struct profile_key key;
	struct selector selector = { .viewer = monitor->owner.uid, .key = &key };
	struct mrc_error err;
	struct store store;
	int ret = track(monitor, &key) ? store_open(&monitor->owner, &store, &err) : -ENOENT;

	*curve = (struct curve){ 0 };
	if (ret)
		return ret;
	database_set_patience(store.db, READ_PATIENCE_SECONDS);
	ret = store_fetch(&store, &selector, 0, time(NULL), curve, &err);
	database_free(store.db);
	return ret;
}

static const char *earlier_profile(struct monitor *monitor)
{
	struct profile_key key;
	struct tracked *tracked = track(monitor, &key);
	struct curve curve;

	if (tracked && !tracked->looked_up) {
		tracked->looked_up = fetch(monitor, &curve) != -EBUSY;
		text_set(&tracked->earlier, curve.remembered.profile);
		monitor->refaults.correction =
			monitor->refaults.correction ?: curve.memory.correction;
		curve_free(&curve);
	}
	return tracked ? tracked->earlier : NULL;
}

/* Whoever asked for a measurement of some duration gets that, or an error. */
static bool recall(struct monitor *monitor, struct curve *curve)
{
	bool wanted = monitor->options.standing || (monitor->options.command && monitor->ended_at);

	if (!wanted || monitor->options.duration > 0 || !earlier_profile(monitor) ||
	    fetch(monitor, curve))
		return false;
	if (!fit_to_target(curve, &monitor->target, monitor->memory.peak_anonymous)) {
		curve_free(curve);
		return false;
	}
	notes_add(&curve->notes, "Too little was seen %s: this curve is %s.",
		  monitor->ended_at ? "of this run" : "so far",
		  remembered_phrase(&curve->remembered).text);
	return true;
}

static bool is_short(const struct curve *curve)
{
	return curve->mrc.elapsed < STORE_SHORT_SECONDS;
}

static void amend(struct monitor *monitor, struct curve *curve)
{
	struct curve remembered;

	notice_exec(monitor);
	/* For what its refaults showed in earlier runs. */
	if (monitor->target.kind == TARGET_CGROUP)
		earlier_profile(monitor);
	if (monitor->options.standing && !monitor->ended_at && is_short(curve) &&
	    clock_seconds(CLOCK_MONOTONIC) - monitor->started_at < YOUNG_SECONDS &&
	    recall(monitor, &remembered)) {
		curve_free(&remembered);
		mrc_curve_free(&curve->mrc);
	}
}

/* Queues @curve for the store, and returns true, if it is worth recording. */
static bool observe(struct monitor *monitor, const struct curve *curve, bool last)
{
	struct observation observation = { .curve = curve };
	struct tracked *tracked = track(monitor, &observation.key);

	if (!tracked || !curve || curve->remembered.present)
		return false;
	observation.repeated = tracked->saved_cpu_seconds > 0;
	observation.whole_run = monitor->options.command && monitor->ended_at;
	/* If it has not run since, its curve says nothing about this hour. */
	if ((observation.repeated && monitor->usage.cpu_seconds <= tracked->saved_cpu_seconds) ||
	    !writer_add(&observation, last))
		return false;
	tracked->saved_cpu_seconds = monitor->usage.cpu_seconds;
	return true;
}

static void save(struct monitor *monitor, bool even_short)
{
	struct mrc_error err;
	struct curve curve;

	/* A short curve would be averaged in again each time: it waits for the end. */
	if (!monitor_curve(monitor, &curve, &err) &&
	    (even_short || monitor->ended_at || !is_short(&curve)))
		observe(monitor, &curve, false);
	curve_free(&curve);
}

static void on_save_timer(void *data)
{
	struct monitor *monitor = data;
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);
	double crowding = (double)monitor->daemon->nr_monitors / SAVED_EACH_INTERVAL;

	save(monitor, false);
	if (!monitor->ended_at)
		monitor_timer(monitor, &tracked->save_timer,
			      SAVE_INTERVAL_SECONDS * fmax(crowding, 1), on_save_timer);
}

void store_save_watch(struct monitor *monitor, struct profile_key *key,
		      char digest[IDENTITY_DIGEST_SIZE])
{
	const struct tracked *tracked;
	struct profile_key own;

	if (!monitor || monitor_enter(monitor, NULL))
		return;
	tracked = track(monitor, &own);
	if (tracked) {
		save(monitor, true);
		memcpy(digest, tracked->digest, IDENTITY_DIGEST_SIZE);
		*key = own;
		key_of_target(&monitor->target, digest, key);
	}
	monitor_leave(monitor);
	writer_flush(WRITE_PATIENCE_SECONDS, NULL);
}

/* What a first touch costs on this host: the kernel keeps no account of the time in faults. */
static double fault_seconds(void)
{
	static _Atomic double seconds;
	size_t bytes = FAULT_PROBE_PAGES * PAGE_BYTES;
	double start;
	char *pages;

	if (seconds > 0)
		return seconds;
	pages = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (pages == MAP_FAILED)
		return 0;
	madvise(pages, bytes, MADV_NOHUGEPAGE);
	start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	for (size_t at = 0; at < bytes; at += PAGE_BYTES)
		((volatile char *)pages)[at] = 1;
	seconds = (clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start) / FAULT_PROBE_PAGES;
	munmap(pages, bytes);
	return seconds;
}

/* A command for which no exit is reported is logged as a whole. */
static void log_run(struct monitor *monitor, const char *program, double cpu_seconds,
		    uint64_t faults)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);
	struct logged_run run = { .owner = monitor->owner.uid, .pages = faults };

	if (!tracked || cpu_seconds <= 0 || !faults)
		return;
	tracked->runs_noted = true;
	snprintf(run.program, sizeof(run.program), "%s", *program ? program : "unnamed");
	/* The cost is an estimate, and must leave the program some time of its own. */
	run.page_seconds = fmin(fault_seconds(), 0.9 * cpu_seconds / (double)faults);
	run.seconds = cpu_seconds - (double)faults * run.page_seconds;
	writer_add_run(&run);
}

static void monitor_result(struct monitor *monitor, struct curve *curve)
{
	const struct tracked *tracked = *plugin_data(monitor, &store_plugin);
	const char *earlier = curve && is_short(curve) ? earlier_profile(monitor) : NULL;
	bool whole_run = monitor->options.command && monitor->ended_at;
	const struct usage *usage = &monitor->usage;
	struct mrc_error err;

	if (tracked && !tracked->runs_noted && whole_run)
		log_run(monitor, monitor->target.name, usage->cpu_seconds,
			usage->minor_faults + usage->major_faults);
	if (!curve || !observe(monitor, curve, true))
		return;
	/* The notes are for the client, who gets @curve next, and not for the profile. */
	if (writer_flush(WRITE_PATIENCE_SECONDS, &err))
		notes_add(&curve->notes, "This curve is not remembered yet (%s); the daemon %s.",
			  err.text,
			  monitor->daemon->is_private ? "tries once more" : "keeps trying");
	else if (earlier && whole_run)
		notes_add(
			&curve->notes,
			"This was one short run. For the curve that its runs add up to: mrcctl profiles show %s",
			earlier);
}

static void tick(UNUSED struct daemon *daemon)
{
	double now = clock_seconds(CLOCK_MONOTONIC);

	if (now < batch_at + BATCH_INTERVAL_SECONDS && !writer_is_urgent())
		return;
	batch_at = now;
	writer_flush(0, NULL);
}

static int start(struct daemon *daemon, struct mrc_error *err)
{
	if (!daemon->state_dir)
		return mrc_fail(err, ENOENT, "no directory for profiles: give --state-dir");
	writer_start(daemon);
	return 0;
}

static void flush(UNUSED struct daemon *daemon)
{
	struct mrc_error err;

	if (writer_flush(LAST_PATIENCE_SECONDS, &err))
		log_warning("%s; nothing is remembered of the last measurements", err.text);
}

static void stop(UNUSED struct daemon *daemon)
{
	writer_stop();
}

static void doctor(struct daemon *daemon, json_t *report)
{
	struct database *db = database_new(daemon->state_dir, NULL);
	json_t *store = json_object();
	struct mrc_error err;

	json_set_text(store, "directory", daemon->state_dir);
	json_set_count(store, "max_bytes", store_max_bytes());
	json_object_set_new(report, "store", store);
	if (writer_last_failure(&err))
		json_add_note(report, "The last write to the profile store failed: %s.", err.text);
	if (db)
		database_note_set_aside(db, report);
	database_free(db);
}

static const struct plugin store_plugin = {
	.name = "store",
	.order = 90, /* it judges and keeps the curve that the other plugins have finished */
	.start = start,
	.stop = stop,
	.flush = flush,
	.tick = tick,
	.doctor = doctor,
	.monitor_start = monitor_started,
	.monitor_stop = monitor_stopped,
	.member_add = member_added,
	.process_exit = log_run,
	.amend = amend,
	.recall = recall,
	.monitor_result = monitor_result,
};
PLUGIN(store_plugin);
