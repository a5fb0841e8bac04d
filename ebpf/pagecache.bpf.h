/* SPDX-License-Identifier: GPL-2.0 */
/* References to the page cache through read and write calls, sampled by a hash of the page. */
#ifndef EBPF_PAGECACHE_BPF_H
#define EBPF_PAGECACHE_BPF_H

#include "running.bpf.h"

#define MAX_CALL_BYTES (1ULL << 31) /* The kernel moves no more in one call. */
#define RECORD_BYTES (sizeof(struct ebpf_page_event) + BPF_RINGBUF_HDR_SZ)
#define WAKE_EVERY_BYTES (EBPF_PAGE_RING_BYTES / 8)

/* Below this rate only the daemon lowers a threshold, lest a stall of its own cost too much. */
#define LOWEST_OWN_THRESHOLD (EBPF_SAMPLE_ALL / 64)

struct range {
	__u64 first_key;
	__u64 first_index;
	__u64 mapped_inode;
	__u64 threshold;
};

static __always_inline __u64 stir(__u64 hash)
{
	hash *= 0xd6e8feb86659fd93ULL;
	return hash ^ hash >> 32;
}

/*
 * The generation tells a file from a deleted one whose number it has taken. The subvolumes of btrfs
 * share a device, and a snapshot repeats both numbers, so there the address of the file's cache
 * stands in, read as a number. It lasts as long as any of the file is cached.
 */
static __always_inline __u64 file_hash(struct inode *inode)
{
	struct super_block *super = inode->i_sb;
	__u64 place = super->s_magic == BTRFS_SUPER_MAGIC ? (__u64)BPF_CORE_READ(inode, i_mapping) :
							    super->s_dev;

	return stir(stir(stir(place) ^ inode->i_ino) ^ inode->i_generation);
}

static __always_inline bool sampled(__u64 key, __u64 threshold)
{
	return key >> (64 - EBPF_HASH_BITS) < threshold;
}

/* Returns the group's threshold. */
__noinline int send_page(__u32 id, struct ebpf_page_event *event)
{
	struct ebpf_group_config *config = group_config(id);
	__u64 waiting, wake = BPF_RB_NO_WAKEUP;
	__u32 threshold;

	if (!event || config->id != id)
		return 0;
	threshold = config->threshold;
	if (!sampled(event->key, threshold))
		return (int)threshold;
	event->group = id;
	event->threshold = threshold;

	/* A wake-up costs more than a read, so the daemon gets one for thousands of events. */
	waiting = bpf_ringbuf_query(&page_ring, BPF_RB_AVAIL_DATA);
	if (waiting >= WAKE_EVERY_BYTES && waiting % WAKE_EVERY_BYTES < RECORD_BYTES)
		wake = BPF_RB_FORCE_WAKEUP;
	/* Sampling fewer pages keeps the curve unbiased; losing events does not. */
	if (waiting > EBPF_PAGE_RING_BYTES / 2 && threshold > LOWEST_OWN_THRESHOLD)
		config->threshold = threshold - threshold / 2048;
	if (bpf_ringbuf_output(&page_ring, event, sizeof(*event), wake))
		__sync_fetch_and_add(&config->lost_pages, 1);
	return (int)threshold;
}

__noinline int send_to_groups(struct ebpf_page_event *event)
{
	struct ebpf_cpu *cpu = this_cpu();
	__u32 highest = 0;

	/* Small reads come back to one page many times running, and hit at any size. */
	if (!cpu || !event || cpu->last_sampled_key == event->key)
		return 0;
	cpu->last_sampled_key = event->key;
	for (__u32 i = 0; i < EBPF_GROUPS_PER_PROCESS && i < cpu->member.count; i++) {
		__u32 threshold = (__u32)send_page(cpu->member.groups[i], event);

		if (threshold > highest)
			highest = threshold;
	}
	cpu->threshold = highest;
	return 0;
}

static long visit_page(__u32 offset, struct range *range)
{
	struct ebpf_page_event event = { .key = range->first_key + offset * EBPF_GOLDEN_STEP };

	if (!sampled(event.key, range->threshold))
		return 0;
	event.index = range->first_index + offset;
	event.mapped_inode = range->mapped_inode;
	send_to_groups(&event);
	return 0;
}

