/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of a monitor: joining, forking, their clocks, and who may see them. */
#ifndef MRC_MEMBER_H
#define MRC_MEMBER_H

#include <linux/list.h>
#include <linux/sched.h>
#include <linux/uidgid.h>

/* What a search takes a page for, when it has no sample yet. */
enum mrc_finding {
	MRC_FIND_NEW,	   /* a first touch */
	MRC_FIND_RESIDENT, /* there before the process joined */
	MRC_FIND_FINER,	   /* sampled only now, because the level fell */
};

/* A place where a member maps a sample, or, if that is 0, where one may appear. */
struct mrc_slot {
	u64 page_number : 48;
	u64 sample : 16;
};

/**
 * struct mrc_member - one process of a monitor
 * @link: in its group
 * @hash_link: among the members of all groups, by process
 * @group: its group
 * @task: its leader when it joined. That may be dead, and is held for its signal_struct, which
 *	is the process whatever its threads do.
 * @slots: its samples as of the last search, by address
 * @slot_count: how many
 * @filled_slots: how many have a sample
 * @slot_room: how many fit
 * @seen_cpu_ns: its CPU time when it was last read
 * @space_id: its address space then
 * @layout_sign: a hash that changes with its VMAs and page tables, as of the last search
 * @pages_sign: likewise, one that changes when pages come or go
 * @credit: work that searches may do; they wait while it is negative
 * @id: tells it from the other members
 * @seat: its bit among the members that are this process
 * @finding: an enum mrc_finding
 * @unsearched_ticks: ticks since its last search
 * @has_all_slots: every sampled address that has a page table has a slot
 * @incomplete: @slots lacks part of the address space
 */
struct mrc_member {
	struct list_head link;
	struct hlist_node hash_link;
	struct mrc_group *group;
	struct task_struct *task;
	struct mrc_slot *slots;
	u32 slot_count;
	u32 filled_slots;
	u32 slot_room;
	u64 seen_cpu_ns;
	u64 space_id;
	u32 layout_sign;
	u32 pages_sign;
	s64 credit;
	u16 id;
	u16 seat;
	u8 finding;
	u8 unsearched_ticks;
	bool has_all_slots;
	bool incomplete;
};

/**
 * struct mrc_rules - who may be a member
 * @follow_forks: children of members join
 * @owner_uid: if valid, only what this user could trace
 * @owner_gid: that user's group
 * @cgroup_id: if not 0, only what is in this cgroup or below it
 */
struct mrc_rules {
	bool follow_forks;
	kuid_t owner_uid;
	kgid_t owner_gid;
	u64 cgroup_id;
};

/**
 * struct mrc_group - the members of a monitor
 * @members: under the monitor's mutex
 * @joining: members that are not yet in @members. This, @count, @lost and @next_id are under
 *	the lock of member.c.
 * @count: the members in both lists
 * @lost: forks that were not followed
 * @next_id: for the next member
 * @rules: who may be a member
 * @dozing: the next tick is far off, because no member runs
 * @wake: called, in atomic context, when a child joins a dozing group
 */
struct mrc_group {
	struct list_head members;
	struct list_head joining;
	unsigned int count;
	u64 lost;
	u16 next_id;
	struct mrc_rules rules;
	bool dozing;
	void (*wake)(struct mrc_group *group);
};

struct mrc_usage {
	u64 cpu_ns;
	u64 faults;
	unsigned int threads;
	bool running;
	bool alive;
};

int mrc_members_init(void);
void mrc_members_exit(void);

/* The rest need the monitor's mutex. */
struct mrc_member *mrc_group_add(struct mrc_group *group, struct task_struct *task);
struct mrc_member *mrc_group_find(struct mrc_group *group, struct task_struct *task);
/* Move those that are joining to the members. */
void mrc_group_admit(struct mrc_group *group);
/* Free every member. No fork reaches the group afterwards. */
void mrc_group_clear(struct mrc_group *group);
void mrc_member_free(struct mrc_member *member);

struct mrc_usage mrc_member_usage(const struct mrc_member *member);
void mrc_member_add_cpus(const struct mrc_member *member, struct cpumask *cpus);
u16 mrc_member_other_seats(const struct mrc_member *member);

/*
 * The address space, to be released with mmput_async(). Fails with ESRCH if there is none,
 * EACCES or EXDEV if the rules on owner or cgroup are broken, and EAGAIN during an exec.
 * *@ret_id is never 0, and changes when an exec replaces the address space.
 */
struct mm_struct *mrc_member_get_mm(const struct mrc_member *member, u64 *ret_id);

#endif
