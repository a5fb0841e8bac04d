// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/repartition.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrc/sets.h"

#define BATCH_BLOCKS 4096
#define WAY_COUNTS (CACHE_MAX_MASK_WAYS + 1)

struct monitored_job {
	struct mrc_sets *stack; /* the job's own, so that it sees beyond its present share */
	struct mrc_way_counters counters;
	uint64_t counted;		/* references */
	double miss_ratio[WAY_COUNTS];	/* by ways */
	uint8_t best_share[WAY_COUNTS]; /* its ways, by the ways for it and the jobs before it */
	uint32_t dedicated_ways;
};

struct repartition {
	uint32_t job_count, sets, ways;
	bool divided; /* plain LRU rules the first period */
	uint32_t common_ways;
	uint64_t changes;
	struct monitored_job jobs[]; /* and one more, without counters, for shared lines */
};

int repartition_start(struct machine *machine, struct mrc_error *err)
{
	uint32_t job_count = machine->workload->job_count;
	const struct mrc_shape shape = { machine->caches->cache.sets, machine->caches->cache.ways };
	struct repartition *p = calloc(1, sizeof(*p) + (job_count + 1) * sizeof(*p->jobs));

	machine->repartition = p;
	if (!p)
		return mrc_fail_memory(err);
	p->sets = shape.sets;
	p->ways = shape.ways;
	p->common_ways = shape.ways;
	while (p->job_count < job_count) {
		struct monitored_job *job = &p->jobs[p->job_count++];

		job->stack = mrc_sets_new(&shape, 1);
		if (!job->stack || mrc_way_counters_init(&job->counters, shape, 1) < 0)
			return mrc_fail_memory(err);
	}
	return 0;
}

void repartition_free(struct repartition *repartition)
{
	for (uint32_t job = 0; repartition && job < repartition->job_count; job++) {
		mrc_sets_free(repartition->jobs[job].stack);
		mrc_way_counters_free(&repartition->jobs[job].counters);
	}
	free(repartition);
}

/* A job's references lie side by side in memory, so they can be counted afterwards, in bulk. */
static int count_references(const struct machine *m, uint32_t index)
{
	struct monitored_job *job = &m->repartition->jobs[index];
	const struct mix_job *trace = &m->workload->jobs[index];
	uint64_t blocks[BATCH_BLOCKS];

	while (job->counted < m->jobs[index].references) {
		uint64_t start = job->counted % trace->count;
		size_t count =
			MIN(MIN(m->jobs[index].references - job->counted, trace->count - start),
			    BATCH_BLOCKS);

		for (size_t i = 0; i < count; i++) {
			uint32_t id = mix_block_id(m->workload, trace->refs[start + i]);

			/* The same set, and a tag that tells address spaces apart. */
			blocks[i] = (uint64_t)id * m->repartition->sets +
				    m->workload->blocks.blocks[id].number % m->repartition->sets;
		}
		if (mrc_sets_access(job->stack, blocks, count) < 0)
			return -ENOMEM;
		mrc_way_counters_add(&job->counters, blocks, mrc_sets_depths(job->stack, 0), count);
		job->counted += count;
	}
	for (uint32_t ways = 0; ways <= m->repartition->ways; ways++)
		job->miss_ratio[ways] = mrc_way_counters_misses(&job->counters, ways) /
					fmax(job->counters.references, 1);
	return 0;
}

/*
 * The miss ratio over a turn that starts with @from ways and may grow to @to. Each miss adds a
 * line until then, and the ratio is taken to fall in a straight line across each way.
 */
static double turn_miss_ratio(const double *ratio, uint32_t sets, double quantum, uint32_t from,
			      uint32_t to)
{
	double left = quantum, misses = 0;

	for (uint32_t way = from; way < to; way++) {
		double slope = (ratio[way] - ratio[way + 1]) / sets;
		double growth = ratio[way] * (slope > 0 ? -expm1(-slope * left) / slope : left);

		if (growth <= sets || ratio[way + 1] <= 0)
			return (misses + growth) / quantum;
		misses += sets;
		left -= slope > 0 ? log(ratio[way] / ratio[way + 1]) / slope : sets / ratio[way];
	}
	return (misses + left * ratio[to]) / quantum;
}

