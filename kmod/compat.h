/* SPDX-License-Identifier: GPL-2.0 */
/* All that differs between the supported kernels. */
#ifndef MRC_COMPAT_H
#define MRC_COMPAT_H

#include <linux/fs.h>
#include <linux/magic.h>
#include <linux/mm.h>
#include <linux/swap.h>
#include <linux/version.h>

/* The rules for walking page tables and flushing TLBs change, and a mismatch still compiles. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0) || LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
#error "mrc supports Linux 6.1 to 6.12; on other kernels mrcd uses its procfs source"
#endif
#if !defined(CONFIG_X86_64) || !defined(CONFIG_SMP)
#error "mrc supports only SMP kernels for x86-64"
#endif
#ifdef CONFIG_PREEMPT_RT
#error "mrc does not support PREEMPT_RT: it allocates memory in a tracepoint"
#endif

/* 6.2 split generic netlink's operations into those that do and those that dump. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define mrc_genl_ops struct genl_ops
#else
#define mrc_genl_ops struct genl_split_ops
#endif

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
	if (READ_ONCE(folio->flags) & LRU_GEN_MASK) {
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
