/* SPDX-License-Identifier: GPL-2.0 */
/* What processes hold together, with what they share counted once. In bytes. */
#ifndef HOST_HOLDINGS_H
#define HOST_HOLDINGS_H

#include "host/process.h"

/* Start each of these sums at all zeroes, add every process, and then end it. */

struct shared_sum {
	uint64_t anonymous, shared_memory, swapped, locked; /* by proportional shares */
	uint64_t private_hugetlb, most_shared_hugetlb;
	/* All of each nameless segment, touched by these processes or not. Only root is told. */
	uint64_t segments, hugetlb_segments;
	void *seen;
};

/* This walks the page tables, at some milliseconds a GiB. */
void shared_sum_add_pages(struct shared_sum *sum, const struct process *process);
void shared_sum_add_segments(struct shared_sum *sum, const struct process *process);
void shared_sum_end(struct shared_sum *sum);

struct file_sum {
	uint64_t bytes;	      /* of the large files that are open for reading */
	uint64_t fingerprint; /* of which those are */
	bool runs_guest;      /* one has a KVM virtual machine */
	/* Since each began, with the children that it has waited for. */
	uint64_t read_bytes, read_calls; /* of files, pipes and sockets */
	uint64_t disk_bytes;		 /* read from a disk, or made dirty */
	void *seen;
};

void file_sum_add(struct file_sum *sum, const struct process *process);
void file_sum_end(struct file_sum *sum);

/* The CPU time of the living descendants of @process. */
double descendants_cpu_seconds(const struct process *process);

#endif
