// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "core/registry.h"
#include "host/cpu_caches.h"
#include "plugin/ebpf/document.h"
#include "plugin/ebpf/switch_cost.h"

#define NEIGHBOURS_SHOWN 8

struct neighbourhood {
	double named_seconds;
	struct switch_neighbour known[NEIGHBOURS_SHOWN];
	size_t nr_known;
	struct summary *summaries[NEIGHBOURS_SHOWN]; /* or NULL, for each row */
};

static double sum_of(const __u64 *buckets)
{
	double sum = 0;

	for (size_t i = 0; i < EBPF_BUCKETS; i++)
		sum += (double)buckets[i];
	return sum;
}

/* The buckets of @counts, and of @more if that is not NULL, that are not empty. */
static struct switch_bucket *histogram(const __u64 *counts, const __u64 *more, size_t *nr_buckets)
{
	struct switch_bucket *buckets = calloc(EBPF_BUCKETS, sizeof(*buckets));

	for (size_t i = 0; buckets && i < EBPF_BUCKETS; i++) {
		struct switch_bucket bucket = {
			.from = ebpf_bucket_start_seconds(i),
			.to = i + 1 < EBPF_BUCKETS ? ebpf_bucket_start_seconds(i + 1) : INFINITY,
			.count = counts[i] + (more ? more[i] : 0),
		};

		if (bucket.count)
			buckets[(*nr_buckets)++] = bucket;
	}
	return buckets;
}

/* A document is shown to its monitor's owner and to root, so the owner's rights decide. */
static bool may_name(const struct peer *owner, const struct ebpf_named_neighbour *neighbour)
{
	return peer_is_root(owner) || (!owner->confined && owner->uid == neighbour->uid);
}

static void add_known(struct neighbourhood *hood, const struct mrc_curve *curve, double share)
{
	size_t at = 0;

	while (at < hood->nr_known && hood->known[at].curve != curve)
		at++;
	hood->nr_known = MAX(hood->nr_known, at + 1);
	hood->known[at].curve = curve;
	hood->known[at].share += share;
}

static void find_neighbours(const struct activity *activity, uint64_t block,
			    struct neighbourhood *hood, struct curve_switches *switches)
{
	double between_ns = (double)activity->total.between_ns, sampled_ns = 0;
	struct ebpf_named_neighbour *list = NULL;
	ssize_t count = ebpf_group_neighbours(&activity->group, &list);

	for (ssize_t i = 0; i < count; i++)
		sampled_ns += (double)list[i].cpu_ns;
	for (ssize_t i = 0; i < count && switches->nr_neighbours < NEIGHBOURS_SHOWN; i++) {
		/* Names are sampled, and must not add up to more than the exact total. */
		double share = (double)list[i].cpu_ns / fmax(fmax(sampled_ns, between_ns), 1);
		struct summary *summary;
		struct switch_process *row;

		if (!may_name(&activity->monitor->owner, &list[i]))
			continue;
		row = list_append(switches, neighbours);
		if (!row)
			break;
		summary = summary_of_process(activity->monitor, list[i].last_pid, block);
		hood->summaries[switches->nr_neighbours - 1] = summary;
		text_set(&row->name, list[i].name);
		row->pid = (uint64_t)list[i].last_pid;
		row->seconds = share * between_ns * 1e-9;
		row->slices = list[i].slices;
		row->watched = summary;
		hood->named_seconds += share * between_ns * 1e-9;
		if (summary)
			add_known(hood, &summary->curve.mrc, share);
	}
	free(list);
}

static void add_extra_misses(const struct activity *activity, const struct mrc_curve *curve,
			     const struct neighbourhood *hood, struct curve_switches *switches)
{
	for (int level = 2; level <= 3; level++) {
		const struct cpu_cache *cache = cpu_cache(level);
		const struct switch_setting setting = { .curve = curve,
							.counts = &activity->recent,
							.neighbours = hood->known,
							.nr_neighbours = hood->nr_known,
							.cache_bytes = cache->bytes,
							.cache_ways = cache->ways };
		struct switch_cost cost;
		struct switch_misses *row =
			cache->bytes ? list_append(switches, extra_misses) : NULL;

		if (!row)
			continue;
		cost = switch_cost_estimate(&setting);
		*row = (struct switch_misses){
			.size = cache->bytes,
			.resolved = cache->bytes > curve->floor,
			.flushed = cost.flushed,
			.voluntary = cost.misses[EBPF_VOLUNTARY],
			.involuntary = cost.misses[EBPF_INVOLUNTARY],
			.low = cost.low,
			.high = cost.high,
		};
		text_set(&row->cache, level == 2 ? "L2" : "L3");
	}
}

void document_add_switches(const struct activity *activity, struct curve *curve)
{
	const struct ebpf_counts *total = &activity->total, *recent = &activity->recent;
	double slices = (double)(recent->switches[0] + recent->switches[1]);
	struct curve_switches *switches = &curve->switches;
	struct neighbourhood hood = { 0 };

	*switches = (struct curve_switches){
		.present = true,
		.cpu_seconds = (double)total->cpu_ns * 1e-9,
		.voluntary = total->switches[EBPF_VOLUNTARY],
		.involuntary = total->switches[EBPF_INVOLUNTARY],
		.migrations = total->migrations,
		.mean_slice = (double)recent->cpu_ns * 1e-9 / fmax(slices, 1),
		.mean_away = (double)recent->away_ns * 1e-9 / fmax(sum_of(recent->away), 1),
	};
	switches->slices = histogram(total->slices, NULL, &switches->nr_slices);
	switches->away = histogram(total->away, NULL, &switches->nr_away);
	switches->between = histogram(total->between[0], total->between[1], &switches->nr_between);
	find_neighbours(activity, curve->mrc.block, &hood, switches);
	add_extra_misses(activity, &curve->mrc, &hood, switches);
	switches->other_seconds = fmax((double)total->between_ns * 1e-9 - hood.named_seconds, 0);
	for (size_t i = 0; i < NEIGHBOURS_SHOWN; i++)
		summary_put(hood.summaries[i]);
}
