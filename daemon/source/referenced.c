// SPDX-License-Identifier: GPL-2.0
#include "daemon/source/referenced.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "common/units.h"
#include "daemon/source/tlb.h"

/* One process's smaps_rollup, in bytes. */
struct rollup {
	double referenced, resident, private, proportional, huge;
};

struct tally {
	double cpu_seconds;
	struct rollup last;
	bool counted; /* whether `last` is known, as it is for a new process: all zeroes */
};

/* Sums that estimate the union of the members' pages. */
struct overlap {
	double private, private_referenced;
	double shared_proportional, shared_most;
	double unreferenced_chance;
};

static int read_rollup(const struct member *member, struct rollup *rollup)
{
	const double kib = KIB;
	char *text;
	int ret = process_read_memory_file(&member->process, "smaps_rollup", &text);

	if (ret)
		return ret;
	*rollup = (struct rollup){
		.referenced = kib * (double)proc_field(text, "Referenced:"),
		.resident = kib * (double)proc_field(text, "Rss:"),
		.private = kib * (double)(proc_field(text, "Private_Clean:") +
					  proc_field(text, "Private_Dirty:")),
		.proportional = kib * (double)proc_field(text, "Pss:"),
		.huge = kib * (double)(proc_field(text, "AnonHugePages:") +
				       proc_field(text, "ShmemPmdMapped:") +
				       proc_field(text, "FilePmdMapped:")),
	};
	free(text);
	/* The process may have called exec, and become another user's, since the last check. */
	return peer_may_trace(&member->monitor->owner, &member->process) ? 0 : -EACCES;
}

int referenced_add(struct member *member, struct mrc_error *err)
{
	int fd = process_open_memory_file(&member->process, "clear_refs", O_WRONLY);
	struct tally *tally;

	if (fd == -EACCES || fd == -EPERM)
		return mrc_fail(
			err, EACCES,
			"permission denied: cannot write /proc/%d/clear_refs; run as that process's user or as root",
			member->process.pid);
	if (fd < 0)
		return mrc_fail(err, -fd, "cannot open /proc/%d/clear_refs: %s",
				member->process.pid, strerror(-fd));
	close(fd);
	member->source_data = tally = calloc(1, sizeof(*tally));
	if (!tally)
		return mrc_fail_memory(err);
	/* One that has long been running joins at the next clearing: its bits are old. */
	tally->counted = member->newborn && !member->counted.cpu_seconds;
	if (!tally->counted)
		process_cpu_seconds(&member->process, &tally->cpu_seconds);
	return 0;
}

void referenced_remove(struct member *member)
{
	free(member->source_data);
	member->source_data = NULL;
}

bool referenced_is_counted(const struct member *member)
{
	return ((const struct tally *)member->source_data)->counted;
}

double referenced_clock(struct monitor *monitor)
{
	struct member *member;
	double used = 0;

	TAILQ_FOREACH(member, &monitor->members, link) {
		struct tally *tally = member->source_data;
		double now;

		if (!tally || process_cpu_seconds(&member->process, &now))
			continue;
		used += now - tally->cpu_seconds;
		tally->cpu_seconds = now;
	}
	return used;
}

static bool clear_member(struct member *member, bool flush)
{
	struct tally *tally = member->source_data;
	int fd = process_open_memory_file(&member->process, "clear_refs", O_WRONLY);
	struct process_memory memory;
	bool cleared;

	if (fd < 0)
		return false;
	cleared = peer_may_trace(&member->monitor->owner, &member->process) &&
		  write(fd, "1", 1) == 1 && (!flush || write(fd, "4", 1) == 1);
	close(fd);
	/* Counting now would cost a second walk; the kernel's running total is near enough. */
	if (cleared && !tally->counted && !process_memory(&member->process, &memory)) {
		tally->last.resident = (double)memory.resident;
		tally->last.private = tally->last.proportional = -1;
		tally->counted = true;
	}
	tally->last.referenced = 0;
	return cleared;
}

bool referenced_clear(struct monitor *monitor)
{
	bool flush = monitor->options.flush_tlb || tlb_flush_is_harmless();
	struct member *member;
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	TAILQ_FOREACH(member, &monitor->members, link)
		if (member->source_data && clear_member(member, flush) && !flush)
			process_last_cpus(&member->process, &cpus);
	return flush || tlb_crowd_out(&cpus);
}

/*
 * /proc does not say which pages are shared with whom, nor which of them are referenced. So take
 * all members to share one pool, the references of each to be spread evenly over its pages, and
 * members to choose independently. That is exact for one process, and for workers that all roam
 * one shared mapping.
 */
static void overlap_add(struct overlap *sum, const struct rollup *process, double pool)
{
	double share = process->resident ? fmin(1, process->referenced / process->resident) : 0;
	double shared = fmax(0, process->resident - process->private);

	sum->private += process->private;
	sum->private_referenced += share * process->private;
	sum->shared_proportional += process->proportional - process->private;
	sum->shared_most = fmax(sum->shared_most, shared);
	if (pool > 0)
		sum->unreferenced_chance *= fmax(0, 1 - share * shared / pool);
}

static double overlap_pool(const struct overlap *sum)
{
	return fmax(sum->shared_proportional, sum->shared_most);
}

/* Sets the totals of @count from @rollups. */
static void unite(const struct rollup *rollups, size_t nr_rollups, struct referenced *count)
{
	struct overlap sizes = { 0 }, sum = { .unreferenced_chance = 1 };

	for (size_t i = 0; i < nr_rollups; i++)
		overlap_add(&sizes, &rollups[i], 0);
	for (size_t i = 0; i < nr_rollups; i++) {
		overlap_add(&sum, &rollups[i], overlap_pool(&sizes));
		count->huge += rollups[i].huge;
	}
	count->shared = nr_rollups > 1 ? overlap_pool(&sum) : 0;
	count->resident = sum.private + overlap_pool(&sum);
	count->referenced =
		sum.private_referenced + overlap_pool(&sum) * (1 - sum.unreferenced_chance);
	count->huge = fmin(count->huge, count->resident);
}

bool referenced_count(struct monitor *monitor, struct referenced *count)
{
	struct rollup *now = calloc(2 * monitor->nr_members + 1, sizeof(*now)), *before;
	struct referenced earlier = { 0 };
	struct member *member;
	size_t read = 0;

	*count = earlier;
	if (!now)
		return false;
	/* Growth is reckoned over the same members, so that one's exit does not hide another's. */
	before = now + monitor->nr_members;
	TAILQ_FOREACH(member, &monitor->members, link) {
		struct tally *tally = member->source_data;

		if (!tally || !tally->counted || read_rollup(member, &now[read]))
			continue;
		before[read] = tally->last;
		if (tally->last.private < 0 && now[read].resident) {
			double scale = tally->last.resident / now[read].resident;

			before[read].private = scale * now[read].private;
			before[read].proportional = scale * now[read].proportional;
		}
		tally->last = now[read++];
	}
	unite(now, read, count);
	unite(before, read, &earlier);
	count->more_referenced = fmax(0, count->referenced - earlier.referenced);
	count->more_resident = fmax(0, count->resident - earlier.resident);
	free(now);
	return read;
}
