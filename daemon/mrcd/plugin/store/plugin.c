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

/*
 * A running monitor is saved once a minute. A batch is one transaction, so beyond 60 monitors
 * each is saved less often and the disk has no more to do.
 */
#define SAVE_INTERVAL_SECONDS 60
#define BATCH_INTERVAL_SECONDS 15
#define BATCH_MONITORS 15
#define BATCH_RUNS 2048
/* For this long, a profile is worth more than a new watch's first short curve. */
#define YOUNG_SECONDS 10
#define GROWTH_SLACK_BYTES ((double)MIB)
#define FAULT_PROBE_PAGES ((size_t)256)
#define PAGE_BYTES 4096

/* For each monitor that has a profile. */
struct tracked {
	char digest[IDENTITY_DIGEST_SIZE]; /* "" for a unit or a cgroup, and until it is known */
	ino_t executable;		   /* of a process that was running already */
	bool changed_program;
	bool looked_up;
	json_t *earlier; /* the "remembered" of its profile, from before this monitor */
	double saved_at;
	double saved_cpu_seconds; /* 0 until it has been saved */
	bool runs_noted;
};

static const struct plugin store_plugin;

static struct {
	struct store store;
	double batch_at;
	struct logged_run *runs;
	size_t nr_runs;
	int last_failure;
} state;

static void report_set_aside(const char *message)
{
	log_error("%s", message);
}

/* A full disk is worth one line in the log, not one a minute. */
static void note_outcome(int ret, const struct mrc_error *err)
{
	if (ret && ret != state.last_failure)
		log_warning("%s; measuring goes on, but nothing is remembered", err->text);
	state.last_failure = ret;
}

int store_for_peer(const struct peer *peer, struct store **store, struct mrc_error *err)
{
	if (!state.store.db || !state.store.max_bytes)
		return mrc_fail(err, ENOENT, "this daemon keeps no profiles: see mrcd.conf(5)");
	/* A profile's owner is a user id, which says too little about a container's user. */
	if (peer->confined)
		return mrc_fail(err, ENOENT, "no profiles are kept for another user namespace");
	*store = &state.store;
	return 0;
}

void subject_of_target(const struct target *target, const char *digest, struct subject *subject)
{
	if (target->kind != TARGET_CGROUP) {
		subject->kind = SUBJECT_PROGRAM;
		subject->name = digest;
	} else {
		subject->kind = target->unit ? SUBJECT_UNIT : SUBJECT_CGROUP;
		subject->name = target->unit ? target->unit : target->cgroup;
	}
}

bool fit_to_target(json_t *curve, const struct target *target, uint64_t anonymous_bytes)
{
	json_t *memory = json_object_get(curve, "memory");
	double remembered = json_get_number(memory, "anonymous");

	json_set_text(curve, "name", target->name);
	json_object_set_new(curve, "target", target_to_json(target));
	if (!memory || (double)anonymous_bytes <= remembered)
		return true;
	json_set_count(memory, "anonymous", anonymous_bytes);
	if ((double)anonymous_bytes <= STORE_GROWTH_FACTOR * remembered + GROWTH_SLACK_BYTES)
		return true;
	json_add_note(curve, "%s now holds %s of anonymous memory; its profile saw at most %s.",
		      target->name, format_size((double)anonymous_bytes).text,
		      format_size(remembered).text);
	return false;
}

/* The monitor's state and its subject, or NULL if it is to have no profile. */
static struct tracked *track(struct monitor *monitor, struct subject *subject)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);

	if (!tracked || tracked->changed_program || !state.store.max_bytes)
		return NULL;
	subject_of_target(&monitor->target, tracked->digest, subject);
	subject->level = level_name(monitor->options.level);
	subject->owner = monitor->owner.uid;
	return *subject->name ? tracked : NULL;
}

static void monitor_started(struct monitor *monitor)
{
	struct tracked *tracked = monitor->owner.confined ? NULL : calloc(1, sizeof(*tracked));

	*plugin_data(monitor, &store_plugin) = tracked;
	if (!tracked)
		return;
	tracked->saved_at = clock_seconds(CLOCK_MONOTONIC);
	snprintf(tracked->digest, sizeof(tracked->digest), "%s",
		 json_get_text(monitor->options.command, "digest"));
}

