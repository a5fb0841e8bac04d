// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/access.h"

#include "mrcsim/sim/random.h"
#include "mrcsim/sim/repartition.h"

void machine_settle(const struct machine *machine, struct machine_job *job)
{
	job->line_references +=
		(double)job->lines * (double)(machine->counts.references - job->lines_since);
	job->lines_since = machine->counts.references;
}

static void gain_line(struct machine *m, uint16_t owner)
{
	machine_settle(m, &m->jobs[owner]);
	m->jobs[owner].lines++;
}

static void lose_line(struct machine *m, uint16_t owner)
{
	struct machine_job *job = &m->jobs[owner];

	machine_settle(m, job);
	job->lines--;
	if (job->lines_at_sleep && job->lines <= job->lines_at_sleep / 2) {
		m->counts.half_lives++;
		m->counts.half_life_sum += m->counts.references - job->asleep_since;
		job->lines_at_sleep = 0;
	}
}

static void clean(struct machine *m, struct line *line)
{
	m->counts.write_backs += line->contents.flags & MIX_WRITE;
	line->contents.flags &= (uint8_t)~MIX_WRITE;
}

static void vacate(struct machine *m, struct line *line)
{
	clean(m, line);
	lose_line(m, line->contents.owner);
	m->counts.evictions++;
	m->counts.lifetimes += m->counts.references - line->contents.filled_at;
}

static void invalidate(struct machine *m, struct cache *cache, struct line *line)
{
	vacate(m, line);
	cache_invalidate(cache, line);
	m->empty_lines++;
}

static bool survives_purge(const struct machine *m, uint32_t flags)
{
	return m->config->scheme == MIX_PURGE_USER && (flags & MIX_SYSTEM);
}

static size_t line_count(const struct cache *cache)
{
	return (size_t)cache->sets * cache->ways;
}

static void purge_one(struct machine *m, struct machine_cache *target)
{
	struct cache *cache = &target->cache;
	bool listed = target->purgeable_count <= line_count(cache);
	size_t count = listed ? target->purgeable_count : line_count(cache) + cache->sets;

	for (size_t i = 0; i < count; i++) {
		struct line *line =
			listed ? cache_find(cache, target->purgeable[i]) : &cache->lines[i];

		if (line && line->contents.sub_blocks && !survives_purge(m, line->contents.flags))
			invalidate(m, cache, line);
	}
	target->purgeable_count = 0;
}

static void purge(struct machine *m, struct machine_cache *cache)
{
	purge_one(m, cache);
	if (m->split_flag)
		purge_one(m, cache + 1);
}

static void note_purgeable(const struct machine *m, struct machine_cache *cache,
			   const struct line_contents *contents)
{
	if (!cache->purgeable || survives_purge(m, contents->flags))
		return;
	if (cache->purgeable_count < line_count(&cache->cache))
		cache->purgeable[cache->purgeable_count] = contents->id;
	cache->purgeable_count++;
}

/* One value for each address space, and not for each block: neighbours must keep distinct sets. */
static uint32_t set_of(const struct machine *m, const struct cache *cache, uint32_t id)
{
	const struct block *block = &m->workload->blocks.blocks[id];
	uint64_t salt = m->config->scheme == MIX_HASH ? mix64(block->space) : 0;

	if (!(cache->sets & (cache->sets - 1)))
		return (uint32_t)((block->number ^ salt) & (cache->sets - 1));
	/* XOR would fold neighbours together modulo a number that is not a power of two. */
	return (uint32_t)((block->number % cache->sets + salt % cache->sets) % cache->sets);
}

static struct line *choose_victim(struct machine *m, const struct cache *cache, uint32_t set,
				  uint16_t job)
{
	if (m->repartition)
		return repartition_victim(m, cache, set, job);
	if (m->config->replacement == MIX_RANDOM)
		return cache_any(cache, set, m->jobs[job].mask, random_u64(&m->random));
	return cache_oldest(cache, set, m->jobs[job].mask);
}

static uint32_t sub_block_bit(const struct machine *m, uint32_t ref)
{
	return 1U << (ref >> MIX_FLAG_BITS & ((1U << m->workload->sub_block_bits) - 1));
}

static void count_miss(struct machine *m, uint16_t job)
{
	m->counts.misses++;
	m->jobs[job].misses++;
}

static void fill(struct machine *m, struct machine_cache *cache, struct line *line,
		 struct mix_step step)
{
	const struct line_contents contents = {
		.filled_at = m->counts.references,
		.id = mix_block_id(m->workload, step.ref),
		.sub_blocks = sub_block_bit(m, step.ref),
		.owner = step.job,
		.flags = (uint8_t)(step.ref & MIX_FLAGS),
	};

	count_miss(m, step.job);
	if (line->contents.sub_blocks) {
		vacate(m, line);
	} else {
		m->counts.cold_misses++;
		if (!--m->empty_lines && !m->saturated_at)
			m->saturated_at = m->counts.references + 1;
	}
	gain_line(m, step.job);
	cache_fill(&cache->cache, line, &contents);
	note_purgeable(m, cache, &contents);
}

static void miss(struct machine *m, struct machine_cache *cache, struct mix_step step)
{
	uint32_t set = set_of(m, &cache->cache, mix_block_id(m->workload, step.ref));

	fill(m, cache, choose_victim(m, &cache->cache, set, step.job), step);
}

