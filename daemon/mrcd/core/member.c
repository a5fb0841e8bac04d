// SPDX-License-Identifier: GPL-2.0
#include "core/member.h"

#include <fcntl.h>
#include <math.h>
#include <sys/file.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/plugin.h"
#include "core/source.h"
#include "host/cgroup.h"

/* After a change another is likely, so scans start close together and then thin out. */
#define SCAN_SOON_SECONDS 0.01
#define SCAN_MEASURING_SECONDS 0.1
#define SCAN_STANDING_SECONDS 2.0

static int on_scan_timer(sd_event_source *source, uint64_t usec, void *data);

struct member *monitor_member(const struct monitor *monitor, pid_t pid)
{
	struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link)
		if (member->process.pid == pid)
			return member;
	return NULL;
}

static void read_usage(const struct process *process, struct usage *usage)
{
	struct process_stat stat;

	process_cpu_seconds(process, &usage->cpu_seconds);
	if (process_stat(process, &stat))
		return;
	usage->minor_faults = stat.minor_faults;
	usage->major_faults = stat.major_faults;
}

static void count_usage(struct member *member)
{
	struct usage *total = &member->monitor->usage, now = member->counted;

	read_usage(&member->process, &now);
	total->cpu_seconds += now.cpu_seconds - member->counted.cpu_seconds;
	total->minor_faults += now.minor_faults - member->counted.minor_faults;
	total->major_faults += now.major_faults - member->counted.major_faults;
	member->counted = now;
}

void monitor_update_usage(struct monitor *monitor)
{
	struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link)
		count_usage(member);
}

static void stop_sampling(struct member *member)
{
	if (member->sampled)
		member->monitor->source->remove(member);
	if (member->claim_fd >= 0)
		close(member->claim_fd);
	member->sampled = false;
	member->claim_fd = -1;
}

/* A watch gives way to a measurement, for which someone is waiting, and a user's to root's. */
static bool gives_way(const struct monitor *holder, const struct monitor *claimant)
{
	return holder->options.standing && holder->options.level == LEVEL_MEMORY &&
	       (!claimant->options.standing ||
		(peer_is_root(&claimant->owner) && !peer_is_root(&holder->owner)));
}

/*
 * The lender takes the process back at a later scan. A refusal would tell a user what root watches,
 * so root lends too, and is told of a gap however short.
 */
static void borrow(const struct member *member)
{
	struct monitor *other;

	TAILQ_FOREACH(other, &member->monitor->daemon->monitors, link) {
		struct member *held = gives_way(other, member->monitor) ?
					      monitor_member(other, member->process.pid) :
					      NULL;

		if (!held)
			continue;
		stop_sampling(held);
		other->saw_busy |= !peer_may_see(&member->monitor->owner, &other->owner);
	}
}

/* A process has one set of accessed bits. A lock on their file also keeps other daemons off. */
static bool claim(struct member *member)
{
	if (member->monitor->options.level != LEVEL_MEMORY)
		return true;
	borrow(member);
	member->claim_fd = openat(member->process.proc_fd, "clear_refs", O_WRONLY | O_CLOEXEC);
	return member->claim_fd < 0 || !flock(member->claim_fd, LOCK_EX | LOCK_NB);
}

static int start_sampling(struct member *member, struct mrc_error *err)
{
	struct monitor *monitor = member->monitor;
	int ret;

	if (claim(member)) {
		ret = monitor->source->add(member, err);
	} else {
		ret = mrc_fail(
			err, EBUSY,
			"process %d is already being measured, and two monitors would spoil each other's counts; wait, or see 'mrcctl list'",
			member->process.pid);
	}
	member->sampled = !ret;
	if (!ret)
		return 0;
	stop_sampling(member);
	if (ret == -EBUSY)
		monitor->saw_busy = true;
	else if (ret == -EACCES || ret == -EPERM)
		monitor->saw_denied = true;
	else if (ret != -ESRCH)
		monitor->saw_too_many = true;
	return ret;
}

static void free_member(struct member *member)
{
	sd_event_source_disable_unref(member->exit_event);
	process_close(&member->process);
	free(member);
}

