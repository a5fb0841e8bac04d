// SPDX-License-Identifier: GPL-2.0
#include "core/memory.h"

#include <math.h>

#include "base/units.h"
#include "core/member.h"
#include "host/cgroup.h"
#include "host/disks.h"
#include "host/holdings.h"

/* What may be counted twice without a costly look. */
#define SLACK_SHARE 0.02
#define SLACK_BYTES MIB

/* The kernel's running totals, which are cheap, and count a page once for each that maps it. */
struct totals {
	uint64_t anonymous, shared_memory, swapped, locked, hugetlb, kernel;
	uint64_t most_files, most_anonymous; /* of one process */
	uint64_t unseen;		     /* what new processes held between two looks */
	size_t count;
};

static struct totals add_totals(const struct monitor *monitor)
{
	const struct member *member;
	struct totals sum = { 0 };

	TAILQ_FOREACH(member, &monitor->members, link) {
		struct process_memory memory;
		uint64_t anonymous;

		if (process_memory(&member->process, &memory) || !memory.resident)
			continue;
		anonymous = memory.anonymous + memory.shared_memory;
		sum.anonymous += memory.anonymous;
		sum.shared_memory += memory.shared_memory;
		sum.swapped += memory.swapped;
		sum.locked += MIN(memory.locked, memory.resident);
		sum.hugetlb += memory.hugetlb;
		sum.kernel += memory.kernel;
		/* Not a sum, since the processes of a group mostly map the same files. */
		sum.most_files =
			MAX(sum.most_files, memory.resident - MIN(memory.resident, anonymous));
		sum.most_anonymous = MAX(sum.most_anonymous, anonymous);
		if (member->newborn && memory.peak_resident > memory.resident + memory.swapped)
			sum.unseen += memory.peak_resident - memory.resident - memory.swapped;
		sum.count++;
	}
	return sum;
}

static uint64_t less(uint64_t amount, uint64_t part)
{
	return amount - MIN(amount, part);
}

static bool matters(uint64_t bytes, uint64_t whole)
{
	return bytes > SLACK_BYTES && (double)bytes > SLACK_SHARE * (double)whole;
}

static bool may_share(const struct totals *sum)
{
	return sum->count > 1 &&
	       (matters(sum->anonymous + sum->shared_memory + sum->swapped - sum->most_anonymous,
			sum->most_anonymous) ||
		sum->locked || sum->hugetlb);
}

/* Finds what the members share, by walking their page tables if they may. */
static void count_sharing(struct monitor *monitor, const struct totals *totals)
{
	struct memory_account *account = &monitor->memory;
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	struct shared_sum sum = { 0 };
	const struct member *member;

	TAILQ_FOREACH(member, &monitor->members, link) {
		if (may_share(totals))
			shared_sum_add_pages(&sum, &member->process);
		if (totals->shared_memory || totals->hugetlb)
			shared_sum_add_segments(&sum, &member->process);
	}
	shared_sum_end(&sum);
	if (!may_share(totals) || !sum.anonymous) {
		sum.anonymous = totals->anonymous;
		sum.shared_memory = totals->shared_memory;
		sum.swapped = totals->swapped;
		sum.locked = totals->locked;
		sum.private_hugetlb = totals->hugetlb;
	}
	account->counted_twice = less(totals->anonymous, sum.anonymous);
	account->swapped_twice = less(totals->swapped, sum.swapped);
	account->shared_memory = MAX(sum.shared_memory, sum.segments);
	account->locked = sum.locked;
	account->hugetlb = MAX(sum.private_hugetlb + sum.most_shared_hugetlb, sum.hugetlb_segments);
	account->counted_members = totals->count;
	account->count_after = chore_due(monitor, clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost);
}

static void count_processes(struct monitor *monitor, const struct totals *totals, bool thorough)
{
	struct memory_account *account = &monitor->memory;
	uint64_t anonymous =
		less(totals->anonymous, account->counted_twice) + account->shared_memory;
	bool changed = totals->count != account->counted_members;

	/* A fork must not pass for a new peak, nor an exit for memory that was freed. */
	if (!may_share(totals) && !totals->shared_memory && !totals->hugetlb)
		account->count_after = 0;
	if (!account->count_after ||
	    (may_share(totals) && matters(less(anonymous, account->peak_anonymous), anonymous)) ||
	    (changed && matters(account->counted_twice, anonymous)) ||
	    (thorough && clock_seconds(CLOCK_MONOTONIC) >= account->count_after))
		count_sharing(monitor, totals);
	account->swapped = less(totals->swapped, account->swapped_twice);
	account->anonymous =
		account->swapped +
		MAX(less(totals->anonymous, account->counted_twice) + account->shared_memory,
		    totals->most_anonymous);
	account->page_cache = 0;
	account->resident = account->anonymous - account->swapped + totals->most_files;
}

/*
 * A spike between two looks shows in the kernel's peak of all that is charged, if it sets a new
 * one. What could be reclaimed at either look is taken off. So a file that came and went between
 * them passes for a spike, which is the safe mistake. Swap is not counted on.
 */