/* All of a hit but its place in the order of age. */
static void hit(struct machine *m, struct line *line, struct mix_step step)
{
	struct line_contents *contents = &line->contents;
	uint16_t shared = (uint16_t)m->workload->job_count;

	contents->flags |= (uint8_t)(step.ref & MIX_WRITE);
	if (!(contents->sub_blocks & sub_block_bit(m, step.ref))) {
		contents->sub_blocks |= sub_block_bit(m, step.ref);
		count_miss(m, step.job);
	}
	if (contents->owner != step.job && contents->owner != shared) {
		lose_line(m, contents->owner);
		gain_line(m, shared);
		contents->owner = shared;
	}
}

/* The second probe flips the top bit of the index. A block found or filled there moves first. */
static void access_rehash(struct machine *m, struct machine_cache *target, struct line *found,
			  struct mix_step step)
{
	struct cache *cache = &target->cache;
	uint32_t set = set_of(m, cache, mix_block_id(m->workload, step.ref));
	struct line *first = cache_head(cache, set) + 1;
	struct line *second = cache_head(cache, set ^ cache->sets / 2) + 1;

	if (found)
		hit(m, found, step);
	else
		fill(m, target, second, step);
	if (found == first)
		return;
	m->counts.second_probes++;
	cache_swap(cache, first, second);
}

/* A block has any number of clean copies, or one dirty one. Data moves through memory. */
static void snoop(struct machine *m, const struct machine_cache *own, const struct line *found,
		  uint32_t ref)
{
	bool write = ref & MIX_WRITE;

	if (found && (!write || (found->contents.flags & MIX_WRITE)))
		return;
	m->counts.ownership_reads += write;
	m->counts.bus_reads += !write;
	for (struct machine_cache *other = m->caches; other < m->caches + m->cache_count; other++) {
		struct line *copy = cache_find(&other->cache, mix_block_id(m->workload, ref));

		if (!copy || other == own)
			continue;
		if (write) {
			m->counts.invalidations++;
			invalidate(m, &other->cache, copy);
		} else {
			clean(m, copy);
		}
	}
}

static void fall_asleep(struct machine *m, struct machine_job *job)
{
	job->lines_at_sleep = job->lines;
	job->asleep_since = m->counts.references;
	m->counts.sleeps += job->lines > 0;
}

static void switch_job(struct machine *m, struct machine_cache *cache, struct mix_step step)
{
	uint16_t previous = m->running[step.cpu];
	struct machine_job *job = &m->jobs[step.job];

	m->running[step.cpu] = step.job;
	job->cpu = step.cpu;
	job->lines_at_sleep = 0;
	if (previous == MIX_NO_JOB || previous == step.job)
		return;
	m->counts.switches++;
	if (m->jobs[previous].cpu == step.cpu)
		fall_asleep(m, &m->jobs[previous]);
	if (m->config->scheme == MIX_PURGE || m->config->scheme == MIX_PURGE_USER)
		purge(m, cache);
}

static void flush_if_due(struct machine *m, struct machine_cache *cache, uint32_t ref)
{
	bool due = !--m->until_flush;

	if (due)
		m->until_flush = random_geometric(&m->random, m->config->flush_chance);
	if (due || (m->config->flush_at_marks && (ref & MIX_AFTER_SWITCH))) {
		m->counts.flushes++;
		purge(m, cache);
	}
}

static void access_fully(struct machine *m, struct mix_step step)
{
	const struct mix_config *config = m->config;
	struct machine_job *job = &m->jobs[step.job];
	struct machine_cache *cache = config->bus ? &m->caches[step.cpu] : job->cache;
	struct line *found;

	if (m->running[step.cpu] != step.job || job->cpu != step.cpu)
		switch_job(m, cache, step);
	flush_if_due(m, cache, step.ref);
	if (step.ref & m->split_flag)
		cache++;
	found = cache_find(&cache->cache, mix_block_id(m->workload, step.ref));
	if (config->bus)
		snoop(m, cache, found, step.ref);

	if (config->organisation == MIX_REHASH) {
		access_rehash(m, cache, found, step);
	} else if (!found) {
		miss(m, cache, step);
	} else {
		hit(m, found, step);
		if (config->replacement == MIX_LRU)
			cache_make_newest(cache->cache.lines,
					  (uint32_t)(found - cache->cache.lines));
	}
	job->references++;
	m->counts.references++;
}

/* Whether a hit has nothing to do but to move its line up and, for a write, to make it dirty. */
static bool hits_are_plain(const struct machine *m)
{
	const struct mix_config *config = m->config;

	return config->replacement == MIX_LRU && config->organisation == MIX_UNIFIED &&
	       !config->bus && !config->half_lives && !m->caches->purgeable &&
	       !m->workload->shares_blocks && !m->workload->sub_block_bits;
}

static void access_plainly(struct machine *m, const struct mix_step *steps, size_t count)
{
	struct machine_job *jobs = m->jobs;
	uint64_t start = m->counts.references;

	for (size_t i = 0; i < count; i++) {
		struct machine_job *job = &jobs[steps[i].job];
		struct line *lines = job->cache->cache.lines;
		uint32_t index = job->cache->cache.line_of[steps[i].ref >> MIX_FLAG_BITS];

		job->references++;
		if (index) {
			lines[index].contents.flags |= (uint8_t)(steps[i].ref & MIX_WRITE);
			cache_make_newest(lines, index);
		} else {
			m->counts.references = start + i;
			miss(m, job->cache, steps[i]);
		}
	}
	m->counts.references = start + count;
}

void machine_access(struct machine *machine, const struct mix_step *steps, size_t count)
{
	if (hits_are_plain(machine))
		access_plainly(machine, steps, count);
	else
		for (size_t i = 0; i < count; i++)
			access_fully(machine, steps[i]);
}
