// SPDX-License-Identifier: GPL-2.0
/*
 * Reads entries of a process's page tables, on x86-64. It takes no lock, so the process never waits
 * for it. A table that is freed during the walk gives one wrong reading, and can do no other harm.
 */
#include <linux/bpf.h>
#include "kernel.h"
#include "page_tables.h"
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#define TABLE_ENTRIES (1U << ENTRY_INDEX_BITS)
#define FOUR_LEVELS_SHIFT 39
#define FIVE_LEVELS_SHIFT 48
#define GIB_SHIFT 30
#define ATTEMPTS_MOST (2 * 65536) /* two for each GiB of physical addresses */

struct table_batch batch;

/* Set by find_direct_map(): where the kernel maps all memory, and what a top entry spans. */
__u64 direct_map, top_shift;
static __u32 attempts_made;

struct walker {
	__u64 top;
	/* Addresses come in order, so most walks start from the table of the last one's GiB. */
	__u64 gib, gib_table;
};

static __always_inline __u64 index_at(__u64 address, __u64 shift)
{
	return address >> shift & (TABLE_ENTRIES - 1);
}

static __always_inline __u64 read_entry(__u64 table, __u64 address, __u64 shift)
{
	__u64 entry = 0;

	bpf_probe_read_kernel(&entry, sizeof(entry), (__u64 *)table + index_at(address, shift));
	return entry;
}

static __always_inline bool leads_to_table(__u64 entry)
{
	return (entry & (ENTRY_PRESENT | ENTRY_HUGE)) == ENTRY_PRESENT;
}

static long walk(__u32 index, struct walker *walker)
{
	struct table_walk *out = &batch.walks[index & (BATCH_RUNS - 1)];
	__u64 address = batch.addresses[index & (BATCH_RUNS - 1)];
	__u64 table = walker->top, shift = top_shift, count;

	if (walker->gib_table && walker->gib == address >> GIB_SHIFT) {
		table = walker->gib_table;
		shift = GIB_SHIFT - ENTRY_INDEX_BITS;
	}
	for (int level = 0; level < 4 && shift > ENTRY_PAGE_SHIFT; level++) {
		__u64 entry = read_entry(table, address, shift);

		if (!leads_to_table(entry)) {
			out->shift = shift;
			out->entries[0] = entry;
			return 0;
		}
		table = direct_map + (entry & ENTRY_ADDRESS);
		if (shift == GIB_SHIFT) {
			walker->gib = address >> GIB_SHIFT;
			walker->gib_table = table;
		}
		shift -= ENTRY_INDEX_BITS;
	}
	out->shift = ENTRY_PAGE_SHIFT;
	count = TABLE_ENTRIES - index_at(address, ENTRY_PAGE_SHIFT);
	barrier_var(count);
	if (count > RUN_PAGES)
		count = RUN_PAGES;
	bpf_probe_read_kernel(out->entries, (__u32)(count * sizeof(__u64)),
			      (__u64 *)table + index_at(address, ENTRY_PAGE_SHIFT));
	return 0;
}

SEC("iter/task")
int read_tables(struct bpf_iter__task *context)
{
	struct task_struct *task = context->task;
	struct walker walker = { 0 };
	struct mm_struct *mm;

	if (!task || batch.done)
		return 0;
	mm = BPF_CORE_READ(task, mm);
	if (!mm)
		return 0;
	walker.top = (__u64)BPF_CORE_READ(mm, pgd);
	batch.layout = walker.top ^ (__u64)BPF_CORE_READ(mm, map_count) << 48 ^
		       BPF_CORE_READ(mm, total_vm) << 20 ^
		       (__u64)BPF_CORE_READ(mm, pgtables_bytes.counter) >> ENTRY_PAGE_SHIFT;
	bpf_loop(batch.count, walk, &walker, 0);
	batch.done = 1;
	return 0;
}

/* Whether the tables at @top, reached through @base, say that @top itself is mapped from @base. */
static __always_inline bool maps_itself(__u64 top, __u64 base, __u64 shift)
{
	__u64 table = top;

	for (int level = 0; level < 5; level++, shift -= ENTRY_INDEX_BITS) {
		__u64 entry = read_entry(table, top, shift), within = (1ULL << shift) - 1;

		if (!(entry & ENTRY_PRESENT))
			break;
		if (shift == ENTRY_PAGE_SHIFT || entry & ENTRY_HUGE)
			return shift <= GIB_SHIFT &&
			       base + (entry & ENTRY_ADDRESS & ~within) + (top & within) == top;
		table = base + (entry & ENTRY_ADDRESS);
	}
	return false;
}

static long try_base(__u32 index, struct walker *walker)
{
	__u32 attempt = attempts_made++;
	__u64 base = ((walker->top >> GIB_SHIFT) - attempt / 2) << GIB_SHIFT;
	__u64 shift = attempt % 2 ? FIVE_LEVELS_SHIFT : FOUR_LEVELS_SHIFT;

	if (attempt >= ATTEMPTS_MOST)
		return 1;
	if (!maps_itself(walker->top, base, shift))
		return 0;
	direct_map = base;
	top_shift = shift;
	return 1;
}

/*
 * Run by the daemon, in its own context. The direct map begins at a random multiple of a GiB, and
 * few kernels name the variable that holds it, so each multiple below the top table is tried. A
 * wrong one leads to other data, which can pass for an entry. So each run gives the next candidate,
 * or 0, and the daemon tries it.
 */
SEC("raw_tp")
int find_direct_map(void *context)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct walker walker = { .top = (__u64)BPF_CORE_READ(task, mm, pgd) };

	direct_map = 0;
	bpf_loop(ATTEMPTS_MOST, try_base, &walker, 0);
	return 0;
}

char LICENSE[] SEC("license") = "GPL";
