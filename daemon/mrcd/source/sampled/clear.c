// SPDX-License-Identifier: GPL-2.0
/*
 * MADV_COLD clears and flushes chosen pages, at a cost that does not depend on the rest. But it
 * skips pages that are mapped twice, refuses locked ones, splits a large folio of which it is given
 * a part, and moves pages to the inactive list, where file pages are the first to be reclaimed.
 * So it serves for private anonymous memory, and where there is an idle bitmap only while nothing
 * can be swapped out. The rest goes through that bitmap, or else through clear_refs, which takes
 * all pages of a kind.
 */
#include "source/sampled/clear.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "source/sampled/frames.h"
#include "source/sampled/idle.h"

/* The kernel holds the address-space lock for one call: about 0.1 ms with so many. */
#define CALL_RUNS 32
/* So small a share of the accessed pages is not worth a walk over all pages. */
#define NEGLIGIBLE_SHARE 0.01
/* The flush of clear_refs walks the whole process, which up to here costs less than the other way. */
#define FLUSH_BYTES_MOST (256 * MIB)
#define MAPPING_BYTES (64 * KIB) /* a mapping takes that walk as long as so much memory, at least */

/* The idle bitmap looks up each page's mappers, so this many pages cost what a run does otherwise. */
#define BITMAP_PAGES_PER_RUN 8.0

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

const char *clear_method(void)
{
	int ret = idle_probe();

	if (!ret)
		return "clears bits through the idle bitmap, which reclaim does not notice";
	if (ret == -ENOENT)
		return "clears bits by madvise and clear_refs: there is no idle bitmap";
	return "clears bits by madvise and clear_refs: the idle bitmap is denied";
}

static bool prefers_bitmap(const struct sample *sample)
{
	struct sysinfo host;

	return !idle_probe() && (sample->of_guest || sysinfo(&host) || host.totalswap);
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

double clear_count_runs(const struct sample *sample, const struct space *space)
{
	bool has_bitmap = !idle_probe(), advises = !prefers_bitmap(sample);
	double count = 0;

	for (const struct run *run = space->runs; run < space->runs + space->nr_runs; run++) {
		const struct page *page;

		if (advises && is_to_be_advised(run)) {
			count++;
		} else if (has_bitmap && run->accessed) {
			page = &sample->pages.all[run->pages[__builtin_ctz(run->accessed)]];
			count += (double)count_pages(run->accessed) / BITMAP_PAGES_PER_RUN /
				 MAX(page->mappers, 1);
		}
	}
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

/* The other ways leave the TLB as it was, and a page that is there never sets its bit again. */
static void flush(const struct space *space, struct clearing *clearing)
{
	const struct process *process = space->process;
	struct process_memory memory;

	if (clearing->may_flush && !process_memory(process, &memory) &&
	    memory.resident + space->nr_mappings * MAPPING_BYTES <= FLUSH_BYTES_MOST &&
	    clear_refs(process, CLEAR_SOFT_DIRTY))
		return;
	process_last_cpus(process, &clearing->unflushed);
}

/* Each page is marked once, through the first process that used it. */
static void mark_idle(struct sample *sample, const struct process *process, struct run **runs,
		      size_t count)
{
	struct entries entries[CALL_RUNS];
	uint64_t addresses[CALL_RUNS] = { 0 }, layout;
	bool read;

	for (size_t i = 0; i < count; i++)
		addresses[i] = runs[i]->address;
	read = !tables_read(process->pid, addresses, count, entries, &layout);
	for (size_t i = 0; i < count; i++) {
		struct run *run = runs[i];
		uint16_t pages = 0;

		for (size_t k = 0; read && k < run->count; k++) {
			struct page *page =
				run->pages[k] ? &sample->pages.all[run->pages[k]] : NULL;

			if (page && run->accessed >> k & 1 && !page->marked) {
				page->marked = true;
				pages |= (uint16_t)(1U << k);
			}
		}
		run->ignored = read && idle_mark(run, &entries[i], pages) ? 0 : run->accessed;
	}
}

static void clear_by_bitmap(struct sample *sample, struct space *space, bool of_files)
{
	for (size_t next = 0; next < space->nr_runs;) {
		struct run *runs[CALL_RUNS];
		size_t count = 0;

		for (; next < space->nr_runs && count < CALL_RUNS; next++)
			if (space->runs[next].accessed && !!space->runs[next].file_key == of_files)
				runs[count++] = &space->runs[next];
		if (count)
			mark_idle(sample, space->process, runs, count);
	}
}

/* Clears the files or the anonymous memory without MADV_COLD, and so without a flush. */
static void clear_kind(struct sample *sample, struct space *space, bool of_files)
{
	bool cleared;

	if (!idle_probe()) {
		clear_by_bitmap(sample, space, of_files);
		return;
	}
	cleared = clear_refs(space->process, of_files ? CLEAR_FILES : CLEAR_ANONYMOUS);
	for (size_t i = 0; i < space->nr_runs; i++)
		if (!!space->runs[i].file_key == of_files)
			space->runs[i].ignored = cleared ? 0 : space->runs[i].accessed;
}

void clear_space(struct sample *sample, struct space *space, struct clearing *clearing)
{
	size_t anonymous = 0, of_files = 0, unflushed, negligible;

	for (size_t i = 0; i < space->nr_runs; i++) {
		*(space->runs[i].file_key ? &of_files : &anonymous) +=
			count_pages(space->runs[i].accessed);
		space->runs[i].ignored = 0;
	}
	negligible = (size_t)(NEGLIGIBLE_SHARE * (double)(anonymous + of_files));
	unflushed = of_files;
	if (of_files)
		clear_kind(sample, space, true);
	if (prefers_bitmap(sample) || !clear_one_by_one(space, negligible, clearing)) {
		clear_kind(sample, space, false);
		unflushed += anonymous;
	}
	if (unflushed > negligible)
		flush(space, clearing);
	clearing->chilled_pages += anonymous + of_files - unflushed;
	if (idle_probe())
		clearing->chilled_pages += unflushed * sample->stack.stride;
	for (size_t i = 0; i < space->nr_runs; i++)
		space->runs[i].accessed = 0;
}
