// SPDX-License-Identifier: GPL-2.0
#include "core/memory.h"

#include <sys/sysinfo.h>

#include "host/cgroup.h"

/* What only swap could free. A new process's high-water mark covers the time between two looks. */
static uint64_t anonymous_bytes(const struct member *member, const struct process_memory *memory)
{
	uint64_t bytes = memory->anonymous + memory->shared_memory + memory->swapped;
	uint64_t held = memory->resident + memory->swapped;

	if (member->newborn && memory->peak_resident > held)
		bytes += memory->peak_resident - held;
	return bytes;
}

static uint64_t file_bytes(const struct process_memory *memory)
{
	return memory->resident - MIN(memory->resident, memory->anonymous + memory->shared_memory);
}

void memory_observe(struct monitor *monitor)
{
	uint64_t resident = 0, swapped = 0, anonymous = 0, hugetlb = 0;
	const struct member *member;
	struct cgroup_memory group;

	TAILQ_FOREACH(member, &monitor->members, link) {
		struct process_memory memory;

		if (process_memory(&member->process, &memory))
			continue;
		resident += memory.resident;
		anonymous += anonymous_bytes(member, &memory);
		swapped += memory.swapped;
		hugetlb += memory.hugetlb;
		/* Not a sum, since the processes of a group mostly map the same files. */
		monitor->peak_mapped_files = MAX(monitor->peak_mapped_files, file_bytes(&memory));
	}
	if (!resident)
		return;
	/* The group's own account counts shared pages once, and includes the page cache. */
	if (monitor->target.cgroup && !cgroup_memory(monitor->target.cgroup, &group)) {
		/* Pages stay charged to the group in which they were first touched. */
		if (group.anonymous >= anonymous / monitor->nr_members) {
			anonymous = group.anonymous;
			swapped = group.swapped;
		}
		resident = MAX(group.charged, anonymous - swapped);
	}
	monitor->resident = resident;
	monitor->swapped = swapped;
	monitor->peak_resident = MAX(monitor->peak_resident, resident);
	monitor->peak_anonymous = MAX(monitor->peak_anonymous, anonymous);
	monitor->peak_hugetlb = MAX(monitor->peak_hugetlb, hugetlb);
}

static struct cgroup_limits limits_of(const struct monitor *monitor)
{
	const struct member *first = TAILQ_FIRST(&monitor->members);
	char directory[PATH_MAX];

	if (first && !monitor->target.cgroup && !cgroup_of_process(&first->process, directory))
		return cgroup_limits(directory);
	return cgroup_limits(monitor->target.cgroup ? monitor->target.cgroup : "");
}

uint64_t memory_held(const struct monitor *monitor)
{
	return MAX(monitor->resident + monitor->swapped,
		   monitor->peak_anonymous + monitor->peak_mapped_files);
}

uint64_t memory_limit(const struct monitor *monitor)
{
	return limits_of(monitor).memory;
}

struct curve_memory memory_describe(const struct monitor *monitor)
{
	struct cgroup_limits limits = limits_of(monitor);
	struct sysinfo host = { 0 };

	sysinfo(&host);
	return (struct curve_memory){
		.present = true,
		.resident = monitor->nr_members ? monitor->resident : monitor->peak_resident,
		.peak_resident = monitor->peak_resident,
		.anonymous = monitor->peak_anonymous,
		.has_anonymous = true,
		.mapped_files = monitor->peak_mapped_files,
		.swap_available = MIN((uint64_t)host.freeswap * host.mem_unit, limits.swap),
		.limit = limits.memory == UINT64_MAX ? 0 : limits.memory,
	};
}
