// SPDX-License-Identifier: GPL-2.0
/* Cache partitions, or the advice to have none. */
#include <stdlib.h>

#include "advice/partitioner.h"

static int describe_goal(struct partitioner *p, struct mrc_error *err)
{
	struct advice *advice = p->advice;
	const struct advice_options *options = advice->options;
	enum mrc_objective objective = options->objective;

	if (options->has_objective && (objective == MRC_PROTECT) != (options->protect != NULL))
		return mrc_fail(
			err, EINVAL,
			"the objective \"protect\" goes with a job to protect, and no other does");
	if (options->protect) {
		int index = advice_find(advice, options->protect, err);

		if (index < 0)
			return index;
		objective = MRC_PROTECT;
		p->problem.protect = (size_t)index;
		if (!text_set(&advice->plan->protect, options->protect))
			return mrc_fail_memory(err);
	}
	p->problem.objective = objective;
	plan_set(advice->plan, objective, objective);
	if (objective != MRC_FEWEST_MISSES) {
		p->problem.miss_cost = advice_miss_cost(advice);
		plan_set(advice->plan, miss_cost, p->problem.miss_cost);
	}
	p->problem.quantum = given_or(
		options->quantum,
		options->measured_quanta ? advice_mean_slice(advice->members, advice->count) : 0);
	if (!given(p->problem.quantum))
		return advice_no_slices(advice, err);
	if (p->problem.quantum > 0) {
		advice_take_turns(advice);
		plan_set(advice->plan, quantum, p->problem.quantum);
	}
	return 0;
}

static int describe_cache(struct partitioner *p, struct mrc_error *err)
{
	const struct advice_options *options = p->advice->options;
	uint64_t first = options->cache.first_usable_way;
	uint64_t usable = options->cache.usable_ways;
	struct plan_cache *cache = &p->advice->plan->cache;
	int r;

	if (!given(options->ways))
		return mrc_fail(err, EINVAL, "the number of ways is missing");
	usable = usable ? usable : (uint64_t)options->ways;
	if ((double)first + (double)usable > options->ways ||
	    given_or(options->min_ways, 1) > (double)usable)
		return mrc_fail(err, EINVAL,
				"the cache has fewer usable ways than its least mask needs");
	if (options->size < options->ways * p->advice->block)
		return mrc_fail(err, EINVAL, "%s is too small for %g ways of blocks of %s",
				advice_size(p->advice, options->size).text, options->ways,
				advice_size(p->advice, p->advice->block).text);
	p->first_way = (unsigned int)first;
	p->problem.cache = (struct mrc_cache){
		.size = options->size / options->ways * (double)usable,
		.ways = (unsigned int)usable,
		.min_ways = (unsigned int)given_or(options->min_ways, 1),
		.groups = (unsigned int)fmax(given_or(options->groups, options->ways), 1),
		.holes = options->holes,
	};
	if (record_copy(&plan_cache_type, cache, &options->cache))
		return mrc_fail_memory(err);
	cache->present = true;
	cache->size = (uint64_t)options->size;
	cache->ways = (uint64_t)options->ways;
	r = advice_way_rates(p->advice, &p->problem.cache, &p->way_rates, err);
	p->problem.way_rates = p->way_rates;
	return r;
}

static int find_partition(struct partitioner *p, struct mrc_error *err)
{
	int r = advice_need_size(p->advice, err);

	if (r < 0 || (r = describe_cache(p, err)) < 0 || (r = describe_goal(p, err)) < 0 ||
	    (r = partition_choose(p, err)) < 0)
		return r;
	return partition_record(p, r > 0, err);
}

int advice_partition(struct advice *advice, struct mrc_error *err)
{
	struct partitioner p = {
		.advice = advice,
		.problem = { .jobs = advice->jobs, .count = advice->count },
		.masks = calloc(advice->count, sizeof(*p.masks)),
	};
	int r = p.masks ? find_partition(&p, err) : mrc_fail_memory(err);

	free(p.masks);
	free(p.way_rates);
	return r;
}
