// SPDX-License-Identifier: GPL-2.0
#include <linux/cgroup.h>
#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/slab.h>
#include <linux/tracepoint.h>
#include <linux/user_namespace.h>
#include <trace/events/sched.h>

#include "compat.h"
#include "member.h"
#include "sample.h"
#include "uapi/mrc.h"

/* A thread that exits while the clock is summed is counted twice or not at all: sum again. */
#define USAGE_TRIES 4

static_assert(MRC_MAX_WATCHERS == BITS_PER_TYPE(u16), "a seat is a bit of a u16");

/* Innermost of the module's locks. Never taken in an interrupt. */
static DEFINE_SPINLOCK(members_lock);
static DEFINE_HASHTABLE(members_by_process, 12);
static struct tracepoint *fork_tracepoint;

/* The members of any group that may be @task's process: the caller compares. */
static struct hlist_head *chain_of(const struct task_struct *task)
{
	return &members_by_process[hash_ptr(task->signal, HASH_BITS(members_by_process))];
}

static u16 taken_seats(struct task_struct *task)
{
	const struct mrc_member *member;
	u16 seats = 0;

	hlist_for_each_entry(member, chain_of(task), hash_link)
		if (same_thread_group(member->task, task))
			seats |= member->seat;
	return seats;
}

static struct mrc_member *find(const struct mrc_group *group, struct task_struct *task)
{
	struct mrc_member *member;

	hlist_for_each_entry(member, chain_of(task), hash_link)
		if (member->group == group && same_thread_group(member->task, task))
			return member;
	return NULL;
}

static int join(struct mrc_group *group, struct mrc_member *member, struct task_struct *task)
{
	u16 seats = taken_seats(task);

	lockdep_assert_held(&members_lock);
	if (find(group, task))
		return -EEXIST;
	if (group->count == MRC_MAX_MEMBERS)
		return -ENOSPC;
	if (seats == U16_MAX)
		return -EBUSY;
	member->group = group;
	member->task = get_task_struct(task);
	member->id = group->next_id++;
	member->seat = BIT(ffz(seats));
	member->incomplete = true;
	hlist_add_head(&member->hash_link, chain_of(task));
	list_add_tail(&member->link, &group->joining);
	WRITE_ONCE(group->count, group->count + 1);
	return 0;
}

static void follow(struct mrc_group *group, struct task_struct *child)
{
	struct mrc_member *member = kzalloc(sizeof(*member), GFP_ATOMIC | __GFP_NOWARN);
	int error = member ? join(group, member, child) : -ENOMEM;

	if (error)
		kfree(member);
	if (error && error != -EEXIST)
		WRITE_ONCE(group->lost, group->lost + 1);
	if (!error && READ_ONCE(group->dozing))
		group->wake(group);
}

/* Runs in the parent, before the child is first woken. */
static void on_fork(void *unused, struct task_struct *parent, struct task_struct *child)
{
	struct mrc_member *member;

	if (same_thread_group(parent, child) || hlist_empty(chain_of(parent)))
		return;
	spin_lock(&members_lock);
	hlist_for_each_entry(member, chain_of(parent), hash_link)
		if (member->group->rules.follow_forks && same_thread_group(member->task, parent))
			follow(member->group, child);
	spin_unlock(&members_lock);
}

void mrc_group_admit(struct mrc_group *group)
{
	spin_lock(&members_lock);
	list_splice_tail_init(&group->joining, &group->members);
	spin_unlock(&members_lock);
}

struct mrc_member *mrc_group_add(struct mrc_group *group, struct task_struct *task)
{
	struct mrc_member *member = kzalloc(sizeof(*member), GFP_KERNEL);
	int error;

	if (!member)
		return ERR_PTR(-ENOMEM);
	spin_lock(&members_lock);
	error = join(group, member, task);
	spin_unlock(&members_lock);
	if (error) {
		kfree(member);
		return ERR_PTR(error);
	}
	mrc_group_admit(group);
	return member;
}

struct mrc_member *mrc_group_find(struct mrc_group *group, struct task_struct *task)
{
	struct mrc_member *member;

	spin_lock(&members_lock);
	member = find(group, task);
	spin_unlock(&members_lock);
	return member;
}

void mrc_member_free(struct mrc_member *member)
{
	spin_lock(&members_lock);
	hlist_del_init(&member->hash_link);
	list_del(&member->link);
	WRITE_ONCE(member->group->count, member->group->count - 1);
	spin_unlock(&members_lock);
	put_task_struct(member->task);
	kvfree(member->slots);
	kfree(member);
}

void mrc_group_clear(struct mrc_group *group)
{
	struct mrc_member *member, *next;

	spin_lock(&members_lock);
	group->rules.follow_forks = false;
	spin_unlock(&members_lock);
	mrc_group_admit(group);
	list_for_each_entry_safe(member, next, &group->members, link)
		mrc_member_free(member);
}

u16 mrc_member_other_seats(const struct mrc_member *member)
{
	u16 seats;

	spin_lock(&members_lock);
	seats = taken_seats(member->task);
	spin_unlock(&members_lock);
	return seats & ~member->seat;
}

static struct mrc_usage sum_threads(struct task_struct *task)
{
	const struct signal_struct *process = task->signal;
	struct mrc_usage usage = {
		.cpu_ns = READ_ONCE(process->sum_sched_runtime),
		.faults = READ_ONCE(process->min_flt) + READ_ONCE(process->maj_flt),
		.alive = atomic_read(&process->live) > 0,
	};
	struct task_struct *thread;

