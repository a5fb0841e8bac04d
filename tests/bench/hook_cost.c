// SPDX-License-Identifier: GPL-2.0
/*
 * What the BPF programs cost the paths that they hook. Short bursts of each job alternate between
 * attached and detached, so both see the same machine; the median ratio of the pairs is printed.
 * The daemon's own work on the samples is timed apart, since it runs on whichever CPU is free.
 */
#include <err.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "base/util.h"
#include "model/stats.h"
#include "plugin/ebpf/cached.h"
#include "plugin/ebpf/groups.h"
#include "plugin/ebpf/programs.h"
#include "plugin/ebpf/skeleton.h"
#include "plugin/ebpf/throttle.h"
#include "tests/workloads/scratch.h"

#define PAIRS 61
#define ROUND_TRIPS 50
#define READS 500
#define BURSTS 9
#define PAGE_BYTES 4096
#define FILE_PAGES 16384
#define SETTLE_US 3000 /* Detaching leaves work behind for RCU. */

static struct ebpf_programs programs;
static struct ebpf_group group;
static struct cached_stack stack;
static struct throttle throttle;
static struct ring_buffer *ring;
static double daemon_seconds;
static int to_partner[2], from_partner[2], file, empty_program;
static size_t file_pages;

static double ping_pong(void)
{
	double start = clock_seconds(CLOCK_MONOTONIC);
	char byte = 0;

	for (int i = 0; i < ROUND_TRIPS; i++)
		if (write(to_partner[1], &byte, 1) != 1 || read(from_partner[0], &byte, 1) != 1)
			err(1, "pipe");
	return (clock_seconds(CLOCK_MONOTONIC) - start) / (2 * ROUND_TRIPS);
}

static int take_page(void *context UNUSED, void *event, size_t bytes UNUSED)
{
	throttle.events++;
	return cached_add(&stack, event);
}

/* The throttle's clock runs only during the reads, as if they went on without a break. */
static void play_daemon(double busy_seconds)
{
	static double now_seconds;
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID), rate;

	if (!programs.links[HOOK_SWITCH])
		return;
	now_seconds += busy_seconds;
	ring_buffer__consume(ring);
	if (throttle.events >= THROTTLE_WINDOW_EVENTS) {
		rate = throttle_rate(&throttle, now_seconds, cached_sample_rate(&stack), 1);
		cached_lower(&stack, (uint32_t)(rate * EBPF_SAMPLE_ALL));
	}
	group.config->threshold = cached_threshold(&stack);
	daemon_seconds += clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
}

static double cached_reads(void)
{
	static uint64_t seed;
	static char page[PAGE_BYTES];
	double start = clock_seconds(CLOCK_MONOTONIC), seconds;

	for (int i = 0; i < READS; i++)
		if (pread(file, page, sizeof(page),
			  (off_t)(random_u64(&seed) % file_pages * PAGE_BYTES)) != PAGE_BYTES)
			err(1, "pread");
	seconds = clock_seconds(CLOCK_MONOTONIC) - start;
	play_daemon(seconds);
	return seconds / READS;
}

static double settle_sampling_rate(void)
{
	for (int i = 0; i < 100; i++)
		cached_reads();
	return 0;
}

/* The median burst, since the others may have been interrupted. */
static double settled(double (*job)(void))
{
	double seconds[BURSTS];

	usleep(SETTLE_US);
	job();
	for (int i = 0; i < BURSTS; i++)
		seconds[i] = job();
	sort_doubles(seconds, BURSTS);
	return seconds[BURSTS / 2];
}

static double with_our_programs(double (*job)(void))
{
	struct mrc_error error;
	double seconds;

	if (ebpf_programs_attach(&programs, &error))
		errx(1, "%s", error.text);
	seconds = settled(job);
	ebpf_programs_detach(&programs);
	return seconds;
}

/* The control: what the kernel charges for calling any program there. */
static double with_empty_program(double (*job)(void))
{
	const char *tracepoint = job == ping_pong ? "sched_switch" : "mm_filemap_get_pages";
	int link = bpf_raw_tracepoint_open(tracepoint, empty_program);
	double seconds;

	if (link < 0)
		err(1, "cannot attach the empty program");
	seconds = settled(job);
	close(link);
	return seconds;
}

