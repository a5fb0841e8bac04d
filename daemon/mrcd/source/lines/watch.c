// SPDX-License-Identifier: GPL-2.0
#include "source/lines/watch.h"

#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/util.h"
#include "source/lines/extents.h"

/* A page of control and a page of records, of which a round makes about four. */
#define RING_BYTES (2 * LINES_PAGE_BYTES)
#define SELF_TEST_TRIES 8

static struct perf_event_attr slot_attr(uint64_t address, bool disabled)
{
	return (struct perf_event_attr){
		.size = sizeof(struct perf_event_attr),
		.type = PERF_TYPE_BREAKPOINT,
		.bp_type = HW_BREAKPOINT_RW,
		.bp_addr = address,
		.bp_len = HW_BREAKPOINT_LEN_8,
		.sample_period = 1,
		.sample_type = PERF_SAMPLE_TIME | PERF_SAMPLE_READ,
		.read_format = PERF_FORMAT_GROUP,
		.disabled = disabled,
		.exclude_kernel = 1,
		.exclude_hv = 1,
		.use_clockid = 1,
		.clockid = CLOCK_MONOTONIC,
	};
}

static int open_event(struct perf_event_attr attr, pid_t tid, int group_fd)
{
	return (int)syscall(SYS_perf_event_open, &attr, tid, -1, group_fd, PERF_FLAG_FD_CLOEXEC);
}

static int open_events(struct lines_watch *watch, pid_t tid)
{
	struct perf_event_attr clock = {
		.size = sizeof(clock),
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_TASK_CLOCK,
		.read_format = PERF_FORMAT_GROUP,
		.disabled = 1,
		.exclude_kernel = 1,
		.exclude_hv = 1,
		.use_clockid = 1,
		.clockid = CLOCK_MONOTONIC,
	};

	watch->clock_fd = open_event(clock, tid, -1);
	if (watch->clock_fd < 0)
		return -errno;
	watch->ring =
		mmap(NULL, RING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, watch->clock_fd, 0);
	if (watch->ring == MAP_FAILED)
		return errno == EPERM ? -ENOMEM : -errno;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		watch->slot_fd[slot] = open_event(slot_attr(0, true), tid, watch->clock_fd);
		if (watch->slot_fd[slot] < 0 ||
		    ioctl(watch->slot_fd[slot], PERF_EVENT_IOC_SET_OUTPUT, watch->clock_fd) < 0)
			return -errno;
	}
	return 0;
}

static int explain(int code, struct mrc_error *err)
{
	switch (code) {
	case EACCES:
	case EPERM:
		return mrc_fail(
			err, code,
			"watchpoints are not permitted: run as root, or set kernel.perf_event_paranoid to 2 or less and let the sandbox allow perf_event_open");
	case ENOSPC:
		return mrc_fail(err, code,
				"the debug registers are taken, by a debugger or by perf");
	case EMFILE:
	case ENOMEM:
		return mrc_fail(
			err, code,
			"cannot watch another thread: each takes 6 descriptors and 8 KiB of locked memory; raise those limits of mrcd");
	default:
		return mrc_fail(err, code, "cannot open a hardware watchpoint: %s", strerror(code));
	}
}

int lines_watch_open(struct lines_watch *watch, pid_t tid, struct mrc_error *err)
{
	int result;

	*watch = (struct lines_watch){ .slot_fd = { -1, -1, -1, -1 }, .ring = MAP_FAILED };
	result = open_events(watch, tid);
	if (result == 0)
		return 0;
	lines_watch_close(watch);
	return explain(-result, err);
}

void lines_watch_close(struct lines_watch *watch)
{
	if (watch->ring != MAP_FAILED)
		munmap(watch->ring, RING_BYTES);
	/* The leader goes last, or the others would become live by themselves. */
	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		if (watch->slot_fd[slot] >= 0)
			close(watch->slot_fd[slot]);
	if (watch->clock_fd >= 0)
		close(watch->clock_fd);
}

static int point_slot(struct lines_watch *watch, size_t slot, uint64_t address)
{
	/* It is never enabled without a limit of one hit: a hot word would trap without end. */
	bool reload = address && !watch->loaded[slot];
	struct perf_event_attr attr = slot_attr(address, !address || reload);

	if (!address && !watch->enabled[slot])
		return 0;
	if (ioctl(watch->slot_fd[slot], PERF_EVENT_IOC_MODIFY_ATTRIBUTES, &attr) < 0 ||
	    (reload && ioctl(watch->slot_fd[slot], PERF_EVENT_IOC_REFRESH, 1) < 0))
		return -errno;
	watch->enabled[slot] = address != 0;
	watch->loaded[slot] |= reload;
	return 0;
}

int lines_watch_start(struct lines_watch *watch, const uint64_t *address)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		int result = point_slot(watch, slot, address[slot]);

		if (result < 0)
			return result;
	}
	watch->started_at = clock_seconds(CLOCK_MONOTONIC);
	if (ioctl(watch->clock_fd, PERF_EVENT_IOC_ENABLE, 0) < 0)
		return -errno;
	watch->running = true;
	return 0;
}

