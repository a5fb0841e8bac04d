// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps clients' watches on units, control groups and containers in a file, and takes them up after
 * a restart. A watch on a container passes to the next that has its name.
 */
#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "core/plugin.h"
#include "core/registry.h"

#define FILE_NAME "watches.json"
#define FORMAT "mrc-watches"
#define VERSION 1
/* A source may need a module that is loaded after the daemon has started. */
#define RETRY_SECONDS 60.0
#define TRIES_MAX 10
#define FOLLOW_SECONDS 5.0

struct kept_watch {
	RECORD_HEAD;
	uint64_t owner, group;
	char *unit, *cgroup, *source;
	char *container,
		*pod; /* one of them if the group is a container, as a client would name it */
	bool cgroup_v1, flush_tlb;
	enum level level;
	double budget;	/* 0 for that of mrcd.conf */
	int tries_left; /* 0 once it runs */
};

struct kept_file {
	RECORD_HEAD;
	char *format;
	uint64_t version;
	struct kept_watch *watches;
	size_t nr_watches;
};

extern const struct record_type kept_watch_type, kept_file_type;
RECORD_TYPE(kept_watch, FIELD(kept_watch, owner, .when = REQUIRED), FIELD(kept_watch, group),
	    FIELD(kept_watch, unit), FIELD(kept_watch, cgroup, .when = REQUIRED),
	    FIELD(kept_watch, cgroup_v1, .when = SPARSE), CHOICE(kept_watch, level, level_names),
	    FIELD(kept_watch, source), FIELD(kept_watch, budget, .when = SPARSE),
	    FIELD(kept_watch, flush_tlb, .when = SPARSE), FIELD(kept_watch, container),
	    FIELD(kept_watch, pod));
RECORD_TYPE(kept_file, FIELD(kept_file, format), FIELD(kept_file, version),
	    NESTED_LIST(kept_file, watches, kept_watch));

static struct {
	char path[PATH_MAX]; /* "" if nothing is kept */
	double retry_at, follow_at;
	pthread_mutex_t lock; /* over the rest, and the file */
	struct kept_file file;
	bool unsaved;
} kept = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void save(const struct daemon *daemon)
{
	json_t *doc = record_encode(&kept_file_type, &kept.file);
	char *text = json_dumps(doc, JSON_STYLE | JSON_INDENT(1));
	struct mrc_error err;
	int ret = text ? make_directories(daemon->state_dir, 0700, &err) : mrc_fail_memory(&err);

	if (text && !ret)
		ret = file_replace(kept.path, text, strlen(text), 0600, &err);
	if (ret && !kept.unsaved)
		log_warning("%s; until that works, a restart loses the last changes of watches",
			    err.text);
	kept.unsaved = ret;
	free(text);
	json_decref(doc);
}

static struct kept_watch *find(uid_t owner, const char *cgroup, enum level level)
{
	for (size_t i = 0; i < kept.file.nr_watches; i++) {
		struct kept_watch *watch = &kept.file.watches[i];

		if (watch->owner == owner && watch->level == level &&
		    !strcmp(watch->cgroup, cgroup))
			return watch;
	}
	return NULL;
}

static void drop(struct kept_watch *watch)
{
	record_free(&kept_watch_type, watch);
	*watch = kept.file.watches[--kept.file.nr_watches];
}

/* A pid means nothing after a reboot, and nor does the number of a user namespace. */
static bool can_be_kept(const struct monitor *monitor)
{
	return *kept.path && monitor->options.standing && monitor->target.cgroup &&
	       !monitor->options.configured && !monitor->owner.confined;
}

static bool keep_container(struct kept_watch *watch, const struct container *container)
{
	if (!container)
		return true;
	return *container->pod ? text_set(&watch->pod, container->title) :
				 text_set(&watch->container, container->identity);
}