static void remove_member(struct member *member)
{
	struct monitor *monitor = member->monitor;

	stop_sampling(member);
	plugins_call(member_remove, member);
	TAILQ_REMOVE(&monitor->members, member, link);
	monitor->nr_members--;
	free_member(member);
	if (!monitor->nr_members && monitor->target.kind != TARGET_CGROUP)
		monitor_finish(monitor);
}

static int on_exit_event(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
			 void *data)
{
	count_usage(data);
	remove_member(data);
	return 0;
}

static bool is_newborn(const struct monitor *monitor, const struct process *process)
{
	double age = clock_seconds(CLOCK_BOOTTIME) -
		     (double)process->start_time / (double)sysconf(_SC_CLK_TCK);

	/* The command of `mrcctl run` is held back until its monitor has started. */
	return monitor->options.command ||
	       (monitor->scan_timer &&
		age <= clock_seconds(CLOCK_MONOTONIC) - monitor->started_at + SCAN_SOON_SECONDS);
}

static int admit(struct monitor *monitor, const struct process *process, struct mrc_error *err)
{
	struct process_stat stat;

	if (process_stat(process, &stat) || stat.is_kernel_thread ||
	    (process->pid == monitor->target.pid &&
	     process->start_time != monitor->target.start_time))
		return mrc_fail(err, ESRCH, "process %d has exited", process->pid);
	if (peer_may_trace(&monitor->owner, process) && !process_has_ended(process))
		return 0;
	if (process_has_ended(process))
		return mrc_fail(err, ESRCH, "process %d has exited", process->pid);
	monitor->saw_denied = true;
	return mrc_fail(
		err, EACCES,
		"permission denied: process %d is not one that you could trace; run as its user or as root",
		process->pid);
}

/* A process that the source will not take stays a member, to be offered again at each scan. */
static int add_member(struct monitor *monitor, pid_t pid, struct mrc_error *err)
{
	struct member *member;
	int ret;

	if (monitor->nr_members >= MEMBERS_MAX) {
		monitor->saw_too_many = true;
		return mrc_fail(err, E2BIG, "a target may have at most %d processes", MEMBERS_MAX);
	}
	member = calloc(1, sizeof(*member));
	if (!member)
		return mrc_fail_memory(err);
	*member = (struct member){ .monitor = monitor, .claim_fd = -1, .listed = true };
	ret = process_open(pid, &member->process, err);
	if (!ret)
		ret = admit(monitor, &member->process, err);
	if (!ret && sd_event_add_io(monitor->daemon->event, &member->exit_event,
				    member->process.pidfd, EPOLLIN, on_exit_event, member) < 0)
		ret = mrc_fail_memory(err);
	if (ret) {
		monitor->saw_too_many |= ret == -EMFILE || ret == -ENFILE;
		free_member(member);
		return ret;
	}
	member->newborn = is_newborn(monitor, &member->process);
	if (!member->newborn)
		read_usage(&member->process, &member->counted);
	TAILQ_INSERT_TAIL(&monitor->members, member, link);
	monitor->nr_members++;
	monitor->scan_interval = 0;
	plugins_call(member_add, member);
	return start_sampling(member, err);
}

struct scan {
	struct monitor *monitor;
	struct member *expected; /* lists keep their order, so this is most often the next */
	int first_failure;
	struct mrc_error *err;
};

static void found_process(pid_t pid, void *data)
{
	struct scan *scan = data;
	struct member *member = scan->expected;
	int ret;

	if (!member || member->process.pid != pid)
		member = monitor_member(scan->monitor, pid);
	if (member) {
		member->listed = true;
		scan->expected = TAILQ_NEXT(member, link);
	} else if (pid != getpid()) {
		ret = add_member(scan->monitor, pid, scan->first_failure ? NULL : scan->err);
		if (!scan->first_failure)
			scan->first_failure = ret;
	}
}

