// SPDX-License-Identifier: GPL-2.0
#include "core/member.h"

#include <math.h>
#include <unistd.h>

#include "core/claim.h"
#include "core/memory.h"
#include "core/plugin.h"
#include "core/source.h"
#include "host/cgroup.h"

/* After a change another is likely, so scans start close together and then thin out. */
#define SCAN_SOON_SECONDS 0.01
#define SCAN_MEASURING_SECONDS 0.1
#define SCAN_STANDING_SECONDS 2.0

/* Children may be adopted this far ahead of the budget for scans. */
#define ADOPTION_ADVANCE_SECONDS 20.0

/* Each takes three descriptors, and root must find some left. */
#define USERS_MEMBERS_MAX 32768

static atomic_int users_members;

static void on_scan_timer(void *data);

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
	claim_release(member);
	member->sampled = false;
}

void members_lend(struct monitor *monitor)
{
	struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link)
		if (member->recalled)
			stop_sampling(member);
}

static int start_sampling(struct member *member, struct mrc_error *err)
{
	struct monitor *monitor = member->monitor;
	int ret;

	if (claim_take(member)) {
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
	task_free(member->exit_event);
	process_close(&member->process);
	free(member);
}

static void remove_member(struct member *member)
{
	struct monitor *monitor = member->monitor;

	stop_sampling(member);
	plugins_call(member_remove, member);
	pthread_mutex_lock(&monitor->daemon->lock);
	TAILQ_REMOVE(&monitor->members, member, link);
	pthread_mutex_unlock(&monitor->daemon->lock);
	monitor->nr_members--;
	users_members -= !peer_is_root(&monitor->owner);
	free_member(member);
	if (!monitor->nr_members && monitor->target.kind != TARGET_CGROUP)
		monitor_finish(monitor);
}

static void on_exit_event(void *member)
{
	count_usage(member);
	remove_member(member);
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

	if (!daemon_trusts(monitor->daemon, &monitor->owner) &&
	    users_members >= USERS_MEMBERS_MAX) {
		monitor->saw_too_many = true;
		return mrc_fail(err, E2BIG,
				"the daemon follows at most %d processes for users other than root",
				USERS_MEMBERS_MAX);
	}
	if (monitor->nr_members >= MEMBERS_MAX) {
		monitor->saw_too_many = true;
		return mrc_fail(err, E2BIG, "a target may have at most %d processes", MEMBERS_MAX);
	}
	member = calloc(1, sizeof(*member));
	if (!member)
		return mrc_fail_memory(err);
	*member = (struct member){ .monitor = monitor, .listed = true };
	ret = process_open(pid, &member->process, err);
	if (!ret)
		ret = admit(monitor, &member->process, err);
	if (!ret)
		member->exit_event = task_new_reader(monitor->strand, member->process.pidfd,
						     on_exit_event, member);
	if (!ret && !member->exit_event)
		ret = mrc_fail_memory(err);
	if (ret) {
		monitor->saw_too_many |= ret == -EMFILE || ret == -ENFILE;
		free_member(member);
		return ret;
	}
	member->newborn = is_newborn(monitor, &member->process);
	if (!member->newborn)
		read_usage(&member->process, &member->counted);
	pthread_mutex_lock(&monitor->daemon->lock);
	TAILQ_INSERT_TAIL(&monitor->members, member, link);
	pthread_mutex_unlock(&monitor->daemon->lock);
	monitor->nr_members++;
	users_members += !peer_is_root(&monitor->owner);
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
	monitor_timer(monitor, &monitor->scan_timer,
		      fmax(monitor->scan_interval, cost_seconds / (CHORE_SHARE * monitor->budget)),
		      on_scan_timer);
}

static void on_scan_timer(void *data)
{
	double before = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	struct monitor *monitor = data;

	if (monitor->ended_at)
		return;
	find_members(monitor, NULL);
	review_members(monitor);
	memory_observe(monitor, false);
	schedule_scan(monitor, clock_seconds(CLOCK_THREAD_CPUTIME_ID) - before);
}

void monitor_rescan(struct monitor *monitor)
{
	if (monitor->ended_at || !monitor->scan_timer)
		return;
	monitor->scan_interval = 0;
	monitor_timer(monitor, &monitor->scan_timer,
		      monitor->scan_allowed_at - clock_seconds(CLOCK_MONOTONIC), on_scan_timer);
}

bool monitor_adopt(struct monitor *monitor, pid_t child)
{
	double before;

	if (monitor->target.kind == TARGET_PROCESS || monitor->ended_at || child == getpid())
		return true;
	monitor->adoptions.budget.share = CHORE_SHARE * monitor->budget;
	if (bucket_wait(&monitor->adoptions) > 0) {
		monitor_rescan(monitor);
		return false;
	}
	before = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	if (!monitor_member(monitor, child))
		add_member(monitor, child, NULL);
	/* Dropping it again will cost about as much. */
	bucket_pay(&monitor->adoptions, 2 * (clock_seconds(CLOCK_THREAD_CPUTIME_ID) - before));
	return true;
}

int members_start(struct monitor *monitor, struct mrc_error *err)
{
	struct member *member;
	int ret = 0;

	monitor->adoptions.depth = CHORE_SHARE * monitor->options.budget * ADOPTION_ADVANCE_SECONDS;
	monitor->adoptions.budget.credit = monitor->adoptions.depth;
	if (monitor->target.kind != TARGET_CGROUP)
		ret = add_member(monitor, monitor->target.pid, err);
	if (ret)
		return ret;
	if (!monitor->options.unattended) {
		ret = find_members(monitor, err);
		memory_observe(monitor, false);
	}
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
			on_exit_event(member);
		else
			member_vet(member);
	}
}

void members_stop(struct monitor *monitor)
{
	struct member *member, *next;

	monitor->scan_timer = task_free(monitor->scan_timer);
	for (member = TAILQ_FIRST(&monitor->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		remove_member(member);
	}
}