static void keep(struct monitor *monitor, const char *source, const struct monitor_options *asked)
{
	const struct target *target = &monitor->target;
	struct kept_watch *watch = NULL;

	if (!can_be_kept(monitor))
		return;
	pthread_mutex_lock(&kept.lock);
	if (!monitor->stopping && !find(monitor->owner.uid, target->cgroup, asked->level))
		watch = list_append(&kept.file, watches);
	if (watch) {
		*watch = (struct kept_watch){ .owner = monitor->owner.uid,
					      .group = monitor->owner.gid,
					      .cgroup_v1 = target->cgroup_v1,
					      .flush_tlb = asked->flush_tlb,
					      .level = asked->level,
					      .budget = asked->own_budget ? asked->budget : 0 };
		if (text_set(&watch->cgroup, target->cgroup) && text_set(&watch->source, source) &&
		    text_set(&watch->unit, target->unit) &&
		    keep_container(watch, target->container))
			save(monitor->daemon);
		else
			drop(watch);
	}
	pthread_mutex_unlock(&kept.lock);
}

static void forget(struct monitor *monitor)
{
	struct kept_watch *watch;

	if (!can_be_kept(monitor))
		return;
	pthread_mutex_lock(&kept.lock);
	watch = find(monitor->owner.uid, monitor->target.cgroup, monitor->options.level);
	if (watch) {
		drop(watch);
		save(monitor->daemon);
	}
	pthread_mutex_unlock(&kept.lock);
}

static struct peer owner_of(const struct kept_watch *watch)
{
	return (struct peer){ .uid = (uid_t)watch->owner, .gid = (gid_t)watch->group };
}

/* Its group need not be there: a watch waits for its unit to start. */
static int resume(struct daemon *daemon, const struct kept_watch *watch, struct mrc_error *err)
{
	const struct peer owner = owner_of(watch);
	struct monitor_options options = monitor_defaults(daemon, true);
	const struct config config = daemon_config(daemon);
	const char *usual = watch->level == LEVEL_MEMORY ? config.source : "auto";
	struct monitor *monitor;
	struct target target;
	int ret = target_of_directory(watch->cgroup, watch->cgroup_v1, watch->unit, &target, err);

	if (ret)
		return ret;
	/* So that it can be listed and forgotten while its container is away. */
	if (!target.container && (watch->pod || watch->container))
		snprintf(target.name, sizeof(target.name), "%s",
			 watch->pod ?: basename(watch->container));
	options.unattended = true;
	options.level = watch->level;
	options.flush_tlb |= watch->flush_tlb;
	options.own_budget = watch->budget > 0;
	if (options.own_budget)
		options.budget = fmin(watch->budget, peer_is_root(&owner) ? 1 : options.budget);
	ret = monitor_start(daemon, &owner, &target, watch->source ? watch->source : usual,
			    &options, &monitor, err);
	monitor_put(monitor);
	return ret;
}

/* Works on a copy, since starting a watch may load BPF programs. */
static void resume_nth(struct daemon *daemon, size_t index)
{
	struct kept_watch copy = { 0 }, *watch;
	struct mrc_error err;
	int ret;

	pthread_mutex_lock(&kept.lock);
	if (index < kept.file.nr_watches && kept.file.watches[index].tries_left)
		record_copy(&kept_watch_type, &copy, &kept.file.watches[index]);
	pthread_mutex_unlock(&kept.lock);
	if (!copy.cgroup)
		return;
	ret = resume(daemon, &copy, &err);
	pthread_mutex_lock(&kept.lock);
	watch = find((uid_t)copy.owner, copy.cgroup, copy.level);
	if (watch && ret && watch->tries_left == TRIES_MAX)
		log_warning("cannot watch %s again: %s", watch->cgroup, err.text);
	if (watch)
		watch->tries_left = ret ? watch->tries_left - 1 : 0;
	if (watch && ret && !watch->tries_left) {
		log_warning("giving up the watch on %s: %s", watch->cgroup, err.text);
		drop(watch);
		save(daemon);
	}
	pthread_mutex_unlock(&kept.lock);
	record_free(&kept_watch_type, &copy);
}

