// SPDX-License-Identifier: GPL-2.0
/* Building the caches that a configuration asks for, running the workload, and the results. */
#include "mrcsim/sim/machine.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/units.h"
#include "mrcsim/sim/access.h"
#include "mrcsim/sim/random.h"
#include "mrcsim/sim/repartition.h"

static bool is_split(const struct mix_config *config)
{
	return config->organisation == MIX_SPLIT_CODE || config->organisation == MIX_SPLIT_SYSTEM;
}

static int check_config(const struct mix_config *config, struct mrc_error *err)
{
	bool split = is_split(config);

	if (config->organisation == MIX_REHASH && config->ways != 1)
		return mrc_fail(err, EDOM, "a hash-rehash cache is direct-mapped: give --ways 1");
	if (config->bus && (split || config->places))
		return mrc_fail(err, EDOM,
				"caches on a bus are not split, and follow no partition");
	if (config->bus && config->order.cpus > MIX_MAX_BUS_CPUS)
		return mrc_fail(err, EDOM, "a bus takes at most %u CPUs", MIX_MAX_BUS_CPUS);
	if (!config->repartition_period)
		return 0;
	if (config->ways < 2 || config->ways > CACHE_MAX_MASK_WAYS)
		return mrc_fail(err, EDOM, "repartitioning needs --ways from 2 to %u",
				CACHE_MAX_MASK_WAYS);
	if (config->places || config->bus || split || config->replacement != MIX_LRU)
		return mrc_fail(err, EDOM, "repartitioning needs one shared, unified LRU cache");
	return 0;
}

int mix_check_size(const struct mix_workload *workload, const struct mix_config *config,
		   uint64_t size, struct mrc_error *err)
{
	uint64_t lines = MAX(config->ways, 1) * (is_split(config) ? 2 : 1);

	if (size % mix_line_size(workload) || size / mix_line_size(workload) % lines)
		return mrc_fail(err, EDOM,
				"the size %" PRIu64 " is not a multiple of %" PRIu64
				" line%s of %" PRIu64,
				size, lines, lines == 1 ? "" : "s", mix_line_size(workload));
	return 0;
}

static int shape_cache(const struct machine *m, uint64_t size, uint64_t *sets, uint64_t *ways,
		       struct mrc_error *err)
{
	const struct mix_config *config = m->config;
	uint64_t lines = size / mix_line_size(m->workload) / (is_split(config) ? 2 : 1);
	int r = mix_check_size(m->workload, config, size, err);

	if (r < 0)
		return r;
	*sets = config->ways ? lines / config->ways : 1;
	/* Lines beyond the number of blocks would never be used. One stays, to be seen empty. */
	*ways = config->ways ? config->ways : MIN(lines, m->workload->blocks.count + 1);
	if (config->organisation == MIX_REHASH && (*sets < 2 || !powerof2(*sets)))
		return mrc_fail(err, EDOM,
				"a hash-rehash cache needs a power of two of lines, from 2");
	return 0;
}

static int build_cache(struct machine *m, struct machine_cache *cache, uint64_t size,
		       struct mrc_error *err)
{
	const struct mix_config *config = m->config;
	uint64_t sets = 0, ways = 0;
	int r = shape_cache(m, size, &sets, &ways, err);

	if (r < 0)
		return r;
	m->empty_lines += sets * ways;
	if (m->empty_lines > MIX_MAX_LINES)
		return mrc_fail(err, EDOM, "the caches have more than %s lines in all",
				format_count(MIX_MAX_LINES).text);
	if (cache_init(&cache->cache, (uint32_t)sets, (uint32_t)ways, m->workload->blocks.count) <
	    0)
		return mrc_fail_memory(err);
	if (config->scheme != MIX_PURGE && config->scheme != MIX_PURGE_USER &&
	    config->flush_chance <= 0 && !config->flush_at_marks)
		return 0;
	cache->purgeable = calloc(sets * ways, sizeof(*cache->purgeable));
	return cache->purgeable ? 0 : mrc_fail_memory(err);
}

static struct mix_place place_of(const struct mix_config *config, uint32_t job)
{
	return config->places ? config->places[job] : (struct mix_place){ 0 };
}

static int place_job(struct machine *m, uint32_t job, uint32_t halves, struct mrc_error *err)
{
	struct mix_place place = place_of(m->config, job);
	struct machine_cache *cache = &m->caches[place.cache * halves];
	uint32_t ways = m->config->ways;
	int r = 0;

	if (place.mask && (!ways || ways > CACHE_MAX_MASK_WAYS))
		return mrc_fail(err, EDOM, "way masks need --ways from 1 to %u",
				CACHE_MAX_MASK_WAYS);
	if (ways < CACHE_MAX_MASK_WAYS && place.mask >> ways)
		return mrc_fail(err, EINVAL, "the mask %" PRIx64 " of %s goes beyond the %u ways",
				place.mask, m->workload->jobs[job].name, ways);
	m->jobs[job].cache = cache;
	m->jobs[job].mask = place.mask ? place.mask : CACHE_ALL_WAYS;
	for (uint32_t half = 0; r >= 0 && half < halves && !cache[half].cache.lines; half++)
		r = build_cache(m, &cache[half], place.size ? place.size : m->config->size, err);
	return r;
}

