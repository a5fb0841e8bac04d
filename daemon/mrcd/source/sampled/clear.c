// SPDX-License-Identifier: GPL-2.0
/*
 * MADV_COLD clears and flushes chosen pages, at a cost that does not depend on the rest. But it
 * skips pages that are mapped twice, refuses locked ones, splits a large folio of which it is given
 * a part, and moves pages to the inactive list, where file pages are the first to be reclaimed.
 * So it serves for private anonymous memory, and clear_refs, which takes all pages of a kind, for
 * the rest.
 */
#include "source/sampled/clear.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "source/sampled/frames.h"

/* The kernel holds the address-space lock for one call: about 0.1 ms with so many. */
#define CALL_RUNS 32
/* So small a share of the accessed pages is not worth a walk over all pages. */
#define NEGLIGIBLE_SHARE 0.01
/* The flush of clear_refs walks the whole process, which up to here costs less than the other way. */
#define FLUSH_BYTES_MOST (256 * MIB)

#define CLEAR_ANONYMOUS "2"
#define CLEAR_FILES "3"
#define CLEAR_SOFT_DIRTY "4"

int clear_probe(struct mrc_error *why)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	if (syscall(SYS_capget, &header, sets) || !(sets->effective & CAP_TO_MASK(CAP_SYS_NICE)))
		return mrc_fail(why, EPERM, "it needs root, or CAP_SYS_NICE");
	if (syscall(SYS_process_madvise, -1, NULL, 0, MADV_COLD, 0) && errno != EBADF)
		return mrc_fail(why, EPERM, "the daemon may not call process_madvise");
	return frames_open(why);
}

static size_t count_pages(unsigned int mask)
{
	return (size_t)__builtin_popcount(mask);
}

static bool would_split(struct run *run, const struct entries *now)
{
	unsigned int present = now->present & ((1U << run->count) - 1);

	if (now->huge || !present || run->whole_digest == run->digest)
		return false;
	if (frame_is_tail(now->frames[__builtin_ctz(present)]) ||
	    frame_is_tail(now->frames[31 - __builtin_clz(present)] + 1))
		return true;
	run->whole_digest = run->digest;
	return false;
}

/* The kernel stops at a range that it refuses. Returns a bit for each of those. */
static uint32_t advise_cold(int pidfd, const struct iovec *ranges, size_t count)
{
	uint32_t refused = 0;

	for (size_t i = 0; i < count; i++) {
		long done =
			syscall(SYS_process_madvise, pidfd, ranges + i, count - i, MADV_COLD, 0);

		while (i < count && done >= (long)ranges[i].iov_len)
			done -= (long)ranges[i++].iov_len;
		refused |= i < count ? 1U << i : 0;
	}
	return refused;
}

/* Leaves in each run's `ignored` the pages that could not be cleared. */
static void clear_runs(const struct process *process, struct run **runs, size_t count)
{
	struct entries before[CALL_RUNS], after[CALL_RUNS];
	size_t range_of[CALL_RUNS], nr_ranges = 0;
	uint64_t addresses[CALL_RUNS] = { 0 }, layout;
	struct iovec ranges[CALL_RUNS];
	bool may_be_shared = false;
	uint32_t refused;

	/* Read again, since a huge page that has just been put together must not be split. */
	for (size_t i = 0; i < count; i++)
		addresses[i] = runs[i]->address;
	if (tables_read(process->pid, addresses, count, before, &layout))
		return;
	for (size_t i = 0; i < count; i++) {
		uint64_t start = addresses[i] - (before[i].huge ? addresses[i] % TABLE_BYTES : 0);
		struct iovec range = { (void *)start, /* NOLINT(performance-no-int-to-ptr) */
				       before[i].huge ? TABLE_BYTES : runs[i]->count * PAGE_BYTES };

		range_of[i] = SIZE_MAX;
		if (would_split(runs[i], &before[i]))
			continue;
		if (!nr_ranges || ranges[nr_ranges - 1].iov_base != range.iov_base)
			ranges[nr_ranges++] = range;
		range_of[i] = nr_ranges - 1;
		may_be_shared |= (runs[i]->accessed & ~before[i].writable) != 0;
	}
	refused = advise_cold(process->pidfd, ranges, nr_ranges);
	/* A writable page has one mapper. Of the others, only a second look tells. */
	may_be_shared =
		may_be_shared && !tables_read(process->pid, addresses, count, after, &layout);
	for (size_t i = 0; i < count; i++) {
		runs[i]->ignored = runs[i]->accessed;
		if (range_of[i] != SIZE_MAX && !(refused >> range_of[i] & 1))
			runs[i]->ignored &=
				may_be_shared ? after[i].accessed & ~after[i].writable : 0;
	}
}

