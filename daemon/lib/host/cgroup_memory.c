// SPDX-License-Identifier: GPL-2.0
#include "host/cgroup_memory.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "host/cgroup.h"
#include "host/kfile.h"

/* Version 1 spells "no limit" as a number just under 2^63. */
#define V1_UNLIMITED (UINT64_C(1) << 62)

static uint64_t less(uint64_t bytes, uint64_t part)
{
	return bytes - MIN(bytes, part);
}

static uint64_t read_or(const char *directory, const char *name, uint64_t otherwise)
{
	uint64_t number;

	return kfile_read_number(directory, name, 10, &number) ? otherwise : number;
}

static bool move_to_parent(struct memory_group *group)
{
	if (strlen(group->directory) <= strlen(group->root))
		return false;
	*strrchr(group->directory, '/') = '\0';
	return true;
}

/* These allow for the groups above, even those that a container cannot see. */
static struct cgroup_limits v1_limits(const char *directory)
{
	struct cgroup_limits limits = { UINT64_MAX, UINT64_MAX };
	uint64_t memory = kfile_read_field(directory, "memory.stat", "hierarchical_memory_limit ");
	uint64_t with_swap =
		kfile_read_field(directory, "memory.stat", "hierarchical_memsw_limit ");

	if (memory && memory < V1_UNLIMITED)
		limits.memory = memory;
	if (with_swap && with_swap < V1_UNLIMITED)
		limits.swap = less(with_swap, memory);
	return limits;
}

struct cgroup_limits cgroup_limits(const char *directory)
{
	struct cgroup_limits limits = { UINT64_MAX, UINT64_MAX };
	struct memory_group group;

	if (cgroup_memory_group(directory, &group))
		return limits;
	if (group.is_v1)
		return v1_limits(group.directory);
	do {
		uint64_t max = read_or(group.directory, "memory.max", UINT64_MAX);
		uint64_t high = read_or(group.directory, "memory.high", UINT64_MAX);
		uint64_t swap = read_or(group.directory, "memory.swap.max", UINT64_MAX);

		limits.memory = MIN(limits.memory, MIN(max, high));
		limits.swap = MIN(limits.swap, swap);
	} while (move_to_parent(&group));
	return limits;
}

int cgroup_own_limit(const char *directory, uint64_t *limit)
{
	struct memory_group group;
	char *text;

	if (cgroup_memory_group(directory, &group) || group.is_wider ||
	    kfile_read(group.directory, group.is_v1 ? "memory.limit_in_bytes" : "memory.max",
		       &text))
		return -ENOENT;
	*limit = strtoull(text, NULL, 10); /* "max" gives 0 */
	if (*limit >= V1_UNLIMITED)
		*limit = 0;
	free(text);
	return 0;
}

int cgroup_memory(const char *directory, struct cgroup_memory *memory)
{
	struct memory_group group;
	char *stat;
	bool v1;

	if (cgroup_memory_group(directory, &group) || group.is_wider)
		return -ENOENT;
	v1 = group.is_v1;
	if (kfile_read_number(group.directory, v1 ? "memory.usage_in_bytes" : "memory.current", 10,
			      &memory->charged) ||
	    kfile_read(group.directory, "memory.stat", &stat))
		return -ENOENT;
#define FIELD(key) proc_field(stat, v1 ? "total_" key " " : key " ")
	/* On version 2, a page that has come back is charged for its place in swap for a while. */
	memory->swapped =
		v1 ? FIELD("swap") :
		     less(read_or(group.directory, "memory.swap.current", 0), FIELD("swapcached"));
	memory->shared_memory = FIELD("shmem");
	memory->anonymous =
		(v1 ? FIELD("rss") : FIELD("anon")) + memory->shared_memory + memory->swapped;
	memory->page_cache = less(v1 ? FIELD("cache") : FIELD("file"), memory->shared_memory);
	memory->locked = FIELD("unevictable");
	memory->swappable = FIELD("active_anon") + FIELD("inactive_anon");
	memory->kernel = FIELD("slab_unreclaimable") + FIELD("kernel_stack") + FIELD("pagetables");
	memory->refaults = FIELD("workingset_refault_anon") + FIELD("workingset_refault_file");
#undef FIELD
	free(stat);
	return 0;
}

uint64_t cgroup_peak(const char *directory)
{
	struct memory_group group;

	if (cgroup_memory_group(directory, &group) || group.is_wider)
		return 0;
	return read_or(group.directory, group.is_v1 ? "memory.max_usage_in_bytes" : "memory.peak",
		       0);
}

int cgroup_pages_added(const char *directory, uint64_t *pages)
{
	struct memory_group group;
	char *stat;

	if (cgroup_memory_group(directory, &group) || group.is_v1 ||
	    kfile_read(group.directory, "memory.stat", &stat))
		return -ENOENT;
	*pages = proc_field(stat, "file ") / (uint64_t)getpagesize() + proc_field(stat, "pgsteal ");
	free(stat);
	return 0;
}

/* What the limits of version 2 leave for a group with @used bytes in swap, given the others. */
static uint64_t v2_swap_allowed(struct memory_group *group, uint64_t used)
{
	uint64_t allowed = UINT64_MAX, most;

	do {
		uint64_t others = less(read_or(group->directory, "memory.swap.current", 0), used);

		if (!kfile_read_number(group->directory, "memory.swap.max", 10, &most))
			allowed = MIN(allowed, less(most, others));
	} while (move_to_parent(group));
	return allowed;
}

struct cgroup_swap cgroup_swap(const char *directory)
{
	const struct host_path proc = host_path("/proc");
	uint64_t swappiness = read_or(proc.text, "sys/vm/swappiness", 1), allowed = UINT64_MAX;
	struct cgroup_swap swap = { .bound = SWAP_ABSENT };
	struct memory_group group;
	bool found;

	if (!kfile_read_field(proc.text, "meminfo", "SwapTotal:"))
		return swap;
	found = !cgroup_memory_group(directory, &group);
	if (found && group.is_v1) {
		if (!group.is_wider)
			swap.used = kfile_read_field(group.directory, "memory.stat", "total_swap ");
		swappiness = read_or(group.directory, "memory.swappiness", swappiness);
		allowed = v1_limits(group.directory).swap;
	} else if (found) {
		swap.used = read_or(group.directory, "memory.swap.current", 0);
		allowed = v2_swap_allowed(&group, swap.used);
	}
	swap.usable = swap.used + KIB * kfile_read_field(proc.text, "meminfo", "SwapFree:");
	swap.bound = !swappiness ? SWAP_SWAPPINESS : allowed < swap.usable ? SWAP_LIMIT : SWAP_FREE;
	swap.usable = swappiness ? MIN(swap.usable, allowed) : 0;
	return swap;
}

uint64_t host_memory_bytes(void)
{
	return KIB * kfile_read_field(host_path("/proc").text, "meminfo", "MemTotal:");
}

uint64_t host_available_bytes(void)
{
	return KIB * kfile_read_field(host_path("/proc").text, "meminfo", "MemAvailable:");
}