static int build_machine(struct machine *m, struct mrc_error *err)
{
	const struct mix_config *config = m->config;
	uint32_t job_count = m->workload->job_count, halves;
	int r = check_config(config, err);

	if (r < 0)
		return r;
	m->split_flag = (config->organisation == MIX_SPLIT_CODE ? MIX_FETCH : 0) |
			(config->organisation == MIX_SPLIT_SYSTEM ? MIX_SYSTEM : 0);
	halves = m->split_flag ? 2 : 1;
	m->random = config->order.seed;
	m->until_flush = random_geometric(&m->random, config->flush_chance);
	for (uint32_t cpu = 0; cpu < config->order.cpus; cpu++)
		m->running[cpu] = MIX_NO_JOB;

	m->cache_count = config->bus ? config->order.cpus : 1;
	for (uint32_t job = 0; job < job_count; job++)
		m->cache_count = MAX(m->cache_count, (place_of(config, job).cache + 1) * halves);
	m->caches = calloc(m->cache_count, sizeof(*m->caches));
	m->jobs = calloc(job_count + 1, sizeof(*m->jobs));
	if (!m->caches || !m->jobs)
		return mrc_fail_memory(err);
	for (uint32_t job = 0; r >= 0 && job < job_count; job++)
		r = place_job(m, job, halves, err);
	for (uint32_t cpu = 1; r >= 0 && config->bus && cpu < m->cache_count; cpu++)
		r = build_cache(m, &m->caches[cpu], config->size, err);
	if (r >= 0 && config->repartition_period)
		r = repartition_start(m, err);
	return r;
}

static void free_machine(struct machine *m)
{
	for (uint32_t i = 0; m->caches && i < m->cache_count; i++) {
		cache_free(&m->caches[i].cache);
		free(m->caches[i].purgeable);
	}
	repartition_free(m->repartition);
	free(m->caches);
	free(m->jobs);
}

/* Results are differences: add the totals at the end to their negatives at the end of warm-up. */
static void add_totals(struct machine *m, struct mix_result *result, int sign)
{
	const struct mix_counts *from = &m->counts;
	struct mix_counts *to = &result->counts;
	uint64_t factor = (uint64_t)(int64_t)sign;

	to->references += factor * from->references;
	to->misses += factor * from->misses;
	to->cold_misses += factor * from->cold_misses;
	to->second_probes += factor * from->second_probes;
	to->switches += factor * from->switches;
	to->flushes += factor * from->flushes;
	to->evictions += factor * from->evictions;
	to->lifetimes += factor * from->lifetimes;
	to->write_backs += factor * from->write_backs;
	to->bus_reads += factor * from->bus_reads;
	to->ownership_reads += factor * from->ownership_reads;
	to->invalidations += factor * from->invalidations;
	to->half_lives += factor * from->half_lives;
	to->half_life_sum += factor * from->half_life_sum;
	to->sleeps += factor * from->sleeps;
	for (uint32_t job = 0; job <= m->workload->job_count; job++) {
		machine_settle(m, &m->jobs[job]);
		result->jobs[job].references += factor * m->jobs[job].references;
		result->jobs[job].misses += factor * m->jobs[job].misses;
		result->jobs[job].mean_lines += sign * m->jobs[job].line_references;
	}
}

static int take_sample(const struct machine *m, struct mix_result *result, struct mrc_error *err)
{
	size_t owners = m->workload->job_count + 1;

	if (result->sample_count == MIX_MAX_SAMPLES)
		return mrc_fail(err, EDOM, "the timeline has over %u points: lengthen its period",
				MIX_MAX_SAMPLES);
	for (size_t owner = 0; owner < owners; owner++)
		result->sample_lines[result->sample_count * owners + owner] = m->jobs[owner].lines;
	result->samples[result->sample_count++] =
		(struct mix_sample){ m->counts.references, m->counts.misses,
				     m->counts.cold_misses };
	return 0;
}

static uint64_t until_multiple(uint64_t now, uint64_t period)
{
	return period ? period - now % period : UINT64_MAX;
}

/* Run the steps, pausing wherever warm-up ends, a sample is due, or the partition is. */
static int run_steps(struct machine *m, const struct mix_step *steps, size_t count,
		     struct mix_result *result, struct mrc_error *err)
{
	const struct mix_config *config = m->config;
	int r = 0;