/* The order statistics 8 either side of the median of 61 bound its 95% interval. */
static void compare(const char *name, double (*job)(void), double (*attached)(double (*)(void)))
{
	double ratios[PAIRS], detached[PAIRS];

	if (job == cached_reads)
		attached(settle_sampling_rate);
	daemon_seconds = 0;
	for (int pair = 0; pair < PAIRS; pair++) {
		detached[pair] = settled(job);
		ratios[pair] = attached(job) / detached[pair];
	}
	sort_doubles(ratios, PAIRS);
	sort_doubles(detached, PAIRS);
	printf("{\"name\": \"%s\", \"detached_ns\": %.0f, \"ratio\": %.4f, \"low\": %.4f, "
	       "\"high\": %.4f, \"daemon_ns\": %.1f}\n",
	       name, detached[PAIRS / 2] * 1e9, ratios[PAIRS / 2], ratios[PAIRS / 2 - 8],
	       ratios[PAIRS / 2 + 8], daemon_seconds * 1e9 / (PAIRS * (BURSTS + 1) * READS));
	(void)fflush(stdout);
}

static pid_t start_partner(void)
{
	cpu_set_t one;
	pid_t partner;
	char byte;

	CPU_ZERO(&one);
	CPU_SET((size_t)sched_getcpu(), &one);
	if (sched_setaffinity(0, sizeof(one), &one) || pipe(to_partner) || pipe(from_partner))
		err(1, "cannot set up the ping-pong");
	partner = fork();
	if (partner < 0)
		err(1, "fork");
	if (partner)
		return partner;
	close(to_partner[1]);
	while (read(to_partner[0], &byte, 1) == 1 && write(from_partner[1], &byte, 1) == 1)
		continue;
	_exit(0);
}

static void make_file(void)
{
	static const char page[PAGE_BYTES] = { 1 };

	file = scratch_file("/var/tmp");
	for (int i = 0; i < FILE_PAGES; i++)
		if (write(file, page, sizeof(page)) != PAGE_BYTES)
			err(1, "cannot fill a file in /var/tmp");
	fsync(file);
	file_pages = FILE_PAGES;
}

static void join(pid_t pid)
{
	if (ebpf_group_add(&group, pid))
		errx(1, "cannot make process %d a target", pid);
}

int main(void)
{
	pid_t partner = start_partner();
	struct ebpf_counts counts;
	struct mrc_error error;

	make_file();
	if (ebpf_programs_load(&programs, &error))
		errx(1, "%s", error.text);
	empty_program = libbpf_load_empty(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL);
	ring = ring_buffer__new(bpf_map__fd(programs.skeleton->maps.page_ring), take_page, NULL,
				NULL);
	if (!ring || ebpf_group_create(&group, programs.skeleton) || cached_start(&stack, false))
		errx(1, "cannot make a group");
	group.config->threshold = EBPF_SAMPLE_ALL;
	ebpf_programs_detach(&programs);

	compare("ping-pong, an empty program", ping_pong, with_empty_program);
	compare("ping-pong, not a target", ping_pong, with_our_programs);
	if (ebpf_has(&programs, HOOK_GET_PAGES))
		compare("reads of 64 MiB, an empty program", cached_reads, with_empty_program);
	compare("reads of 64 MiB, not a target", cached_reads, with_our_programs);
	join(getpid());
	compare("ping-pong, one side a target", ping_pong, with_our_programs);
	join(partner);
	compare("ping-pong, both sides a target", ping_pong, with_our_programs);
	compare("reads of 64 MiB, a target", cached_reads, with_our_programs);
	file_pages = FILE_PAGES / 64;
	compare("reads of 1 MiB, a target", cached_reads, with_our_programs);

	if (ebpf_group_read(&group, &counts) || counts.page_references < (uint64_t)PAIRS * READS ||
	    counts.switches[0] + counts.switches[1] < (uint64_t)PAIRS * ROUND_TRIPS)
		errx(1, "the hooks did not see the work");
	close(to_partner[1]);
	waitpid(partner, NULL, 0);
	return 0;
}