static void note_unreclaimable(struct memory_account *account, const struct cgroup_memory *group,
			       uint64_t peak_charged)
{
	uint64_t now = MAX(group->anonymous, group->swappable + group->locked + group->swapped) +
		       group->kernel;
	uint64_t reclaimable = less(group->charged + group->swapped, now), spike = 0;

	if (account->peak_charged && peak_charged > account->peak_charged)
		spike = less(peak_charged, MAX(reclaimable, account->reclaimable));
	account->peak_unreclaimable = MAX(account->peak_unreclaimable, MAX(now, spike));
	account->peak_charged = peak_charged;
	account->reclaimable = reclaimable;
}

/* A group's own account counts shared pages once, and includes the page cache. */
static bool count_group(struct monitor *monitor, const struct totals *totals)
{
	struct memory_account *account = &monitor->memory;
	uint64_t peak = monitor->target.container ? cgroup_peak(monitor->target.cgroup) : 0;
	struct cgroup_memory group;

	/* Pages stay charged to the group in which they were first touched. */
	if (!monitor->target.cgroup || totals->hugetlb ||
	    cgroup_memory(monitor->target.cgroup, &group) ||
	    matters(less(totals->most_anonymous, group.anonymous), group.anonymous))
		return false;
	if (monitor->target.container)
		note_unreclaimable(account, &group, peak);
	account->anonymous = group.anonymous;
	account->swapped = group.swapped;
	account->locked = group.locked;
	account->refaults = group.refaults;
	account->peak_kernel = MAX(account->peak_kernel, group.kernel);
	account->page_cache = less(group.page_cache, totals->most_files);
	account->resident = MAX(group.charged, less(group.anonymous, group.swapped));
	return true;
}

void memory_observe(struct monitor *monitor, bool thorough)
{
	struct memory_account *account = &monitor->memory;
	struct totals totals = add_totals(monitor);

	if (!totals.count)
		return;
	account->has_refaults = count_group(monitor, &totals);
	if (account->has_refaults)
		totals.unseen = 0;
	else
		count_processes(monitor, &totals, thorough);
	account->resident += account->hugetlb;
	settling_note_memory(&monitor->settling,
			     clock_seconds(CLOCK_MONOTONIC) - monitor->started_at,
			     account->anonymous);
	account->peak_resident = MAX(account->peak_resident, account->resident);
	account->peak_anonymous = MAX(account->peak_anonymous, account->anonymous + totals.unseen);
	account->peak_unreclaimable = MAX(account->peak_unreclaimable, account->peak_anonymous);
	account->peak_mapped_files = MAX(account->peak_mapped_files, totals.most_files);
	account->peak_kernel = MAX(account->peak_kernel, totals.kernel);
	account->peak_locked = MAX(account->peak_locked, account->locked);
	account->peak_hugetlb = MAX(account->peak_hugetlb, account->hugetlb);
}

/* The group whose limits hold for the target, or "". */
static const char *group_of(const struct monitor *monitor, char directory[PATH_MAX])
{
	const struct member *first = TAILQ_FIRST(&monitor->members);

	if (monitor->target.cgroup)
		return monitor->target.cgroup;
	return first && !cgroup_of_process(&first->process, directory) ? directory : "";
}

uint64_t memory_held(const struct monitor *monitor)
{
	const struct memory_account *account = &monitor->memory;

	return MAX(account->resident + account->swapped,
		   account->peak_anonymous + account->peak_mapped_files);
}

uint64_t memory_limit(const struct monitor *monitor)
{
	char directory[PATH_MAX];

	return cgroup_limits(group_of(monitor, directory)).memory;
}

void memory_describe(const struct monitor *monitor, struct curve *curve)
{
	const struct memory_account *account = &monitor->memory;
	const struct curve *cached = curve->parts.cached;
	uint64_t seen = cached ? less(cached->mrc.footprint, cached->also_mapped) : 0;
	char directory[PATH_MAX];
	const char *group = group_of(monitor, directory);
	uint64_t limit = cgroup_limits(group).memory, room = host_available_bytes(), resident;
	struct cgroup_swap swap = cgroup_swap(group);
	struct paging paging;

	/* The group may have others in it, whose pages in swap are no room for this target. */
	if (swap.usable)
		swap.usable = less(swap.usable, less(swap.used, account->swapped));
	/* What a stream has passed through cannot all be there still. */
	resident = monitor->nr_members ? account->resident : account->peak_resident;
	seen = MIN(less(seen, account->page_cache),
		   less(MIN(limit, host_memory_bytes()), resident));
	curve->memory = (struct curve_memory){
		.present = true,
		.resident = resident + seen,
		.peak_resident = MAX(account->peak_resident, resident + seen),
		.anonymous = account->peak_anonymous,
		.has_anonymous = true,
		.page_cache_need = curve->memory.page_cache_need,
		.locked = account->peak_locked,
		.hugetlb = account->peak_hugetlb,
		.kernel = account->peak_kernel,
		.mapped_files = account->peak_mapped_files,
		.page_cache = account->page_cache + seen,
		.swap_available = swap.usable,
		.limit = limit == UINT64_MAX ? 0 : limit,
		.room = limit == UINT64_MAX ? room :
					      less(limit, account->anonymous - account->swapped),
	};
	paging = host_paging();
	curve->memory.fault_seconds =
		swap.usable && 2 * account->peak_anonymous > curve->memory.resident ?
			paging.swap_seconds :
			paging.file_seconds;
	curve->memory.read_ahead = paging.read_ahead;
	curve->memory.has_read_ahead = paging.has_read_ahead;
	curve->memory.multi_gen = paging.multi_gen;
	curve->memory.has_multi_gen = true;
}
