// SPDX-License-Identifier: GPL-2.0
#include "source/procfs/referenced.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "host/smaps.h"
#include "host/tlb.h"

#define FEW_CPUS 8
#define CHASE_ROUNDS 3

struct member_count {
	double cpu_seconds;
	struct smaps last; /* all zeroes for a new process */
	bool counted;	   /* its bits have been cleared, or it is new */
	/* For one that joined at a clearing and is not yet read: its resident bytes then. */
	double joined_resident;
};

static int read_smaps(const struct member *member, struct smaps *sum)
{
	int ret, fd = process_open_memory_file(&member->process, "smaps", O_RDONLY);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "r");
	char buffer[16384];

	if (!file) {
		if (fd >= 0)
			close(fd);
		return -ESRCH;
	}
	setvbuf(file, buffer, _IOFBF, sizeof(buffer));
	ret = smaps_read(file, sum);
	fclose(file);
	/* The process may have called exec, and become another user's, since the last check. */
	return peer_may_trace(&member->monitor->owner, &member->process) ? ret : -EACCES;
}

int referenced_add(struct member *member, struct mrc_error *err)
{
	int ret = process_check_measurable(&member->process, err);
	struct member_count *state;

	if (ret)
		return ret;
	member->source_data = state = calloc(1, sizeof(*state));
	if (!state)
		return mrc_fail_memory(err);
	/* One that has long been running joins at the next clearing: its bits are old. */
	state->counted = member->newborn && !member->counted.cpu_seconds;
	if (!state->counted)
		process_cpu_seconds(&member->process, &state->cpu_seconds);
	return 0;
}

void referenced_remove(struct member *member)
{
	free(member->source_data);
	member->source_data = NULL;
}

bool referenced_is_counted(const struct member *member)
{
	return ((const struct member_count *)member->source_data)->counted;
}

double referenced_clock(struct monitor *monitor)
{
	struct member *member;
	double used = 0;

	TAILQ_FOREACH(member, &monitor->members, link) {
		struct member_count *state = member->source_data;
		double now;

		if (!state || process_cpu_seconds(&member->process, &now))
			continue;
		used += now - state->cpu_seconds;
		state->cpu_seconds = now;
	}
	return used;
}

static void clear_member(struct member *member, bool flush)
{
	struct member_count *state = member->source_data;
	int fd = process_open_memory_file(&member->process, "clear_refs", O_WRONLY);
	struct process_memory memory;
	bool cleared;

	if (fd < 0)
		return;
	cleared = peer_may_trace(&member->monitor->owner, &member->process) &&
		  write(fd, "1", 1) == 1 && (!flush || write(fd, "4", 1) == 1);
	close(fd);
	/* Counting now would cost a second walk; the kernel's running total is near enough. */
	if (cleared && !state->counted && !process_memory(&member->process, &memory)) {
		state->joined_resident = (double)memory.resident;
		state->counted = true;
	}
	state->last.private_referenced = state->last.shared_referenced = 0;
}

/*
 * Visiting a thread's CPU can drive the thread to another, whose TLB may still hold its pages. So
 * a small host has all its CPUs visited, and on a large one the visits follow the threads.
 */
bool referenced_evict_tlb(const struct monitor *monitor)
{
	const struct member *member;
	cpu_set_t cpus, visited;
	bool reached = true;

	CPU_ZERO(&visited);
	if (sched_getaffinity(0, sizeof(cpus), &cpus) || CPU_COUNT(&cpus) > FEW_CPUS)
		CPU_ZERO(&cpus);
	for (int round = 0; round < CHASE_ROUNDS; round++) {
		cpu_set_t unvisited;

		TAILQ_FOREACH(member, &monitor->members, link)
			if (member->source_data)
				process_last_cpus(&member->process, &cpus);
		CPU_XOR(&unvisited, &cpus, &visited);
		if (!CPU_COUNT(&unvisited))
			break;
		reached &= tlb_evict(&unvisited);
		visited = cpus;
	}
	return reached;
}

bool referenced_flushes(const struct monitor *monitor)
{
	return monitor->options.flush_tlb || tlb_flush_is_harmless();
}

bool referenced_clear(struct monitor *monitor)
{
	bool flush = referenced_flushes(monitor);
	struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link)
		if (member->source_data)
			clear_member(member, flush);
	return flush || referenced_evict_tlb(monitor);
}

/*
 * /proc does not say which pages are shared with whom. So take all members to share one pool, and
 * each to choose from it independently. That is exact for one process, and for workers that all
 * roam one shared mapping.
 */
static void unite(const struct smaps *members, size_t nr_members, struct referenced *count)
{
	double pool = 0, largest = 0, untouched = 1, sum = 0, squares = 0;

	for (size_t i = 0; i < nr_members; i++) {
		count->resident += members[i].private;
		count->referenced += members[i].private_referenced;
		count->huge += members[i].huge_referenced;
		pool += members[i].shared_proportional;
		largest = fmax(largest, members[i].shared);
		sum += members[i].shared_referenced;
		squares += members[i].shared_referenced * members[i].shared_referenced;
	}
	pool = fmax(pool, largest);
	for (size_t i = 0; pool > 0 && i < nr_members; i++)
		untouched *= 1 - members[i].shared_referenced / pool;
	count->shared = nr_members > 1 ? pool : 0;
	count->resident += pool;
	count->shared_referenced = pool * (1 - untouched);
	count->shared_by_one = sum ? squares / sum : 0;
	count->referenced += count->shared_referenced;
	count->huge = fmin(count->huge, count->referenced);
}

/* What a member that is read for the first time must have been at the clearing. */
static struct smaps as_it_joined(const struct member *member, const struct smaps *now)
{
	const struct member_count *state = member->source_data;
	struct smaps then = { .private = now->private,
			      .shared = now->shared,
			      .shared_proportional = now->shared_proportional };
	struct process_memory memory;

	if (!process_memory(&member->process, &memory))
		then.private =
			fmax(0, now->private - ((double)memory.resident - state->joined_resident));
	return then;
}

bool referenced_count(struct monitor *monitor, struct referenced *count)
{
	struct smaps *now = calloc(2 * monitor->nr_members + 1, sizeof(*now)), *before;
	struct referenced earlier = { 0 };
	struct member *member;
	size_t read = 0;

	*count = earlier;
	if (!now)
		return false;
	/* Growth is reckoned over the same members, so that one's exit does not hide another's. */
	before = now + monitor->nr_members;
	TAILQ_FOREACH(member, &monitor->members, link) {
		struct member_count *state = member->source_data;

		if (!state || !state->counted || read_smaps(member, &now[read]))
			continue;
		before[read] =
			state->joined_resident ? as_it_joined(member, &now[read]) : state->last;
		state->joined_resident = 0;
		state->last = now[read++];
	}
	unite(now, read, count);
	unite(before, read, &earlier);
	count->more_referenced = fmax(0, count->referenced - earlier.referenced);
	count->cleared = earlier.referenced - count->referenced -
			 fmax(0, earlier.resident - count->resident);
	count->more_resident = fmax(0, count->resident - earlier.resident);
	free(now);
	return read;
}
