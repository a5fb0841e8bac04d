// SPDX-License-Identifier: GPL-2.0
#include "host/shared_cache.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/record.h"
#include "base/units.h"
#include "host/kfile.h"

void cache_domains_free(struct cache_domains *domains)
{
	for (size_t i = 0; i < domains->nr_cpus; i++)
		free(domains->cpus[i]);
	free(domains->cpus);
	domains->cpus = NULL;
	domains->nr_cpus = 0;
}

static bool add_domain(struct cache_domains *domains, uint64_t bytes, const char *cpus)
{
	char **item;

	domains->bytes = domains->nr_cpus ? MIN(domains->bytes, bytes) : bytes;
	for (size_t i = 0; i < domains->nr_cpus; i++)
		if (!strcmp(domains->cpus[i], cpus))
			return true;
	item = list_append(domains, cpus);
	return item && text_set(item, cpus);
}

/* Keeps only the caches of the highest level so far. False when out of memory. */
static bool read_cache(const char *directory, uint64_t *highest, struct cache_domains *domains)
{
	char *size = NULL, *cpus = NULL;
	uint64_t level, bytes;
	bool ok = true;

	if (!kfile_read_number(directory, "level", 10, &level) && level >= *highest &&
	    !kfile_read(directory, "size", &size) && !parse_size(size, &bytes, NULL) &&
	    !kfile_read(directory, "shared_cpu_list", &cpus)) {
		if (level > *highest)
			cache_domains_free(domains);
		*highest = level;
		ok = add_domain(domains, bytes, cpus);
	}
	free(size);
	free(cpus);
	return ok;
}

int cache_domains_read(const char *cpu_directory, struct cache_domains *domains,
		       struct mrc_error *err)
{
	char pattern[PATH_MAX];
	uint64_t highest = 0;
	bool ok = true;
	glob_t found;

	*domains = (struct cache_domains){ 0 };
	cpu_directory = cpu_directory ? cpu_directory : "/sys/devices/system/cpu";
	if (!kfile_join(pattern, cpu_directory, "cpu[0-9]*/cache/index[0-9]*") &&
	    !glob(pattern, 0, NULL, &found)) {
		for (size_t i = 0; ok && i < found.gl_pathc; i++)
			ok = read_cache(found.gl_pathv[i], &highest, domains);
		globfree(&found);
	}
	if (ok && domains->nr_cpus)
		return 0;
	cache_domains_free(domains);
	return ok ? mrc_fail(err, ENODEV, "%s does not describe the caches", cpu_directory) :
		    mrc_fail_memory(err);
}

static int describe(const struct resctrl *tree, struct divisible_cache *cache,
		    struct mrc_error *err)
{
	uint64_t usable = mask_longest_run(cache->offer.usable_mask);

	if (!usable)
		return mrc_fail(err, ENOSPC, "other groups hold every way of the L%u cache",
				cache->offer.level);
	cache->first_way = (unsigned int)__builtin_ctzll(usable);
	cache->usable_ways = mask_count(usable);
	for (size_t c = 0; c < tree->cache_count && !cache->ids; c++) {
		const struct schemata_line *line = tree->caches[c].line;

		if (line->level != cache->offer.level)
			continue;
		cache->ids = calloc(line->count + 1, sizeof(*cache->ids));
		if (!cache->ids)
			return mrc_fail_memory(err);
		for (; cache->nr_ids < line->count; cache->nr_ids++)
			cache->ids[cache->nr_ids] = line->entries[cache->nr_ids].domain;
	}
	return 0;
}

int divisible_cache_read(const char *root, unsigned int timeout_ms, struct divisible_cache *cache,
			 struct mrc_error *err)
{
	struct resctrl *tree;
	int r = resctrl_open(root, RESCTRL_READ, timeout_ms, &tree, err);

	*cache = (struct divisible_cache){ 0 };
	if (r < 0)
		return r;
	r = resctrl_tree_offer(tree, 0, &cache->offer, err);
	if (r == 0)
		r = describe(tree, cache, err);
	resctrl_close(tree);
	return r;
}