/* Returns the first failure to add a process, for when that leaves nothing to measure. */
static int find_members(struct monitor *monitor, struct mrc_error *err)
{
	struct scan scan = { monitor, TAILQ_FIRST(&monitor->members), 0, err };
	enum target_kind kind = monitor->target.kind;
	struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link) {
		member->listed = kind != TARGET_CGROUP;
		if (kind == TARGET_TREE)
			process_children(&member->process, found_process, &scan);
	}
	if (kind == TARGET_CGROUP &&
	    cgroup_each_pid(monitor->target.cgroup, found_process, &scan) == -ENOENT &&
	    !monitor->options.standing)
		monitor_finish(monitor);
	return scan.first_failure;
}

bool member_vet(struct member *member)
{
	struct process_memory memory;

	if (peer_may_trace(&member->monitor->owner, &member->process))
		return true;
	/* One that is exiting cannot be checked, and its exit event will follow. */
	if (!process_memory(&member->process, &memory)) {
		member->monitor->saw_denied = true;
		remove_member(member);
	}
	return false;
}

static void review_members(struct monitor *monitor)
{
	struct member *member, *next;

	for (member = TAILQ_FIRST(&monitor->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		if (!member_vet(member))
			continue;
		count_usage(member);
		if (!member->listed)
			remove_member(member);
		else if (!member->sampled)
			start_sampling(member, NULL);
	}
}

static void schedule_scan(struct monitor *monitor, double cost_seconds)
{
	double longest = monitor->options.standing ? SCAN_STANDING_SECONDS : SCAN_MEASURING_SECONDS;

	monitor->scan_interval = fmin(fmax(2 * monitor->scan_interval, SCAN_SOON_SECONDS), longest);
	monitor->scan_allowed_at =
		clock_seconds(CLOCK_MONOTONIC) + cost_seconds / (CHORE_SHARE * monitor->budget);
	daemon_timer(monitor->daemon, &monitor->scan_timer,
		     fmax(monitor->scan_interval, cost_seconds / (CHORE_SHARE * monitor->budget)),
		     on_scan_timer, monitor);
}

static int on_scan_timer(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *data)
{
	double before = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	struct monitor *monitor = data;

	if (monitor->ended_at)
		return 0;
	find_members(monitor, NULL);
	review_members(monitor);
	memory_observe(monitor);
	schedule_scan(monitor, clock_seconds(CLOCK_THREAD_CPUTIME_ID) - before);
	return 0;
}

void monitor_rescan(struct monitor *monitor)
{
	if (monitor->ended_at || !monitor->scan_timer)
		return;
	monitor->scan_interval = 0;
	daemon_timer(monitor->daemon, &monitor->scan_timer,
		     monitor->scan_allowed_at - clock_seconds(CLOCK_MONOTONIC), on_scan_timer,
		     monitor);
}

void monitor_adopt(struct monitor *monitor, pid_t child)
{
	if (monitor->target.kind != TARGET_PROCESS && !monitor->ended_at &&
	    !monitor_member(monitor, child) && child != getpid())
		add_member(monitor, child, NULL);
}

int members_start(struct monitor *monitor, struct mrc_error *err)
{
	struct member *member;
	int ret = 0;

	if (monitor->target.kind != TARGET_CGROUP)
		ret = add_member(monitor, monitor->target.pid, err);
	if (ret)
		return ret;
	ret = find_members(monitor, err);
	memory_observe(monitor);
	schedule_scan(monitor, 0);
	if (!monitor->scan_timer)
		return mrc_fail_memory(err);
	TAILQ_FOREACH(member, &monitor->members, link)
		if (member->sampled)
			return 0;
	/* An empty group may yet fill. */
	return ret == -ESRCH ? 0 : ret;
}

void members_reap(struct monitor *monitor)
{
	struct member *member, *next;

	for (member = TAILQ_FIRST(&monitor->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		if (process_has_ended(&member->process))
			on_exit_event(NULL, -1, 0, member);
		else
			member_vet(member);
	}
}

void members_stop(struct monitor *monitor)
{
	struct member *member, *next;

	monitor->scan_timer = sd_event_source_disable_unref(monitor->scan_timer);
	for (member = TAILQ_FIRST(&monitor->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		remove_member(member);
	}
}