/* Pages `first` to `last` of the file, both included. */
static __always_inline int reference(struct ebpf_cpu *cpu, struct address_space *mapping,
				     __u64 first, __u64 last)
{
	struct inode *inode = mapping->host;
	struct range range = { .first_key = file_hash(inode) + first * EBPF_GOLDEN_STEP,
			       .first_index = first,
			       .threshold = cpu->threshold };
	__u64 pages = last - first + 1;

	if (last < first)
		return 0;
	if (pages > MAX_CALL_BYTES >> page_shift)
		pages = MAX_CALL_BYTES >> page_shift;
	__sync_fetch_and_add(&cpu->page_references, pages);
	if (pages == 1 && !sampled(range.first_key, range.threshold))
		return 0;
	if (mapping->i_mmap.rb_root.rb_node)
		range.mapped_inode = inode->i_ino;
	bpf_loop((__u32)pages, visit_page, &range, 0);
	return 0;
}

static __always_inline int write_bytes(struct address_space *mapping, __u64 start, __u64 bytes)
{
	struct ebpf_cpu *cpu = running_member();

	if (!cpu || !bytes)
		return 0;
	return reference(cpu, mapping, start >> page_shift, (start + bytes - 1) >> page_shift);
}

static __always_inline int write_call(struct kiocb *call, struct iov_iter *data)
{
	return write_bytes(call->ki_filp->f_mapping, (__u64)call->ki_pos, data->count);
}

static __always_inline int read_call(struct kiocb *call, struct iov_iter *data)
{
	struct ebpf_cpu *cpu = running_member();
	struct address_space *mapping;
	__u64 start, end;

	if (!cpu)
		return 0;
	mapping = call->ki_filp->f_mapping;
	start = (__u64)call->ki_pos;
	end = start + data->count;
	if (end > (__u64)mapping->host->i_size)
		end = (__u64)mapping->host->i_size;
	if (end <= start)
		return 0;
	return reference(cpu, mapping, start >> page_shift, (end - 1) >> page_shift);
}

/*
 * The tracepoint fires for each batch of a long read, every time with all that remains of it.
 * A range that starts later and ends where the thread's last one did has been counted already.
 */
static __always_inline bool continues_last_read(const struct ebpf_cpu *cpu,
						struct address_space *mapping, __u64 first,
						__u64 last)
{
	struct thread *thread = thread_slot(cpu);
	__u64 key = mapping->host->i_ino + last * EBPF_GOLDEN_STEP;
	bool continues;

	if (!thread)
		return false;
	continues = thread->last_read_key == key && first > thread->last_read_first;
	thread->last_read_key = key;
	thread->last_read_first = first;
	return continues;
}

/* Since Linux 6.12. It also sees splice and sendfile. */
SEC("tp_btf/mm_filemap_get_pages")
int BPF_PROG(on_get_pages, struct address_space *mapping, unsigned long first, unsigned long last)
{
	struct ebpf_cpu *cpu = running_member();
	__u64 last_of_file;

	if (!cpu)
		return 0;
	if (last > first) {
		if (continues_last_read(cpu, mapping, first, last))
			return 0;
		/* The range is what was asked for, which may reach far past the end of the file. */
		last_of_file = ((__u64)mapping->host->i_size - 1) >> page_shift;
		if (last > last_of_file)
			last = last_of_file;
	}
	return reference(cpu, mapping, first, last);
}

SEC("fentry/filemap_read")
int BPF_PROG(on_filemap_read, struct kiocb *call, struct iov_iter *data)
{
	return read_call(call, data);
}

SEC("fentry/shmem_file_read_iter")
int BPF_PROG(on_tmpfs_read, struct kiocb *call, struct iov_iter *data)
{
	return read_call(call, data);
}

/* ext4, f2fs, NFS, tmpfs and most others. */
SEC("fentry/generic_perform_write")
int BPF_PROG(on_generic_write, struct kiocb *call, struct iov_iter *data)
{
	return write_call(call, data);
}

/* XFS, and whatever else is built on iomap. */
SEC("fentry/iomap_file_buffered_write")
int BPF_PROG(on_iomap_write, struct kiocb *call, struct iov_iter *data)
{
	return write_call(call, data);
}

/* No tracepoint covers all writes, so a kernel without fentry is asked by file system. */
SEC("tp_btf/ext4_da_write_end")
int BPF_PROG(on_ext4_da_write, struct inode *inode, long long start, __u32 wanted, __u32 copied)
{
	return write_bytes(inode->i_mapping, (__u64)start, copied);
}

SEC("tp_btf/ext4_write_end")
int BPF_PROG(on_ext4_write, struct inode *inode, long long start, __u32 wanted, __u32 copied)
{
	return write_bytes(inode->i_mapping, (__u64)start, copied);
}

SEC("tp_btf/xfs_file_buffered_write")
int BPF_PROG(on_xfs_write, struct kiocb *call, struct iov_iter *data)
{
	return write_call(call, data);
}

#endif
