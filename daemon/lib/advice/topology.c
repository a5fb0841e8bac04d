// SPDX-License-Identifier: GPL-2.0
#include "advice/topology.h"

#include <ctype.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "advice/advice.h"
#include "base/file.h"
#include "base/units.h"

#define CPU_DIRECTORY "/sys/devices/system/cpu"
#define ATTRIBUTE_BYTES_MAX 65536

/* Marks the CPUs of a list such as "0-3,8" as taken. Returns how many, or 0 for a bad list. */
static size_t take_cpus(const char *list, bool taken[ADVICE_CPUS_MAX])
{
	size_t count = 0;
	char *end;

	for (; list && isdigit((unsigned char)*list); list = end + 1) {
		unsigned long first = strtoul(list, &end, 10), last = first;

		if (*end == '-' && isdigit((unsigned char)end[1]))
			last = strtoul(end + 1, &end, 10);
		if (last < first || last >= ADVICE_CPUS_MAX)
			return 0;
		for (unsigned long cpu = first; cpu <= last; cpu++, count++) {
			if (taken[cpu])
				return 0;
			taken[cpu] = true;
		}
		if (*end != ',')
			return *end ? 0 : count;
	}
	return 0;
}

static int count_listed(const json_t *lists, size_t *cpus_each, struct mrc_error *err)
{
	bool taken[ADVICE_CPUS_MAX] = { false };

	for (size_t d = 0; d < json_array_size(lists); d++) {
		size_t cpus = take_cpus(json_string_value(json_array_get(lists, d)), taken);

		if (!cpus)
			return mrc_fail(
				err, EINVAL,
				"domain %zu is not a list of CPUs such as 0-3,8, or repeats a CPU",
				d + 1);
		if (d && cpus != *cpus_each)
			return mrc_fail(
				err, EINVAL,
				"domain %zu has %zu CPUs and the first has %zu: list domains of one size",
				d + 1, cpus, *cpus_each);
		*cpus_each = cpus;
	}
	return 0;
}

int advice_count_cpus(const struct advice_options *options, size_t *domains, size_t *cpus_each,
		      struct mrc_error *err)
{
	double count = options->domains ? json_number_value(options->domains) : 1;

	*domains = json_array_size(options->domains);
	if (*domains && count_listed(options->domains, cpus_each, err))
		return -EINVAL;
	if (*domains && !given(options->cpus))
		return 0;
	if (!given(options->cpus))
		return mrc_fail(err, EINVAL, "the number of CPUs is missing");
	if (*domains && options->cpus > (double)(*domains * *cpus_each))
		return mrc_fail(err, EINVAL, "the domains have only %zu CPUs",
				*domains * *cpus_each);
	if (*domains)
		count = (double)*domains;
	if (count < 1 || count != floor(count) || fmod(options->cpus, count) != 0)
		return mrc_fail(
			err, EINVAL,
			"the domains must be CPU lists or a number, and divide the %g CPUs evenly",
			options->cpus);
	*domains = (size_t)count;
	*cpus_each = (size_t)(options->cpus / count);
	return 0;
}

/* The first line of a file of a cache's directory, to free; or NULL. */
static char *read_attribute(const char *directory, const char *name)
{
	char path[PATH_MAX], *text;

	if (snprintf(path, sizeof(path), "%s/%s", directory, name) >= (int)sizeof(path) ||
	    file_read(AT_FDCWD, path, ATTRIBUTE_BYTES_MAX, &text, NULL, NULL))
		return NULL;
	text[strcspn(text, "\n")] = '\0';
	return text;
}

struct last_level {
	uint64_t level;
	uint64_t size; /* Of the smallest. */
	json_t *lists;
};

static void add_domain(struct last_level *last, uint64_t level, uint64_t size, const char *cpus)
{
	if (level > last->level) {
		*last = (struct last_level){ level, size, last->lists };
		json_array_clear(last->lists);
	}
	if (level < last->level)
		return;
	last->size = MIN(last->size, size);
	for (size_t d = 0; d < json_array_size(last->lists); d++)
		if (!strcmp(json_string_value(json_array_get(last->lists, d)), cpus))
			return;
	json_array_append_new(last->lists, json_text(cpus));
}

static void read_cache(const char *directory, struct last_level *last)
{
	char *level_text = read_attribute(directory, "level");
	char *size_text = read_attribute(directory, "size");
	char *cpus = read_attribute(directory, "shared_cpu_list");
	uint64_t level, size;

	if (level_text && size_text && cpus && !parse_count(level_text, &level, NULL) &&
	    !parse_size(size_text, &size, NULL))
		add_domain(last, level, size, cpus);
	free(level_text);
	free(size_text);
	free(cpus);
}

int advice_describe_domains(const char *cpu_directory, json_t *options, struct mrc_error *err)
{
	struct last_level last = { .lists = json_array() };
	char pattern[PATH_MAX];
	glob_t found;

	cpu_directory = cpu_directory ? cpu_directory : CPU_DIRECTORY;
	snprintf(pattern, sizeof(pattern), "%s/cpu[0-9]*/cache/index[0-9]*", cpu_directory);
	if (!glob(pattern, 0, NULL, &found)) {
		for (size_t i = 0; i < found.gl_pathc; i++)
			read_cache(found.gl_pathv[i], &last);
		globfree(&found);
	}
	if (!json_array_size(last.lists)) {
		json_decref(last.lists);
		return mrc_fail(
			err, ENODEV,
			"%s does not describe the caches: give --size, and each domain's CPUs as in --domains 0-3:4-7",
			cpu_directory);
	}
	if (!json_has(options, "size"))
		json_set_count(options, "size", last.size);
	return json_object_set_new(options, "domains", last.lists) ? mrc_fail_memory(err) : 0;
}
