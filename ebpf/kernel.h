/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The members of kernel structures that the programs read. libbpf finds their real offsets when it
 * loads them, so the build needs neither kernel headers nor the build host's BTF.
 */
#ifndef EBPF_KERNEL_H
#define EBPF_KERNEL_H

#include <stdbool.h>
#include <linux/types.h>

#define PF_EXITING 0x4
#define TASK_DEAD 0x80
#define BTRFS_SUPER_MAGIC 0x9123683e

enum pageflags {
	PG_head,
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

typedef struct {
	int counter;
} atomic_t;

typedef struct {
	__s64 counter;
} atomic64_t;

typedef struct {
	__u32 val;
} kuid_t;

typedef struct {
	unsigned long pgd;
} pgd_t;

struct pid_namespace;

struct upid {
	int nr;
	struct pid_namespace *ns;
};

struct pid {
	unsigned int level;
	struct upid numbers[1];
};

struct cred {
	kuid_t uid;
	kuid_t euid;
};

struct sched_entity {
	__u64 sum_exec_runtime;
};

struct signal_struct {
	atomic_t live;
	unsigned long min_flt;
	unsigned long maj_flt;
	unsigned long long sum_sched_runtime;
};

struct mm_struct {
	pgd_t *pgd;
	atomic64_t pgtables_bytes;
	int map_count;
	unsigned long total_vm;
};

struct task_struct {
	unsigned int flags;
	int pid;
	int tgid;
	char comm[16];
	unsigned long nvcsw;
	unsigned long min_flt;
	unsigned long maj_flt;
	struct sched_entity se;
	struct task_struct *group_leader;
	struct pid *thread_pid;
	struct signal_struct *signal;
	const struct cred *real_cred;
	struct mm_struct *mm;
};

struct bpf_iter__task {
	struct task_struct *task;
};

struct linux_binprm {
	unsigned int secureexec : 1;
};

struct folio {
	unsigned long _flags_1;	      /* its low byte is the order, since Linux 6.6 */
	unsigned int _folio_nr_pages; /* until 6.14 */
};

struct super_block {
	__u32 s_dev;
	unsigned long s_magic;
};

struct inode {
	unsigned long i_ino;
	__u32 i_generation;
	long long i_size;
	struct super_block *i_sb;
	struct address_space *i_mapping;
};

struct rb_node;

struct rb_root {
	struct rb_node *rb_node;
};

struct rb_root_cached {
	struct rb_root rb_root;
};

struct address_space {
	struct inode *host;
	struct rb_root_cached i_mmap;
};

struct file {
	struct address_space *f_mapping;
};

struct kiocb {
	struct file *ki_filp;
	long long ki_pos;
};

struct iov_iter {
	unsigned long count;
};

#pragma clang attribute pop

#endif