static bool is_to_be_advised(const struct run *run)
{
	return !run->file_key && run->accessed;
}

size_t clear_count_runs(const struct space *space)
{
	size_t count = 0;

	for (size_t i = 0; i < space->nr_runs; i++)
		count += is_to_be_advised(&space->runs[i]);
	return count;
}

/* Gives up, and returns false, once more than @tolerated pages have stayed as they were. */
static bool clear_one_by_one(struct space *space, size_t tolerated, struct clearing *clearing)
{
	size_t left = 0, next = 0;

	while (next < space->nr_runs && left <= tolerated) {
		struct run *runs[CALL_RUNS];
		size_t count = 0;

		for (; next < space->nr_runs && count < CALL_RUNS; next++)
			if (is_to_be_advised(&space->runs[next]))
				runs[count++] = &space->runs[next];
		if (count)
			clear_runs(space->process, runs, count);
		for (size_t i = 0; i < count; i++)
			left += count_pages(runs[i]->ignored);
		clearing->runs += count;
	}
	return left <= tolerated;
}

static bool clear_refs(const struct process *process, const char *what)
{
	int fd = process_open_memory_file(process, "clear_refs", O_WRONLY);
	bool done = fd >= 0 && write(fd, what, 1) == 1;

	if (fd >= 0)
		close(fd);
	return done;
}

/* clear_refs leaves the TLB as it was, and a page that is there never sets its bit again. */
static void flush(const struct process *process, struct clearing *clearing)
{
	struct process_memory memory;

	if (clearing->may_flush && !process_memory(process, &memory) &&
	    memory.resident <= FLUSH_BYTES_MOST && clear_refs(process, CLEAR_SOFT_DIRTY))
		return;
	process_last_cpus(process, &clearing->unflushed);
}

static void set_ignored(struct space *space, bool of_files, bool cleared)
{
	for (size_t i = 0; i < space->nr_runs; i++)
		if (!!space->runs[i].file_key == of_files)
			space->runs[i].ignored = cleared ? 0 : space->runs[i].accessed;
}

void clear_space(struct space *space, struct clearing *clearing)
{
	size_t anonymous = 0, of_files = 0, whole = 0, negligible;

	for (size_t i = 0; i < space->nr_runs; i++) {
		*(space->runs[i].file_key ? &of_files : &anonymous) +=
			count_pages(space->runs[i].accessed);
		space->runs[i].ignored = 0;
	}
	negligible = (size_t)(NEGLIGIBLE_SHARE * (double)(anonymous + of_files));
	if (of_files) {
		set_ignored(space, true, clear_refs(space->process, CLEAR_FILES));
		whole += of_files;
	}
	if (!clear_one_by_one(space, negligible, clearing)) {
		set_ignored(space, false, clear_refs(space->process, CLEAR_ANONYMOUS));
		whole += anonymous;
	}
	if (whole > negligible)
		flush(space->process, clearing);
	clearing->pages += anonymous + of_files - whole;
	clearing->whole_pages += whole;
	for (size_t i = 0; i < space->nr_runs; i++)
		space->runs[i].accessed = 0;
}