	while (count && r >= 0) {
		uint64_t now = m->counts.references;
		uint64_t to_warm = now < config->warm_up ? config->warm_up - now : UINT64_MAX;
		uint64_t to_sample = until_multiple(now, config->sample_period);
		uint64_t to_partition = until_multiple(now, config->repartition_period);
		size_t length = MIN(MIN(count, to_warm), MIN(to_sample, to_partition));

		machine_access(m, steps, length);
		if (length == to_warm)
			add_totals(m, result, -1);
		if (result->sample_lines && length == to_sample)
			r = take_sample(m, result, err);
		if (length == to_partition && r >= 0)
			r = repartition_update(m, err);
		steps += length;
		count -= length;
	}
	return r;
}

/* Leave out the other address space, and pin the jobs, if so asked. Returns the steps left. */
static size_t adapt_steps(const struct mix_config *config, struct mix_step *steps, size_t count)
{
	uint32_t wanted = config->space == MIX_SYSTEM_ONLY ? MIX_SYSTEM : 0;
	size_t kept = 0;

	for (size_t i = 0; config->pinned && i < count; i++)
		steps[i].cpu = (uint16_t)(steps[i].job % config->order.cpus);
	if (config->space == MIX_BOTH_SPACES)
		return count;
	for (size_t i = 0; i < count; i++)
		if ((steps[i].ref & MIX_SYSTEM) == wanted)
			steps[kept++] = steps[i];
	return kept;
}

static int run(struct machine *m, struct mix_result *result, struct mrc_error *err)
{
	struct dispatcher *dispatcher = dispatcher_new(m->workload, &m->config->order);
	struct mix_step *steps;
	size_t count = 0;
	int r = 0;

	if (!dispatcher)
		return mrc_fail_memory(err);
	while (r >= 0 && (steps = dispatcher_next(dispatcher, &count)))
		r = run_steps(m, steps, adapt_steps(m->config, steps, count), result, err);
	dispatcher_free(dispatcher);
	if (r >= 0 && m->config->space == MIX_BOTH_SPACES &&
	    m->counts.references <= m->config->warm_up)
		return mrc_fail(err, EINVAL,
				"the run ends after %" PRIu64 " references, within its warm-up",
				m->counts.references);
	return r;
}

static void count_data_lines(const struct cache *cache, struct mix_result *result)
{
	for (const struct line *line = cache->lines; line < cache_head(cache, cache->sets);
	     line++) {
		result->data_lines +=
			line->contents.sub_blocks && !(line->contents.flags & MIX_FETCH);
		result->dirty_lines += line->contents.flags & MIX_WRITE;
	}
}

static void finish(struct machine *m, struct mix_result *result)
{
	add_totals(m, result, 1);
	for (uint32_t job = 0; job <= m->workload->job_count; job++)
		result->jobs[job].mean_lines /= (double)MAX(result->counts.references, 1);
	for (uint32_t i = 0; i < m->cache_count; i++)
		count_data_lines(&m->caches[i].cache, result);
	result->saturated_at = m->saturated_at;
	if (m->repartition)
		repartition_report(m, result);
}

static int start_result(const struct machine *m, struct mix_result *result, struct mrc_error *err)
{
	size_t owners = m->workload->job_count + 1;

	result->jobs = calloc(owners, sizeof(*result->jobs));
	if (!result->jobs)
		return mrc_fail_memory(err);
	if (!m->config->sample_period)
		return 0;
	result->samples = calloc(MIX_MAX_SAMPLES, sizeof(*result->samples));
	result->sample_lines = calloc(MIX_MAX_SAMPLES * owners, sizeof(*result->sample_lines));
	return result->samples && result->sample_lines ? 0 : mrc_fail_memory(err);
}

int mix_simulate(const struct mix_workload *workload, const struct mix_config *config,
		 struct mix_result *ret_result, struct mrc_error *err)
{
	struct machine machine = { .workload = workload, .config = config };
	int r = build_machine(&machine, err);

	*ret_result = (struct mix_result){ 0 };
	if (r >= 0)
		r = start_result(&machine, ret_result, err);
	if (r >= 0)
		r = run(&machine, ret_result, err);
	if (r >= 0)
		finish(&machine, ret_result);
	free_machine(&machine);
	return r;
}

void mix_result_free(struct mix_result *result)
{
	free(result->jobs);
	free(result->samples);
	free(result->sample_lines);
	*result = (struct mix_result){ 0 };
}

int mix_count(const struct mix_workload *workload, const struct mix_config *config,
	      struct mix_counts *ret_counts, struct mrc_error *err)
{
	struct mix_result result;
	int r = mix_simulate(workload, config, &result, err);

	*ret_counts = result.counts;
	mix_result_free(&result);
	return r;
}