static double job_misses(const struct machine *m, uint32_t index, uint32_t dedicated,
			 uint32_t common)
{
	const struct monitored_job *job = &m->repartition->jobs[index];

	if (!common)
		return job->counters.references * job->miss_ratio[dedicated];
	return job->counters.references * turn_miss_ratio(job->miss_ratio, m->repartition->sets,
							  (double)m->config->order.quanta[index],
							  dedicated, dedicated + common);
}

/* The fewest misses with @common ways in common, by dynamic programming. It sets best_share. */
static double divide(const struct machine *m, uint32_t common)
{
	struct repartition *p = m->repartition;
	uint32_t spare = p->ways - common;
	double least[WAY_COUNTS], own[WAY_COUNTS];

	for (uint32_t ways = 0; ways <= spare; ways++)
		least[ways] = ways ? INFINITY : 0;
	for (uint32_t job = 0; job < p->job_count; job++) {
		for (uint32_t ways = 0; ways <= spare; ways++)
			own[ways] = job_misses(m, job, ways, common);
		for (uint32_t ways = spare + 1; ways--;) {
			uint32_t best = 0;

			for (uint32_t share = 1; share <= ways; share++)
				if (least[ways - share] + own[share] <
				    least[ways - best] + own[best])
					best = share;
			p->jobs[job].best_share[ways] = (uint8_t)best;
			least[ways] = least[ways - best] + own[best];
		}
	}
	return least[spare];
}

/* Ways can be common only where one job at a time has the use of them. */
static uint32_t best_common_ways(const struct machine *m)
{
	uint32_t best = 0;
	double least = INFINITY;

	if (!m->config->order.quanta || m->config->order.cpus > 1)
		return 0;
	for (uint32_t common = 0; common <= m->repartition->ways; common++) {
		double misses = divide(m, common);

		if (misses <= least) {
			least = misses;
			best = common;
		}
	}
	return best;
}

int repartition_update(struct machine *machine, struct mrc_error *err)
{
	struct repartition *p = machine->repartition;
	bool changed = false;
	uint32_t spare;

	for (uint32_t job = 0; job < p->job_count; job++)
		if (count_references(machine, job) < 0)
			return mrc_fail_memory(err);
	p->common_ways = best_common_ways(machine);
	divide(machine, p->common_ways);
	spare = p->ways - p->common_ways;
	for (uint32_t index = p->job_count; index--;) {
		struct monitored_job *job = &p->jobs[index];

		changed |= job->dedicated_ways != job->best_share[spare];
		job->dedicated_ways = job->best_share[spare];
		spare -= job->dedicated_ways;
		mrc_way_counters_age(&job->counters, machine->config->ageing);
	}
	p->divided = true;
	p->changes += changed;
	return 0;
}

struct line *repartition_victim(const struct machine *machine, const struct cache *cache,
				uint32_t set, uint16_t job)
{
	const struct repartition *p = machine->repartition;
	struct line *head = cache_head(cache, set), *oldest = cache_newer(cache, head);
	bool full = machine->jobs[job].lines >=
		    (p->jobs[job].dedicated_ways + p->common_ways) * p->sets;

	if (!p->divided || !oldest->contents.sub_blocks)
		return oldest;
	for (struct line *line = oldest; line != head; line = cache_newer(cache, line)) {
		uint16_t owner = line->contents.owner;
		bool surplus = machine->jobs[owner].lines > p->jobs[owner].dedicated_ways * p->sets;

		if (full ? owner == job : owner != job && surplus)
			return line;
	}
	return oldest;
}

void repartition_report(const struct machine *machine, struct mix_result *result)
{
	const struct repartition *p = machine->repartition;

	result->repartitions = p->changes;
	for (uint32_t job = 0; job < p->job_count; job++)
		result->jobs[job].dedicated_ways = p->jobs[job].dedicated_ways;
}
