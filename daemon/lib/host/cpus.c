// SPDX-License-Identifier: GPL-2.0
#include "host/cpus.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/kfile.h"

#define MAX_CPUS (sizeof(struct cpu_mask) * 8)

int cpu_list_scan(const char **cursor, struct cpu_mask *ret)
{
	memset(ret, 0, sizeof(*ret));
	for (bool more = **cursor && **cursor != ' '; more; *cursor += more) {
		uint64_t first, last;

		if (kfile_parse_number(cursor, 10, &first))
			return -EINVAL;
		last = first;
		if (**cursor == '-' && (++*cursor, kfile_parse_number(cursor, 10, &last)))
			return -EINVAL;
		if (last < first || last >= MAX_CPUS)
			return -EINVAL;
		for (uint64_t cpu = first; cpu <= last; cpu++)
			CPU_SET_S(cpu, sizeof(*ret), ret->sets);
		more = **cursor == ',';
	}
	return 0;
}

int cpu_list_parse(const char *text, struct cpu_mask *ret)
{
	return cpu_list_scan(&text, ret) || *text ? -EINVAL : 0;
}

static bool has_cpu(const struct cpu_mask *cpus, size_t cpu)
{
	return CPU_ISSET_S(cpu, sizeof(*cpus), cpus->sets);
}

void cpu_list_print(FILE *out, const struct cpu_mask *cpus)
{
	const char *separator = "";

	for (size_t cpu = 0; cpu < MAX_CPUS; cpu++) {
		size_t first = cpu;

		if (!has_cpu(cpus, cpu))
			continue;
		while (has_cpu(cpus, cpu + 1))
			cpu++;
		(void)fprintf(out, "%s%zu", separator, first);
		if (cpu > first)
			(void)fprintf(out, "-%zu", cpu);
		separator = ",";
	}
}

char *cpu_list_format(const struct cpu_mask *cpus)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	cpu_list_print(out, cpus);
	if (!fclose(out))
		return text;
	free(text);
	return NULL;
}

int cpu_list_read(const char *dir, const char *name, struct cpu_mask *ret)
{
	char *text = NULL;
	int status = kfile_read(dir, name, &text) ?: cpu_list_parse(text, ret);

	free(text);
	return status;
}

int cpu_list_online(struct cpu_mask *ret)
{
	return cpu_list_read(host_path("/sys/devices/system/cpu").text, "online", ret);
}
