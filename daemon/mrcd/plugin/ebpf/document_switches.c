// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "host/cpu_caches.h"
#include "plugin/ebpf/document.h"
#include "plugin/ebpf/switch_cost.h"

#define NEIGHBOURS_SHOWN 8

struct neighbourhood {
	json_t *rows;
	double named_seconds;
	struct switch_neighbour known[NEIGHBOURS_SHOWN];
	size_t nr_known;
};

static double sum_of(const __u64 *buckets)
{
	double sum = 0;

	for (size_t i = 0; i < EBPF_BUCKETS; i++)
		sum += (double)buckets[i];
	return sum;
}

/* The buckets of @counts, and of @more if that is not NULL, that are not empty. */
static json_t *histogram(const __u64 *counts, const __u64 *more)
{
	json_t *rows = json_array();

	for (size_t i = 0; i < EBPF_BUCKETS; i++) {
		uint64_t count = counts[i] + (more ? more[i] : 0);
		json_t *row = count ? json_object() : NULL;

		json_set_number(row, "from", ebpf_bucket_start_seconds(i));
		json_set_number(row, "to",
				i + 1 < EBPF_BUCKETS ? ebpf_bucket_start_seconds(i + 1) : INFINITY);
		json_set_count(row, "count", count);
		if (row)
			json_array_append_new(rows, row);
	}
	return rows;
}

/* A document is shown to its monitor's owner and to root, so the owner's rights decide. */
static bool may_name(const struct peer *owner, const struct ebpf_named_neighbour *neighbour)
{
	return peer_is_root(owner) || (!owner->confined && owner->uid == neighbour->uid);
}

static const struct mrc_curve *known_curve(const struct monitor *monitor, pid_t pid, uint64_t block)
{
	const struct monitor *other;

	TAILQ_FOREACH(other, &monitor->daemon->monitors, link)
		if (other != monitor && other->latest.nr_points && other->latest.block == block &&
		    peer_may_see(&monitor->owner, &other->owner) && monitor_member(other, pid))
			return &other->latest;
	return NULL;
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

static void survey(const struct activity *activity, uint64_t block, struct neighbourhood *hood)
{
	double between_ns = (double)activity->total.between_ns, sampled_ns = 0;
	struct ebpf_named_neighbour *list = NULL;
	ssize_t count = ebpf_group_neighbours(&activity->group, &list);

	for (ssize_t i = 0; i < count; i++)
		sampled_ns += (double)list[i].cpu_ns;
	for (ssize_t i = 0; i < count && json_array_size(hood->rows) < NEIGHBOURS_SHOWN; i++) {
		/* Names are sampled, and must not add up to more than the exact total. */
		double share = (double)list[i].cpu_ns / fmax(fmax(sampled_ns, between_ns), 1);
		const struct mrc_curve *curve;
		json_t *row;

		if (!may_name(&activity->monitor->owner, &list[i]))
			continue;
		curve = known_curve(activity->monitor, list[i].last_pid, block);
		row = json_object();
		json_set_text(row, "name", list[i].name);
		json_set_count(row, "pid", (uint64_t)list[i].last_pid);
		json_set_number(row, "seconds", share * between_ns * 1e-9);
		json_set_count(row, "slices", list[i].slices);
		json_set_bool(row, "watched", curve);
		if (json_array_append_new(hood->rows, row))
			break;
		hood->named_seconds += share * between_ns * 1e-9;
		if (curve)
			add_known(hood, curve, share);
	}
	free(list);
}

static json_t *extra_misses(const struct activity *activity, const struct mrc_curve *curve,
			    const struct neighbourhood *hood)
{
	json_t *rows = json_array();

	for (int level = 2; level <= 3; level++) {
		const struct cpu_cache *cache = cpu_cache(level);
		const struct switch_setting setting = { .curve = curve,
							.counts = &activity->recent,
							.neighbours = hood->known,
							.nr_neighbours = hood->nr_known,
							.cache_bytes = cache->bytes,
							.cache_ways = cache->ways };
		struct switch_cost cost;
		json_t *row;

		if (!cache->bytes)
			continue;
		cost = switch_cost_estimate(&setting);
		row = json_object();
		json_set_text(row, "cache", level == 2 ? "L2" : "L3");
		json_set_count(row, "size", cache->bytes);
		json_set_bool(row, "resolved", cache->bytes > curve->floor);
		json_set_number(row, "flushed", cost.flushed);
		json_set_number(row, "voluntary", cost.misses[EBPF_VOLUNTARY]);
		json_set_number(row, "involuntary", cost.misses[EBPF_INVOLUNTARY]);
		json_set_number(row, "low", cost.low);
		json_set_number(row, "high", cost.high);
		json_array_append_new(rows, row);
	}
	return rows;
}

void document_add_switches(const struct activity *activity, const struct mrc_curve *curve,
			   json_t *fields)
{
	const struct ebpf_counts *total = &activity->total, *recent = &activity->recent;
	double slices = (double)(recent->switches[0] + recent->switches[1]);
	struct neighbourhood hood = { .rows = json_array() };
	json_t *doc = json_object();

	survey(activity, curve->block, &hood);
	json_set_number(doc, "cpu_seconds", (double)total->cpu_ns * 1e-9);
	json_set_count(doc, "voluntary", total->switches[EBPF_VOLUNTARY]);
	json_set_count(doc, "involuntary", total->switches[EBPF_INVOLUNTARY]);
	json_set_count(doc, "migrations", total->migrations);
	json_set_number(doc, "mean_slice", (double)recent->cpu_ns * 1e-9 / fmax(slices, 1));
	json_set_number(doc, "mean_away",
			(double)recent->away_ns * 1e-9 / fmax(sum_of(recent->away), 1));
	json_object_set_new(doc, "slices", histogram(total->slices, NULL));
	json_object_set_new(doc, "away", histogram(total->away, NULL));
	json_object_set_new(doc, "between", histogram(total->between[0], total->between[1]));
	json_object_set_new(doc, "extra_misses", extra_misses(activity, curve, &hood));
	json_object_set_new(doc, "neighbours", hood.rows);
	json_set_number(doc, "other_seconds",
			fmax((double)total->between_ns * 1e-9 - hood.named_seconds, 0));
	json_object_set_new(fields, "switches", doc);
}
