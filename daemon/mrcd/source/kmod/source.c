// SPDX-License-Identifier: GPL-2.0
/* The source "kmod": the kernel module samples and counts, and is asked only for a curve. */
#include <stdlib.h>
#include <sys/stat.h>

#include "base/json.h"
#include "core/memory.h"
#include "core/source.h"
#include "source/kmod/curve.h"

static int probe(struct daemon *daemon UNUSED, struct mrc_error *why)
{
	struct kmod_link link;
	int status = kmod_link_open(&link, why);

	if (status)
		return status;
	status = kmod_link_probe(&link, why);
	kmod_link_close(&link);
	return status;
}

static struct kmod_tuning tuning_of(const struct monitor *monitor)
{
	return (struct kmod_tuning){
		.budget = monitor->budget,
		.ageing_period = monitor->options.ageing_period,
		.ageing_delta = monitor->options.ageing_delta,
	};
}

/*
 * The module follows forks so that no child is too brief to be seen. In a cgroup it must then
 * also see children move out, which it can on v2 only; on v1 the daemon's scans find them.
 */
static struct kmod_rules rules_of(const struct monitor *monitor)
{
	const struct target *target = &monitor->target;
	struct kmod_rules rules = {
		.follow_forks = target->kind == TARGET_TREE,
		.has_owner = !peer_is_root(&monitor->owner),
		.owner_uid = monitor->owner.uid,
		.owner_gid = monitor->owner.gid,
	};
	struct stat group;

	if (target->kind == TARGET_CGROUP && !target->cgroup_v1 && !stat(target->cgroup, &group)) {
		rules.follow_forks = true;
		rules.cgroup_id = group.st_ino;
	}
	return rules;
}

static int open_monitor(struct monitor *monitor, struct mrc_error *err)
{
	struct kmod_rules rules = rules_of(monitor);
	struct kmod_tuning tuning = tuning_of(monitor);
	/* A request can wait for its target, so each monitor has a socket of its own. */
	struct {
		struct kmod_monitor monitor;
		struct kmod_link link;
	} *own = malloc(sizeof(*own));
	int status = own ? kmod_link_open(&own->link, err) : mrc_fail_memory(err);

	if (!status && (status = kmod_new(&own->link, &rules, &tuning, &own->monitor, err)))
		kmod_link_close(&own->link);
	if (status)
		free(own);
	else
		monitor->source_data = own;
	return status;
}

static void close_monitor(struct monitor *monitor)
{
	struct kmod_monitor *own = monitor->source_data;

	kmod_delete(own, NULL);
	kmod_link_close(own->link);
	free(own);
	monitor->source_data = NULL;
}

/* A unit that restarts gets a new cgroup at the old path, which the module takes for another. */
static int follow_new_cgroup(struct monitor *monitor, struct mrc_error *err)
{
	struct kmod_monitor *own = monitor->source_data, fresh;
	struct kmod_rules rules = rules_of(monitor);
	struct kmod_tuning tuning = tuning_of(monitor);
	int status;

	if (!rules.cgroup_id || rules.cgroup_id == own->cgroup_id)
		return 0;
	status = kmod_new(own->link, &rules, &tuning, &fresh, err);
	if (status)
		return status;
	kmod_delete(own, NULL);
	*own = fresh;
	notes_add(&monitor->notes, "It was restarted, and the curve covers the time since.");
	return 0;
}

static int add(struct member *member, struct mrc_error *err)
{
	struct monitor *monitor = member->monitor;
	int status = follow_new_cgroup(monitor, err);

	if (!status)
		status = kmod_add(monitor->source_data, member->process.pidfd, err);
	/* It has left the cgroup since it was listed. */
	if (status == -EXDEV)
		return -ESRCH;
	return status == -EEXIST ? 0 : status;
}

/* The module may have let go of it first. */
static void remove_member(struct member *member)
{
	kmod_remove(member->monitor->source_data, member->process.pidfd, NULL);
}

static void retune(struct monitor *monitor)
{
	struct kmod_tuning tuning = tuning_of(monitor);
	struct mrc_error err;

	if (kmod_tune(monitor->source_data, &tuning, &err))
		log_warning("cannot change the budget of %s: %s", monitor->target.name, err.text);
}

static int read_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	struct kmod_counters counters;
	int status = kmod_read(monitor->source_data, &counters, err);

	if (!status)
		status = kmod_curve(&counters, memory_held(monitor), curve, err);
	free(counters.bins);
	return status;
}

static double cost(const struct monitor *monitor)
{
	struct kmod_counters counters;

	kmod_read(monitor->source_data, &counters, NULL);
	free(counters.bins);
	return (double)counters.status.busy_ns / 1e9;
}

static const struct source kmod_source = {
	.name = "kmod",
	.level = LEVEL_MEMORY,
	.rank = 100,
	.probe = probe,
	.open = open_monitor,
	.close = close_monitor,
	.add = add,
	.remove = remove_member,
	.retune = retune,
	.curve = read_curve,
	.cost = cost,
};
SOURCE(kmod_source);
