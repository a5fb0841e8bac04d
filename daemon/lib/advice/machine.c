// SPDX-License-Identifier: GPL-2.0
/* The options that describe the machine: filled in from the host, and checked. */
#include <stdlib.h>

#include "advice/request.h"
#include "host/cpus.h"
#include "host/shared_cache.h"

int advice_use_resctrl(const char *root, unsigned int timeout_ms, struct advice_options *options,
		       struct mrc_error *err)
{
	struct plan_cache *cache = &options->cache;
	struct divisible_cache found;
	const struct resctrl_offer *offer = &found.offer;
	int r = divisible_cache_read(root, timeout_ms, &found, err);

	if (r < 0)
		return r;
	record_free(&plan_cache_type, cache);
	*cache = (struct plan_cache){ .present = true,
				      .domains = found.ids,
				      .nr_domains = found.nr_ids };
	if (!offer->bytes && !given(options->size))
		return mrc_fail(err, ENODATA,
				"resctrl does not give the size of the L%u cache: add --size",
				offer->level);
	options->size = given_or(options->size, (double)offer->bytes);
	options->groups = fmin(options->groups, offer->groups);
	options->ways = offer->ways;
	options->min_ways = fmax(options->min_ways, offer->min_ways);
	/* Holes are safe only where any run of bits is long enough. */
	options->holes = offer->sparse && offer->min_ways == 1;
	if (found.usable_ways < offer->ways) {
		plan_set(cache, first_usable_way, found.first_way);
		cache->usable_ways = found.usable_ways;
	}
	return text_set(&cache->name, sentence_of("L%u", offer->level).text) ? 0 :
									       mrc_fail_memory(err);
}

int advice_use_host_domains(struct advice_options *options, struct mrc_error *err)
{
	struct cache_domains found;
	int r = cache_domains_read(NULL, &found, err);

	if (r < 0)
		return mrc_fail(err, -r,
				"%s: give --size, and each domain's CPUs as in --domains 0-3:4-7",
				err->text);
	options->size = given_or(options->size, (double)found.bytes);
	plan_names_codec.free(&options->domains.cpus);
	options->domains = (struct domain_choice){ .cpus = { found.cpus, found.nr_cpus } };
	return 0;
}

static int count_listed(const struct plan_names *lists, size_t *cpus_each, struct mrc_error *err)
{
	struct cpu_mask all = { 0 }, own;

	for (size_t d = 0; d < lists->nr_names; d++) {
		size_t cpus = cpu_list_parse(lists->names[d], &own) ?
				      0 :
				      (size_t)CPU_COUNT_S(sizeof(own), own.sets);

		CPU_OR_S(sizeof(all), all.sets, all.sets, own.sets);
		if (!cpus || (size_t)CPU_COUNT_S(sizeof(all), all.sets) != d * *cpus_each + cpus)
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
	size_t listed = options->domains.cpus.nr_names, cpus = (size_t)given_or(options->cpus, 0);

	*domains = listed ? listed : MAX(options->domains.count, 1);
	*cpus_each = 0;
	if (count_listed(&options->domains.cpus, cpus_each, err))
		return -EINVAL;
	if (!cpus)
		return listed ? 0 : mrc_fail(err, EINVAL, "the number of CPUs is missing");
	if (listed && cpus > listed * *cpus_each)
		return mrc_fail(err, EINVAL, "the domains have only %zu CPUs", listed * *cpus_each);
	if (cpus % *domains)
		return mrc_fail(err, EINVAL, "the domains must divide the %zu CPUs evenly", cpus);
	*cpus_each = cpus / *domains;
	return 0;
}