	rcu_read_lock();
	for_each_thread(task, thread) {
		usage.cpu_ns += READ_ONCE(thread->se.sum_exec_runtime);
		usage.faults += READ_ONCE(thread->min_flt) + READ_ONCE(thread->maj_flt);
		usage.running |= task_is_running(thread);
		usage.threads++;
	}
	rcu_read_unlock();
	return usage;
}

/* A running thread's time lags by up to a timer interrupt, which does not add up. */
struct mrc_usage mrc_member_usage(const struct mrc_member *member)
{
	seqlock_t *lock = &member->task->signal->stats_lock;
	unsigned int sequence, tries = 0;
	struct mrc_usage usage;

	do {
		sequence = read_seqbegin(lock);
		usage = sum_threads(member->task);
	} while (read_seqretry(lock, sequence) && ++tries < USAGE_TRIES);
	usage.cpu_ns = max(usage.cpu_ns, member->seen_cpu_ns);
	return usage;
}

void mrc_member_add_cpus(const struct mrc_member *member, struct cpumask *cpus)
{
	struct task_struct *thread;

	rcu_read_lock();
	for_each_thread(member->task, thread)
		if (READ_ONCE(thread->on_cpu))
			__cpumask_set_cpu(task_cpu(thread), cpus);
	rcu_read_unlock();
}

/* The user who made a namespace holds every capability in it, and in those below it. */
static bool owns(const struct mrc_group *group, const struct user_namespace *ns)
{
	while (ns->level > 1)
		ns = ns->parent;
	return ns->level == 1 && uid_eq(ns->owner, group->rules.owner_uid);
}

/*
 * The test of ptrace_may_access(), for a user with no capabilities and no security module, who is
 * in the initial user namespace or in that of the thread.
 */
static bool owner_may_trace(const struct mrc_group *group, struct task_struct *thread,
			    struct mm_struct *mm)
{
	const struct cred *cred = __task_cred(thread);
	const struct user_namespace *guard;
	kuid_t uid = group->rules.owner_uid;
	kgid_t gid = group->rules.owner_gid;
	bool same = uid_eq(cred->uid, uid) && uid_eq(cred->euid, uid) && uid_eq(cred->suid, uid) &&
		    gid_eq(cred->gid, gid) && gid_eq(cred->egid, gid) && gid_eq(cred->sgid, gid) &&
		    cap_isclear(cred->cap_permitted);

	if (!same && !owns(group, cred->user_ns))
		return false;
	smp_rmb(); /* pairs with commit_creds(), which ends dumpability first */
	guard = mrc_guarding_namespace(thread, mm);
	return !guard || owns(group, guard);
}

/* The leader may have exited, so any thread will do. */
static struct mm_struct *get_mm(const struct mrc_member *member, u64 *ret_id)
{
	const struct mrc_group *group = member->group;
	struct task_struct *thread;
	struct mm_struct *mm = NULL;
	bool allowed = true;

	rcu_read_lock();
	for_each_thread(member->task, thread) {
		mm = get_task_mm(thread);
		if (mm) {
			/* A later address space can have the same address, but not the same count. */
			*ret_id = mrc_hash(mrc_hash((unsigned long)mm, thread->tgid),
					   READ_ONCE(thread->self_exec_id)) |
				  1;
			allowed = !uid_valid(group->rules.owner_uid) ||
				  owner_may_trace(group, thread, mm);
			break;
		}
	}
	rcu_read_unlock();
	if (allowed)
		return mm ?: ERR_PTR(-ESRCH);
	mmput_async(mm);
	return ERR_PTR(-EACCES);
}

static bool is_in_cgroup(const struct mrc_member *member, u64 id)
{
	bool found = false;
#ifdef CONFIG_CGROUPS
	struct task_struct *thread;

	rcu_read_lock();
	for_each_thread(member->task, thread) {
		for (struct cgroup *at = task_dfl_cgroup(thread); at; at = cgroup_parent(at))
			found |= cgroup_id(at) == id;
		if (found)
			break;
	}
	rcu_read_unlock();
#endif
	return found;
}

/* An exec installs the new address space before the new credentials, under this lock. */
struct mm_struct *mrc_member_get_mm(const struct mrc_member *member, u64 *ret_id)
{
	struct rw_semaphore *exec_lock = &member->task->signal->exec_update_lock;
	u64 cgroup = member->group->rules.cgroup_id;
	struct mm_struct *mm;

	if (cgroup && !is_in_cgroup(member, cgroup))
		return ERR_PTR(-EXDEV);
	if (!down_read_trylock(exec_lock))
		return ERR_PTR(-EAGAIN);
	mm = get_mm(member, ret_id);
	up_read(exec_lock);
	return mm;
}

static void match_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "sched_process_fork"))
		fork_tracepoint = tracepoint;
}

int mrc_members_init(void)
{
	/* Registering by name checks no types. This fails to compile if the arguments change. */
	check_trace_callback_type_sched_process_fork(on_fork);
	for_each_kernel_tracepoint(match_tracepoint, NULL);
	if (!fork_tracepoint)
		return -EOPNOTSUPP;
	return tracepoint_probe_register(fork_tracepoint, on_fork, NULL);
}

void mrc_members_exit(void)
{
	tracepoint_probe_unregister(fork_tracepoint, on_fork, NULL);
	tracepoint_synchronize_unregister();
}
