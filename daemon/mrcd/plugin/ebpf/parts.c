// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/parts.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "core/memory.h"
#include "host/cgroup_memory.h"
#include "plugin/ebpf/merge.h"
#include "plugin/ebpf/seen_once.h"

/* Two sizes from samples that differ by less than this share do not disagree. */
#define SLACK_SHARE 0.05

/* @rate is that of the misses on cached pages that @curve keeps at every size. */
static void place_seen_once(const struct activity *activity, const struct mrc_curve *cached,
			    double rate, struct curve *curve)
{
	const struct monitor *monitor = activity->monitor;
	/* A process has no account of its page cache, but has one of what it took from disks. */
	double disk_pages = monitor->blind_spots.disk_bytes / (double)cached->block;
	double share_kept = fmin(1, cached->elapsed / monitor->usage.cpu_seconds);
	uint64_t in_files = MIN(monitor->blind_spots.files.bytes, host_memory_bytes());
	const struct seen_once seen = {
		.pages = rate * cached->elapsed,
		.brought_in = activity->knows_pages_added ? activity->brought_in :
							    disk_pages * share_kept,
		.cpu_seconds = cached->elapsed,
		.held_bytes = memory_held(monitor) + (monitor->memory.page_cache ? 0 : in_files),
	};

	seen_once_place(&seen, curve);
}

/*
 * A source's own stack keeps phases apart, which a merged curve cannot. But it counts twice what is
 * both mapped and read, misses reuse that is over within one of its epochs, and knows nothing of
 * samples that were lost. The cached part shows each of those. A command is over in too few epochs for
 * much cached reuse to be left to them.
 */
static bool source_has_it_right(const struct curve *curve, uint64_t cached_need,
				const struct merging *how)
{
	double need = (double)mrc_curve_need(&curve->mrc);

	return !curve->parts.cached->lost && how->overlap_bytes <= fmax(SLACK_SHARE * need, MIB) &&
	       (double)cached_need <= (how->streams ? SLACK_SHARE : 1 + SLACK_SHARE) * need;
}

static int merge(const struct mrc_curve *cached, const struct merging *how, struct curve *curve)
{
	struct curve merged = { 0 };
	int ret = ebpf_merge_curves(curve->parts.mapped, cached, how, &merged);

	if (!ret)
		curve_swap_points(curve, &merged);
	curve_free(&merged);
	return ret;
}

/* @joined says that the source has taken the cached pages into @curve. */
static int combine(const struct activity *activity, bool joined, struct curve *curve)
{
	const struct monitor *monitor = activity->monitor;
	const struct mrc_curve *cached = &curve->parts.cached->mrc;
	/* A command that was seen from start to end has shown all its reuse. */
	const struct merging how = { (double)curve->parts.cached->also_mapped,
				     .streams = monitor->options.command && !monitor->nr_members };
	uint64_t mapped_need = mrc_curve_need(&curve->parts.mapped->mrc), cached_need;
	double once_rate = cached->first_touch_rate;
	struct mrc_curve reused;
	int ret = how.streams ? ebpf_without_stream(cached, &reused) :
				mrc_curve_copy(&reused, cached);

	if (ret)
		return ret;
	cached_need = mrc_curve_need(&reused);
	if (!joined || !source_has_it_right(curve, cached_need, &how))
		ret = merge(&reused, &how, curve);
	else if (!monitor->options.command)
		once_rate = curve_kinds_at(curve, INFINITY).rates[PAGE_CACHED];
	mrc_curve_free(&reused);
	if (ret)
		return ret;
	if (!how.streams)
		place_seen_once(activity, cached, once_rate, curve);
	curve->memory.page_cache_need =
		MAX(cached_need + mapped_need, mrc_curve_need(&curve->mrc)) - mapped_need;
	return 0;
}

static int add_mapped_part(struct curve *curve)
{
	struct curve *part = curve->parts.mapped;
	int ret;

	if (part) {
		mrc_curve_set_name(&part->mrc, curve->mrc.name);
		memcpy(part->mrc.source, curve->mrc.source, sizeof(part->mrc.source));
		return 0;
	}
	part = calloc(1, sizeof(*part));
	ret = part ? curve_copy(part, &(struct curve){ .mrc = curve->mrc,
						       .kinds = curve->kinds,
						       .nr_kinds = curve->nr_kinds }) :
		     -ENOMEM;
	if (ret)
		free(part);
	else
		curve->parts.mapped = part;
	return ret;
}

/* -ENODATA if nothing was read or written. */
static int add_cached_part(const struct activity *activity, struct curve *curve)
{
	struct curve *part = calloc(1, sizeof(*part));
	uint64_t block = curve->mrc.block;
	int ret = part ? cached_curve(&activity->cached, activity->cached_seconds, block,
				      &part->mrc) :
			 -ENOMEM;

	if (ret) {
		free(part);
		return ret;
	}
	mrc_curve_set_name(&part->mrc, curve->mrc.name);
	part->references = activity->total.page_references;
	part->sample_rate = cached_sample_rate(&activity->cached);
	part->lost = activity->lost_events;
	if (activity->overlap)
		part->also_mapped =
			(uint64_t)overlap_pages(activity->overlap, part->sample_rate, true) * block;
	part->also_mapped = MIN(part->also_mapped,
				MIN(part->mrc.footprint, curve->parts.mapped->mrc.footprint));
	part->has_lost = part->has_also_mapped = true;
	curve->parts.cached = part;
	return 0;
}

void parts_add(const struct activity *activity, const struct ebpf_programs *programs,
	       struct curve *curve)
{
	bool joined = curve->parts.mapped;
	int ret;

	if (activity->monitor->options.level != LEVEL_MEMORY)
		return;
	if (!activity->samples_pages || curve->mrc.block != (uint64_t)getpagesize()) {
		notes_add(&curve->notes, "Data that read() and write() reach is not seen: %s",
			  "`mrcctl doctor` names the missing hooks.");
		return;
	}
	curve->parts.present = true;
	ret = add_mapped_part(curve);
	if (!ret)
		ret = add_cached_part(activity, curve);
	if (!ret)
		ret = combine(activity, joined, curve);
	if (ret == -ENOMEM)
		notes_add(&curve->notes, "For lack of memory, the curve leaves out cached data.");
	if (!ebpf_has(programs, HOOK_GENERIC_WRITE) && !ebpf_has(programs, HOOK_EXT4_DA_WRITE))
		notes_add(&curve->notes, "Data that only write() reaches is not seen: %s",
			  "`mrcctl doctor` names the missing hooks.");
	if (activity->lost_events)
		notes_add(&curve->notes, "%s samples of reads and writes were lost; %s",
			  format_count(activity->lost_events).text, "the error includes them.");
}