/* A reference to the monitor of @watch, if that is on a container that has gone. */
static struct monitor *deserted_monitor(struct daemon *daemon, const struct kept_watch *watch)
{
	const struct target group = { .kind = TARGET_CGROUP, .cgroup = watch->cgroup };
	const struct peer owner = owner_of(watch);
	struct monitor *monitor;

	if (!watch->container && !watch->pod)
		return NULL;
	monitor = monitor_by_target(daemon, &owner, &group, watch->level);
	if (!monitor || !monitor->target.container || access(watch->cgroup, F_OK))
		return monitor;
	monitor_put(monitor);
	return NULL;
}

/* Leaves @watch to be taken up again on @cgroup, unless its owner has done that already. */
static void hand_over(struct kept_watch *watch, const char *cgroup)
{
	const struct kept_watch *other = find((uid_t)watch->owner, cgroup, watch->level);

	watch->tries_left = TRIES_MAX;
	text_set(&watch->unit, NULL);
	if ((other && other != watch) || !text_set(&watch->cgroup, cgroup))
		drop(watch);
	kept.unsaved = true;
	kept.retry_at = 0;
}

static void follow_containers(struct daemon *daemon)
{
	struct containers all = { 0 };
	bool listed = false;

	pthread_mutex_lock(&kept.lock);
	for (size_t i = kept.file.nr_watches; i--;) {
		struct kept_watch *watch = &kept.file.watches[i];
		struct monitor *monitor = deserted_monitor(daemon, watch);
		const struct running_container *next;

		if (!monitor)
			continue;
		listed = listed || !containers_list(&all, NULL);
		if (watch->pod ? !containers_find_in_pod(&all, watch->pod, &next, NULL) :
				 !containers_find(&all, watch->container, &next, NULL)) {
			monitor_stop(monitor);
			hand_over(watch, next->cgroup);
		}
		monitor_put(monitor);
	}
	pthread_mutex_unlock(&kept.lock);
	containers_free(&all);
}

static void tick(struct daemon *daemon)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	size_t count;

	if (now >= kept.follow_at) {
		kept.follow_at = now + FOLLOW_SECONDS;
		follow_containers(daemon);
	}
	if (now < kept.retry_at)
		return;
	kept.retry_at = now + RETRY_SECONDS;
	pthread_mutex_lock(&kept.lock);
	if (kept.unsaved)
		save(daemon);
	count = kept.file.nr_watches;
	pthread_mutex_unlock(&kept.lock);
	for (size_t i = 0; i < count; i++)
		resume_nth(daemon, i);
}

static int load(struct mrc_error *err)
{
	json_t *doc;
	int ret = json_read(kept.path, &doc, err);

	if (ret)
		return ret;
	ret = json_need_format(doc, FORMAT, VERSION, err);
	if (!ret)
		ret = record_decode(&kept_file_type, doc, &kept.file, err);
	json_decref(doc);
	for (size_t i = 0; i < kept.file.nr_watches; i++)
		kept.file.watches[i].tries_left = TRIES_MAX;
	return ret ? mrc_fail(err, -ret, "%s: %s", kept.path, err->text) : 0;
}

/* A file that cannot be read is left as it is, for its owner to mend. */
static int start(struct daemon *daemon, struct mrc_error *err)
{
	if (daemon->is_private || !daemon->state_dir)
		return 0;
	snprintf(kept.path, sizeof(kept.path), "%s/" FILE_NAME, daemon->state_dir);
	if (!access(kept.path, F_OK))
		return load(err);
	kept.file.version = VERSION;
	return text_set(&kept.file.format, FORMAT) ? 0 : mrc_fail_memory(err);
}

static void stop(struct daemon *daemon)
{
	if (kept.unsaved)
		save(daemon);
	record_free(&kept_file_type, &kept.file);
}

static const struct plugin kept_watches = {
	.name = "kept watches",
	.order = 1000,
	.start = start,
	.stop = stop,
	.tick = tick,
	.monitor_watch = keep,
	.monitor_forget = forget,
};
PLUGIN(kept_watches);
