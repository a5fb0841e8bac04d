// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/groups.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "plugin/ebpf/skeleton.h"

/* Over the groups' ids and the map of members, which the strands of all monitors change. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static size_t cpu_count(void)
{
	int count = libbpf_num_possible_cpus();

	return count > 0 ? (size_t)count : 0;
}

/* One value for each CPU, or NULL with errno set. */
static void *read_per_cpu(const struct bpf_map *map, uint32_t key)
{
	size_t bytes = cpu_count() * bpf_map__value_size(map);
	void *values = bytes ? malloc(bytes) : NULL;

	if (values && bpf_map__lookup_elem(map, &key, sizeof(key), values, bytes, 0)) {
		free(values);
		return NULL;
	}
	return values;
}

static bool is_in(const struct ebpf_membership *member, uint32_t id)
{
	for (uint32_t i = 0; i < member->count; i++)
		if (member->groups[i] == id)
			return true;
	return false;
}

/* Interrupts only the CPUs that may be running process @pid or, if that is 0, any member. */
static void refresh_cpus(const struct ebpf_group *group, pid_t pid)
{
	struct ebpf_cpu *cpus = read_per_cpu(group->maps->maps.cpus, 0);

	for (size_t i = 0; cpus && i < cpu_count(); i++) {
		LIBBPF_OPTS(bpf_test_run_opts, on_cpu, .flags = BPF_F_TEST_RUN_ON_CPU,
			    .cpu = (uint32_t)i);
		bool affected =
			pid ? cpus[i].pid == (uint32_t)pid : is_in(&cpus[i].member, group->id);

		/* It fails for a CPU that is offline, which runs nothing. */
		if (affected || !cpus[i].known)
			(void)bpf_prog_test_run_opts(
				bpf_program__fd(group->maps->progs.refresh_cpu), &on_cpu);
	}
	free(cpus);
}

static volatile struct ebpf_group_config *config_of(struct mrc_bpf *maps, uint32_t id)
{
	return &maps->bss->configs[id % EBPF_MAX_GROUPS];
}

static uint32_t unused_id(struct mrc_bpf *maps)
{
	static uint32_t last;

	for (int tries = 0; tries <= EBPF_MAX_GROUPS; tries++)
		if (++last && !config_of(maps, last)->id)
			return last;
	return 0;
}

static int create(struct ebpf_group *group, struct mrc_bpf *maps)
{
	size_t bytes = cpu_count() * sizeof(struct ebpf_group_cpu);
	uint32_t id = unused_id(maps);
	void *zeroes;
	int result;

	if (!id)
		return -ENOSPC;
	zeroes = bytes ? calloc(1, bytes) : NULL;
	if (!zeroes)
		return -ENOMEM;
	result = bpf_map__update_elem(maps->maps.groups, &id, sizeof(id), zeroes, bytes, BPF_ANY);
	free(zeroes);
	if (result)
		return result;
	*group = (struct ebpf_group){ .maps = maps, .id = id, .config = config_of(maps, id) };
	*group->config = (struct ebpf_group_config){ .id = id };
	return 0;
}

int ebpf_group_create(struct ebpf_group *group, struct mrc_bpf *maps)
{
	int result;

	pthread_mutex_lock(&lock);
	result = create(group, maps);
	pthread_mutex_unlock(&lock);
	return result;
}

void ebpf_group_destroy(struct ebpf_group *group)
{
	pthread_mutex_lock(&lock);
	group->config->id = 0;
	group->config->threshold = 0;
	pthread_mutex_unlock(&lock);
	(void)bpf_map_delete_elem(bpf_map__fd(group->maps->maps.groups), &group->id);
	*group = (struct ebpf_group){ 0 };
}

/* The process's groups but for this one and those that no longer exist. */
static struct ebpf_membership other_groups(const struct ebpf_group *group,
					   const struct ebpf_membership *member)
{
	struct ebpf_membership others = { 0 };

	for (uint32_t i = 0; i < member->count; i++) {
		uint32_t id = member->groups[i];

		if (id != group->id && config_of(group->maps, id)->id == id)
			others.groups[others.count++] = id;
	}
	return others;
}

