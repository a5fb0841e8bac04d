/* SPDX-License-Identifier: GPL-2.0 */
/* All that differs between kernels. Kbuild defines MRC_HAS_* and MRC_EXPORTS_* by looking. */
#ifndef MRC_COMPAT_H
#define MRC_COMPAT_H

#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/magic.h>
#include <linux/mm.h>
#include <linux/sched/coredump.h>
#include <linux/swap.h>
#include <linux/swapops.h>
#include <linux/version.h>
#ifdef MRC_HAS_pte_is_marker
#include <linux/leafops.h>
#endif
#ifdef MRC_HAS_task_exec_state
#include <linux/sched/exec_state.h>
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0)
#error "mrc needs Linux 6.1 or later; mrcd's other sources need no module"
#endif
#ifndef CONFIG_SMP
#error "mrc supports only SMP kernels"
#endif
#ifdef CONFIG_PREEMPT_RT
#error "mrc does not support PREEMPT_RT: it allocates memory in a tracepoint"
#endif

/* The rules for walking page tables and flushing TLBs change, and a mismatch still compiles. */
#define MRC_NEWEST_KNOWN "7.3"
#ifndef MRC_KERNEL_IS_KNOWN
#define MRC_KERNEL_IS_KNOWN (LINUX_VERSION_CODE < KERNEL_VERSION(7, 4, 0))
#endif

/* 6.2 split generic netlink's operations into those that do and those that dump. */
#ifdef MRC_HAS_genl_split_ops
#define mrc_genl_ops struct genl_split_ops
#else
#define mrc_genl_ops struct genl_ops
#endif

#ifndef MRC_HAS_hrtimer_setup
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *timer),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}
#endif

/* A marker, of userfaultfd or of a guard region, looks like a swap entry but has no page. */
static inline bool mrc_pte_is_vacant(pte_t pte)
{
#ifdef MRC_HAS_pte_is_marker
	return pte_none(pte) || pte_is_marker(pte);
#else
	return pte_none_mostly(pte);
#endif
}

/*
 * Under RCU: NULL if its owner may dump and trace @thread, whose address space is @mm. Otherwise,
 * the namespace in which that takes a capability.
 */
static inline const struct user_namespace *mrc_guarding_namespace(struct task_struct *thread,
								  struct mm_struct *mm)
{
#ifdef MRC_HAS_task_exec_state
	const struct task_exec_state *state = rcu_dereference(thread->exec_state);

	return READ_ONCE(state->dumpable) == TASK_DUMPABLE_OWNER ? NULL : state->user_ns;
#else
	return get_dumpable(mm) == SUID_DUMP_USER ? NULL : mm->user_ns;
#endif
}

static inline bool mrc_folio_has_generation(struct folio *folio)
{
#ifdef MRC_HAS_memdesc_flags_t
	return READ_ONCE(folio->flags.f) & LRU_GEN_MASK;
#else
	return READ_ONCE(folio->flags) & LRU_GEN_MASK;
#endif
}

/* The pid behind a pidfd, or NULL. No function for this is exported. 6.9 gave pidfds inodes. */
static inline struct pid *mrc_pidfd_pid(const struct file *file)
{
	const struct inode *inode = file_inode(file);

#ifdef PID_FS_MAGIC
	return inode->i_sb->s_magic == PID_FS_MAGIC ? inode->i_private : NULL;
#else
	if (inode->i_sb->s_magic != ANON_INODE_FS_MAGIC ||
	    strcmp(file->f_path.dentry->d_name.name, "[pidfd]"))
		return NULL;
	return file->private_data;
#endif
}

/*
 * Give reclaim the reference that was taken from a page-table entry.
 *
 * Reclaim reads PG_young as it reads the entry, but Debian's 6.1 is built without that flag.
 * There the nearest thing is folio_mark_accessed(), which first marks a folio and only then
 * activates it. So one that is @reused is activated at once, and one touched once is left to age.
 * Under the multi-generation LRU that function only counts, and it takes a full count to save a
 * folio from the next eviction.
 */
static inline void mrc_keep_reference(struct folio *folio, bool reused)
{
#ifdef CONFIG_PAGE_IDLE_FLAG
	folio_clear_idle(folio);
	folio_set_young(folio);
#else
	if (mrc_folio_has_generation(folio)) {
		for (unsigned int count = 0; count < BIT(LRU_REFS_WIDTH); count++)
			folio_mark_accessed(folio);
	} else if (reused) {
		folio_set_referenced(folio);
		folio_mark_accessed(folio);
	}
	folio_mark_accessed(folio);
#endif
}

#endif