static void monitor_stopped(struct monitor *monitor)
{
	struct tracked *tracked = *plugin_data(monitor, &store_plugin);

	if (tracked)
		json_decref(tracked->earlier);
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

static json_t *fetch(struct monitor *monitor)
{
	struct subject subject;
	struct selector selector = { .viewer = monitor->owner.uid, .subject = &subject };
	struct mrc_error err;
	json_t *doc = NULL;

	if (track(monitor, &subject))
		store_fetch(&state.store, &selector, 0, time(NULL), &doc, &err);
	return doc;
}

static const json_t *earlier_profile(struct monitor *monitor)
{
	struct subject subject;
	struct tracked *tracked = track(monitor, &subject);

	if (tracked && !tracked->looked_up) {
		json_t *doc = fetch(monitor);

		tracked->earlier = json_incref(json_object_get(doc, "remembered"));
		tracked->looked_up = true;
		json_decref(doc);
	}
	return tracked ? tracked->earlier : NULL;
}

/* Whoever asked for a measurement of some duration gets that, or an error. */
static json_t *recall_document(struct monitor *monitor)
{
	bool wanted = monitor->options.standing || (monitor->options.command && monitor->ended_at);
	char words[REMEMBERED_WORDS_SIZE];
	json_t *doc;

	if (!wanted || monitor->options.duration > 0 || !earlier_profile(monitor))
		return NULL;
	doc = fetch(monitor);
	if (!doc || !fit_to_target(doc, &monitor->target, monitor->peak_anonymous)) {
		json_decref(doc);
		return NULL;
	}
	json_add_note(doc, "Too little was seen %s: this curve is %s.",
		      monitor->ended_at ? "of this run" : "so far",
		      remembered_words(json_object_get(doc, "remembered"), words, sizeof(words)));
	return doc;
}

static bool recall(struct monitor *monitor, struct curve *curve)
{
	json_t *doc = recall_document(monitor);
	bool found = doc && !curve_decode(doc, curve, NULL);

	json_decref(doc);
	return found;
}

static void amend(struct monitor *monitor, struct curve *curve)
{
	json_t *remembered;

	notice_exec(monitor);
	if (monitor->options.standing && !monitor->ended_at &&
	    curve->mrc.elapsed < STORE_SHORT_SECONDS &&
	    clock_seconds(CLOCK_MONOTONIC) - monitor->started_at < YOUNG_SECONDS &&
	    (remembered = recall_document(monitor))) {
		json_decref(remembered);
		mrc_curve_free(&curve->mrc);
	}
}

static bool is_short(const json_t *doc)
{
	return json_get_number(doc, "elapsed") < STORE_SHORT_SECONDS;
}

/* Returns whether @doc is worth recording. */
static bool observe(struct monitor *monitor, const json_t *doc, struct observation *observation)
{
	struct tracked *tracked = track(monitor, &observation->subject);

	if (!tracked || !doc || json_has(doc, "remembered"))
		return false;
	observation->curve = doc;
	observation->repeated = tracked->saved_cpu_seconds > 0;
	observation->whole_run = monitor->options.command && monitor->ended_at;
	/* If it has not run since, its curve says nothing about this hour. */
	if (observation->repeated && monitor->usage.cpu_seconds <= tracked->saved_cpu_seconds)
		return false;
	tracked->saved_cpu_seconds = monitor->usage.cpu_seconds;
	return true;
}

/* The monitor that has waited longest to be saved, if that is long enough. */
static struct monitor *next_due(struct daemon *daemon, double now)
{
	struct monitor *monitor, *due = NULL;
	double oldest = now - SAVE_INTERVAL_SECONDS;
	struct tracked *tracked;
	struct subject subject;

	TAILQ_FOREACH(monitor, &daemon->monitors, link) {
		tracked = track(monitor, &subject);
		if (tracked && tracked->saved_at <= oldest) {
			oldest = tracked->saved_at;
			due = monitor;
		}
	}
	if (due)
		track(due, &subject)->saved_at = now;
	return due;
}

static void save_monitors(struct monitor *const *monitors, size_t nr_monitors, bool even_short)
{
	struct observation observations[BATCH_MONITORS];
	json_t *docs[BATCH_MONITORS] = { NULL };
	struct mrc_error err;
	size_t count = 0;

	/* A short curve would be averaged in again each time: it waits for the end. */
	for (size_t i = 0; i < nr_monitors; i++) {
		struct curve curve;

		if (monitor_curve(monitors[i], &curve, &err))
			continue;
		docs[i] = curve_encode(&curve);
		curve_free(&curve);
		if (docs[i] && (even_short || monitors[i]->ended_at || !is_short(docs[i])))
			count += observe(monitors[i], docs[i], &observations[count]);
	}
	if (count)
		note_outcome(store_record(&state.store, observations, count, time(NULL), &err),
			     &err);
	for (size_t i = 0; i < nr_monitors; i++)
		json_decref(docs[i]);
}

static void save_due_monitors(struct daemon *daemon, double now)
{
	struct monitor *due[BATCH_MONITORS];
	size_t count = 0;

	while (count < BATCH_MONITORS && (due[count] = next_due(daemon, now)))
		count++;
	save_monitors(due, count, false);
}

void store_save_watch(struct monitor *monitor, struct subject *subject)
{
	struct subject own;

	if (!monitor || !track(monitor, &own))
		return;
	save_monitors(&monitor, 1, true);
	*subject = own;
}

/* What a first touch costs on this host: the kernel keeps no account of the time in faults. */
static double fault_seconds(void)
{
	static double seconds;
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

void store_flush_runs(void)
{
	struct mrc_error err;

	if (state.nr_runs && state.store.max_bytes)
		note_outcome(store_log_runs(&state.store, state.runs, state.nr_runs, &err), &err);
	free(state.runs);
	state.runs = NULL;
	state.nr_runs = 0;
}

/* A command for which no exit is reported is logged as a whole. */
static void log_run(struct monitor *monitor, const char *program, double cpu_seconds,
		    uint64_t faults)
{
	struct tracked *tracked = state.store.db ? *plugin_data(monitor, &store_plugin) : NULL;
	struct logged_run *run;

	if (!tracked || cpu_seconds <= 0 || !faults)
		return;
	if (!state.runs)
		state.runs = calloc(BATCH_RUNS, sizeof(*state.runs));
	if (!state.runs)
		return;
	tracked->runs_noted = true;
	run = &state.runs[state.nr_runs++];
	run->owner = monitor->owner.uid;
	snprintf(run->program, sizeof(run->program), "%s", *program ? program : "unnamed");
	run->pages = faults;
	/* The cost is an estimate, and must leave the program some time of its own. */
	run->page_seconds = fmin(fault_seconds(), 0.9 * cpu_seconds / (double)faults);
	run->seconds = cpu_seconds - (double)faults * run->page_seconds;
	if (state.nr_runs == BATCH_RUNS)
		store_flush_runs();
}

static void monitor_result(struct monitor *monitor, struct curve *curve)
{
	json_t *doc = curve ? curve_encode(curve) : NULL;
	const struct tracked *tracked = *plugin_data(monitor, &store_plugin);
	const struct usage *usage = &monitor->usage;
	struct observation observation;
	struct mrc_error err;

	if (observe(monitor, doc, &observation)) {
		/* The note is for the client, who gets @doc next, and not for the profile. */
		const json_t *earlier = is_short(doc) ? earlier_profile(monitor) : NULL;
		int ret = store_record(&state.store, &observation, 1, time(NULL), &err);

		note_outcome(ret, &err);
		if (earlier && !ret && observation.whole_run)
			notes_add(
				&curve->notes,
				"This was one short run. For the curve that its runs add up to: mrcctl profiles show %s",
				json_get_text(earlier, "profile"));
	}
	json_decref(doc);
	if (tracked && !tracked->runs_noted && monitor->options.command && monitor->ended_at)
		log_run(monitor, monitor->target.name, usage->cpu_seconds,
			usage->minor_faults + usage->major_faults);
}

static void tick(struct daemon *daemon)
{
	double now = clock_seconds(CLOCK_MONOTONIC);

	if (now < state.batch_at + BATCH_INTERVAL_SECONDS)
		return;
	state.batch_at = now;
	save_due_monitors(daemon, now);
	store_flush_runs();
}

static void reload(struct daemon *daemon)
{
	uint64_t bytes = daemon->config.store_size;

	state.store.max_bytes = bytes ? MAX(bytes, STORE_LEAST_BYTES) : 0;
}

static int start(struct daemon *daemon, struct mrc_error *err)
{
	if (!daemon->state_dir)
		return mrc_fail(err, ENOENT, "no directory for profiles: give --state-dir");
	state.store.db = database_new(daemon->state_dir, report_set_aside);
	state.store.admin = geteuid();
	reload(daemon);
	return state.store.db ? 0 : mrc_fail_memory(err);
}

static void stop(UNUSED struct daemon *daemon)
{
	store_flush_runs();
	database_free(state.store.db);
	state.store.db = NULL;
}

static void doctor(UNUSED struct daemon *daemon, json_t *report)
{
	json_t *store = json_object();

	json_set_text(store, "directory", database_dir(state.store.db));
	json_set_count(store, "max_bytes", state.store.max_bytes);
	json_object_set_new(report, "store", store);
	if (state.last_failure)
		json_add_note(report, "The last write to the profile store in %s failed: %s.",
			      database_dir(state.store.db), strerror(-state.last_failure));
	database_note_set_aside(state.store.db, report);
}

static const struct plugin store_plugin = {
	.name = "store",
	.order = 90, /* it judges and keeps the curve that the other plugins have finished */
	.start = start,
	.stop = stop,
	.reload = reload,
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