static int add_member(const struct ebpf_group *group, pid_t pid)
{
	int fd = bpf_map__fd(group->maps->maps.members);
	struct ebpf_membership member = { 0 };
	bool listed = !bpf_map_lookup_elem(fd, &pid, &member);
	int result;

	if (is_in(&member, group->id))
		return 0;
	member = other_groups(group, &member);
	if (member.count == EBPF_GROUPS_PER_PROCESS)
		return -EMLINK;
	member.groups[member.count++] = group->id;
	/* An entry that vanished meanwhile is that of a process that has exited. */
	result = bpf_map_update_elem(fd, &pid, &member, listed ? BPF_EXIST : BPF_ANY);
	if (!result)
		refresh_cpus(group, pid);
	return result == -ENOENT ? 0 : result;
}

static void remove_member(const struct ebpf_group *group, pid_t pid)
{
	int fd = bpf_map__fd(group->maps->maps.members);
	struct ebpf_membership member;

	if (bpf_map_lookup_elem(fd, &pid, &member) || !is_in(&member, group->id))
		return;
	member = other_groups(group, &member);
	if (member.count)
		(void)bpf_map_update_elem(fd, &pid, &member, BPF_EXIST);
	else
		(void)bpf_map_delete_elem(fd, &pid);
	refresh_cpus(group, pid);
}

int ebpf_group_add(const struct ebpf_group *group, pid_t pid)
{
	int result;

	pthread_mutex_lock(&lock);
	result = add_member(group, pid);
	pthread_mutex_unlock(&lock);
	return result;
}

void ebpf_group_remove(const struct ebpf_group *group, pid_t pid)
{
	pthread_mutex_lock(&lock);
	remove_member(group, pid);
	pthread_mutex_unlock(&lock);
}

int ebpf_group_read(const struct ebpf_group *group, struct ebpf_counts *ret_counts)
{
	__u64 sums[sizeof(*ret_counts) / sizeof(__u64)] = { 0 };
	__u64 addends[sizeof(sums) / sizeof(sums[0])];
	struct ebpf_group_cpu *cpus;

	refresh_cpus(group, 0);
	cpus = read_per_cpu(group->maps->maps.groups, group->id);
	if (!cpus)
		return -ENOMEM;
	for (size_t cpu = 0; cpu < cpu_count(); cpu++) {
		memcpy(addends, &cpus[cpu].counts, sizeof(addends));
		for (size_t i = 0; i < sizeof(sums) / sizeof(sums[0]); i++)
			sums[i] += addends[i];
	}
	memcpy(ret_counts, sums, sizeof(sums));
	free(cpus);
	return 0;
}

static int by_time_descending(const void *left, const void *right)
{
	const struct ebpf_named_neighbour *a = left, *b = right;

	return (a->cpu_ns < b->cpu_ns) - (a->cpu_ns > b->cpu_ns);
}

struct neighbour_table {
	struct ebpf_neighbour_key keys[EBPF_MAX_NEIGHBOURS];
	struct ebpf_neighbour values[EBPF_MAX_NEIGHBOURS];
};

ssize_t ebpf_group_neighbours(const struct ebpf_group *group,
			      struct ebpf_named_neighbour **ret_list)
{
	struct neighbour_table *table = malloc(sizeof(*table));
	uint32_t rows = EBPF_MAX_NEIGHBOURS, position;
	struct ebpf_named_neighbour *list = NULL;
	size_t count = 0;
	int result;

	if (!table)
		return -ENOMEM;
	result = bpf_map_lookup_batch(bpf_map__fd(group->maps->maps.neighbours), NULL, &position,
				      table->keys, table->values, &rows, NULL);
	if (!result || result == -ENOENT) { /* -ENOENT: that was all of it. */
		list = malloc((rows + 1) * sizeof(*list));
		result = list ? 0 : -ENOMEM;
	}
	for (uint32_t row = 0; list && row < rows; row++) {
		if (table->keys[row].group != group->id)
			continue;
		list[count] = (struct ebpf_named_neighbour){
			.uid = table->keys[row].uid,
			.last_pid = (pid_t)table->values[row].last_pid,
			.cpu_ns = table->values[row].cpu_ns,
			.slices = table->values[row].slices,
		};
		memcpy(list[count++].name, table->keys[row].name, EBPF_NAME_BYTES);
	}
	free(table);
	if (!list)
		return result;
	qsort(list, count, sizeof(*list), by_time_descending);
	*ret_list = list;
	return (ssize_t)count;
}