static void copy_from_ring(const struct lines_watch *watch, uint64_t position, void *to,
			   size_t size)
{
	const char *records = (const char *)watch->ring + LINES_PAGE_BYTES;
	size_t offset = position % LINES_PAGE_BYTES;
	size_t first = size < LINES_PAGE_BYTES - offset ? size : LINES_PAGE_BYTES - offset;

	memcpy(to, records + offset, first);
	memcpy((char *)to + first, records, size - first);
}

struct lines_sighting lines_sighting_empty(void)
{
	struct lines_sighting sighting = { 0 };

	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		sighting.first[slot].wall_share = INFINITY;
	return sighting;
}

/* Every sample holds the counts of the whole group, so it dates each that has newly moved. */
static void date_hits(const struct lines_watch *watch, const struct lines_counts *counts,
		      double wall_share, struct lines_sighting *sighting)
{
	double seconds = (double)(int64_t)(counts->cpu_ns - watch->at_start.cpu_ns) / 1e9;

	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		if (counts->hits[slot] != watch->at_start.hits[slot] &&
		    isinf(sighting->first[slot].wall_share))
			sighting->first[slot] =
				(struct lines_touch){ fmin(1, fmax(0, wall_share)),
						      fmax(0, seconds), sighting->cpu_seconds };
}

static void read_samples(struct lines_watch *watch, struct lines_sighting *sighting)
{
	struct perf_event_mmap_page *control = watch->ring;
	double wall = clock_seconds(CLOCK_MONOTONIC) - watch->started_at;
	uint64_t head = __atomic_load_n(&control->data_head, __ATOMIC_ACQUIRE);
	struct {
		struct perf_event_header header;
		uint64_t time_ns;
		struct lines_counts counts;
	} record;

	for (uint64_t at = control->data_tail; at < head; at += record.header.size) {
		copy_from_ring(watch, at, &record, sizeof(record));
		if (record.header.size == 0)
			break;
		if (record.header.type == PERF_RECORD_SAMPLE &&
		    record.header.size == sizeof(record))
			date_hits(watch, &record.counts,
				  ((double)record.time_ns / 1e9 - watch->started_at) / wall,
				  sighting);
	}
	__atomic_store_n(&control->data_tail, head, __ATOMIC_RELEASE);
}

double lines_watch_peek(const struct lines_watch *watch)
{
	struct lines_counts counts;

	if (read(watch->clock_fd, &counts, sizeof(counts)) != sizeof(counts))
		return -1;
	return (double)(counts.cpu_ns - watch->at_start.cpu_ns) / 1e9;
}

int lines_watch_stop(struct lines_watch *watch, struct lines_sighting *sighting)
{
	struct lines_counts counts;

	*sighting = lines_sighting_empty();
	if (!watch->running)
		return 0;
	watch->running = false;
	if (ioctl(watch->clock_fd, PERF_EVENT_IOC_DISABLE, 0) < 0)
		return -errno;
	/* A thread's exit breaks its group up. */
	if (read(watch->clock_fd, &counts, sizeof(counts)) != sizeof(counts))
		return -ESRCH;
	sighting->cpu_seconds = (double)(counts.cpu_ns - watch->at_start.cpu_ns) / 1e9;
	read_samples(watch, sighting);
	date_hits(watch, &counts, 1, sighting);
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		if (isfinite(sighting->first[slot].wall_share)) {
			watch->loaded[slot] = false;
			watch->enabled[slot] = false;
		}
	}
	watch->at_start = counts;
	return 0;
}

/* Touches three of four watched words; returns the time between traps, or -1 if that is not seen. */
static double time_traps(struct lines_watch *watch)
{
	static _Thread_local volatile uint64_t words[LINES_SLOTS];
	uint64_t address[LINES_SLOTS];
	struct lines_sighting seen;

	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		address[slot] = (uintptr_t)&words[slot];
	if (lines_watch_start(watch, address) < 0)
		return -1;
	words[0] = 1;
	words[2] = words[1];
	if (lines_watch_stop(watch, &seen) < 0)
		return -1;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		if ((seen.first[slot].wall_share <= 1) != (slot < 3))
			return -1;
	return fabs(seen.first[2].cpu_seconds - seen.first[0].cpu_seconds) / 2;
}

int lines_watch_self_test(double *ret_trap_seconds, struct mrc_error *err)
{
	struct lines_watch watch;
	double least = INFINITY;
	int result = lines_watch_open(&watch, gettid(), err);

	if (result < 0)
		return result;
	for (int try = 0; try < SELF_TEST_TRIES && least >= 0; try++)
		least = fmin(least, time_traps(&watch));
	lines_watch_close(&watch);
	if (least < 0)
		return mrc_fail(
			err, ENOTSUP,
			"hardware watchpoints open but do not fire here, as under some hypervisors; 'mrcsim record -- COMMAND' needs none, and takes some 15 times as long");
	*ret_trap_seconds = least;
	return 0;
}
