// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/document.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "core/memory.h"
#include "format/curve.h"
#include "host/cgroup_memory.h"
#include "plugin/ebpf/merge.h"
#include "plugin/ebpf/seen_once.h"

/* A stream keeps this share of its misses at every size. */
#define STREAM_SHARE 0.99

/* Makes *@part a curve with a copy of @points. */
static struct curve *add_part(struct curve **part, const struct mrc_curve *points)
{
	*part = calloc(1, sizeof(**part));
	if (*part && mrc_curve_copy(&(*part)->mrc, points)) {
		free(*part);
		*part = NULL;
	}
	return *part;
}

static void add_cached_part(const struct activity *activity, const struct mrc_curve *cached,
			    double overlap_bytes, struct curve *curve)
{
	struct curve *part = add_part(&curve->parts.cached, cached);

	if (!part)
		return;
	part->references = activity->total.page_references;
	part->sample_rate = cached_sample_rate(&activity->cached);
	part->lost = activity->lost_events;
	part->also_mapped = (uint64_t)overlap_bytes;
	part->has_lost = part->has_also_mapped = true;
}

static void place_seen_once(const struct activity *activity, const struct mrc_curve *cached,
			    struct curve *curve)
{
	const struct monitor *monitor = activity->monitor;
	/* A process has no account of its page cache, but has one of what it took from disks. */
	double disk_pages = monitor->blind_spots.disk_bytes / (double)cached->block;
	double share_kept = fmin(1, cached->elapsed / monitor->usage.cpu_seconds);
	uint64_t in_files = MIN(monitor->blind_spots.files.bytes, host_memory_bytes());
	const struct seen_once seen = {
		.pages = cached->first_touch_rate * cached->elapsed,
		.brought_in = activity->knows_pages_added ? activity->brought_in :
							    disk_pages * share_kept,
		.cpu_seconds = cached->elapsed,
		.held_bytes = memory_held(monitor) + (monitor->memory.page_cache ? 0 : in_files),
	};

	/* A command that was seen from start to end has shown all its reuse. */
	if (!monitor->options.command || monitor->nr_members)
		seen_once_place(&seen, curve);
}

/*
 * In strict LRU a stream pushes out whatever is reused slowly, but Linux evicts pages that were used
 * once before any others. So data that a command never came back to takes no room.
 */
static int merge_stream(const struct mrc_curve *mapped, const struct mrc_curve *cached,
			struct mrc_curve *merged)
{
	struct mrc_curve stream = *cached;
	struct mrc_point end;

	stream.nr_points = 1;
	if (ebpf_merge_curves(mapped, &stream, 0, merged))
		return -ENOMEM;
	end = merged->points[merged->nr_points - 1];
	/* Without this point it would only stop short of its footprint. */
	if (end.size < merged->footprint) {
		end.size = merged->footprint;
		(void)mrc_curve_append(merged, &end);
	}
	return 0;
}

static bool was_stream(const struct monitor *monitor, const struct mrc_curve *cached)
{
	return monitor->options.command && !monitor->nr_members &&
	       mrc_curve_rate(cached, INFINITY) >= STREAM_SHARE * cached->points[0].miss_rate;
}

static void merge_cached(const struct activity *activity, struct curve *curve)
{
	double rate = cached_sample_rate(&activity->cached), overlap_bytes = 0;
	struct mrc_curve cached, merged;

	if (cached_curve(&activity->cached, activity->cached_seconds, curve->mrc.block, &cached))
		return;
	mrc_curve_set_name(&cached, curve->mrc.name);
	if (activity->overlap)
		overlap_bytes =
			overlap_pages(activity->overlap, rate, true) * (double)curve->mrc.block;
	overlap_bytes = fmin(overlap_bytes, (double)MIN(cached.footprint, curve->mrc.footprint));
	add_cached_part(activity, &cached, overlap_bytes, curve);
	if (was_stream(activity->monitor, &cached) ?
		    merge_stream(&curve->mrc, &cached, &merged) :
		    ebpf_merge_curves(&curve->mrc, &cached, overlap_bytes, &merged)) {
		notes_add(&curve->notes, "For lack of memory, the curve leaves out cached data.");
	} else {
		uint64_t mapped = mrc_curve_need(&curve->mrc);

		mrc_curve_free(&curve->mrc);
		curve->mrc = merged;
		place_seen_once(activity, &cached, curve);
		curve->memory.page_cache_need =
			MAX((was_stream(activity->monitor, &cached) ? 0 : mrc_curve_need(&cached)) +
				    mapped,
			    mrc_curve_need(&curve->mrc)) -
			mapped;
	}
	mrc_curve_free(&cached);
}

void document_add_parts(const struct activity *activity, const struct ebpf_programs *programs,
			struct curve *curve)
{
	if (activity->monitor->options.level != LEVEL_MEMORY)
		return;
	if (!activity->samples_pages || curve->mrc.block != (uint64_t)getpagesize()) {
		notes_add(&curve->notes, "Data that read() and write() reach is not seen: %s",
			  "`mrcctl doctor` names the missing hooks.");
		return;
	}
	curve->parts.present = true;
	add_part(&curve->parts.mapped, &curve->mrc);
	merge_cached(activity, curve);
	if (!ebpf_has(programs, HOOK_GENERIC_WRITE) && !ebpf_has(programs, HOOK_EXT4_DA_WRITE))
		notes_add(&curve->notes, "Data that only write() reaches is not seen: %s",
			  "`mrcctl doctor` names the missing hooks.");
	if (activity->lost_events)
		notes_add(&curve->notes, "%s samples of reads and writes were lost; %s",
			  format_count(activity->lost_events).text, "the error includes them.");
}

/* Without the hook, a major fault is the best sign of a page that was evicted. */
static uint64_t refaults_in(const struct ebpf_counts *counts, const struct ebpf_programs *programs)
{
	return ebpf_has(programs, HOOK_REFAULT) ? counts->refaults : counts->major_faults;
}

/* Refaults include those of read() and of read-ahead; the ones that faulted were major. */
static uint64_t first_touches_in(const struct ebpf_counts *counts,
				 const struct ebpf_programs *programs)
{
	uint64_t absent = MIN(counts->absent_faults, counts->minor_faults + counts->major_faults);
	uint64_t returning = MIN(counts->major_faults, refaults_in(counts, programs));

	return absent - MIN(absent, returning);
}

void document_add_faults(const struct activity *activity, const struct ebpf_programs *programs,
			 struct curve *curve)
{
	const struct ebpf_counts *total = &activity->total, *recent = &activity->recent;
	double seconds = fmax((double)recent->cpu_ns, 1) * 1e-9;
	double limit = (double)activity->memory_limit;
	const struct mrc_curve *mrc = &curve->mrc;

	if (activity->memory_limit == UINT64_MAX)
		limit = (double)sysconf(_SC_PHYS_PAGES) * getpagesize();
	curve->faults = (struct curve_faults){
		.present = true,
		.minor = total->minor_faults,
		.major = total->major_faults,
		.first_touches = first_touches_in(total, programs),
		.first_touch_rate = (double)first_touches_in(recent, programs) / seconds,
		.has_first_touches = ebpf_has(programs, HOOK_USER_FAULT),
		.has_first_touch_rate = ebpf_has(programs, HOOK_USER_FAULT),
		.refaults = refaults_in(total, programs),
		.refault_rate = (double)refaults_in(recent, programs) / seconds,
		.refaults_exact = ebpf_has(programs, HOOK_REFAULT),
		.limit = activity->memory_limit == UINT64_MAX ? 0 : activity->memory_limit,
		/* What the largest size still misses is first touches, which are no refaults. */
		.predicted_refault_rate =
			mrc_curve_rate(mrc, limit) - mrc_curve_rate(mrc, INFINITY),
		.has_predicted_refault_rate = activity->monitor->options.level == LEVEL_MEMORY,
	};
}

static json_t *hook_document(const struct ebpf_programs *programs, enum ebpf_hook hook)
{
	static const char *const states[] = { [HOOK_ABSENT] = "absent",
					      [HOOK_REFUSED] = "refused",
					      [HOOK_NOT_NEEDED] = "not needed",
					      [HOOK_ATTACHED] = "works" };
	const struct ebpf_hook_spec *spec = &ebpf_hook_specs[hook];
	json_t *doc = json_object();

	json_set_text(doc, "name", spec->name);
	json_set_text(doc, "kind", spec->fentry ? "fentry" : "tracepoint");
	json_set_text(doc, "gives", spec->gives);
	json_set_text(doc, "state", states[programs->states[hook]]);
	if (programs->states[hook] == HOOK_REFUSED)
		json_set_text(doc, "reason", strerror(programs->refusals[hook]));
	return doc;
}

/* What cannot be had through any hook, so that a hook with a stand-in alarms nobody. */
static json_t *missing_list(const struct ebpf_programs *programs)
{
	json_t *missing = json_array();

	for (int hook = 0; hook < HOOK_COUNT; hook++) {
		const struct ebpf_hook_spec *spec = &ebpf_hook_specs[hook];
		bool covered = programs->states[hook] >= HOOK_NOT_NEEDED || spec->replaces;

		for (int other = 0; other < HOOK_COUNT; other++)
			covered |= ebpf_has(programs, (enum ebpf_hook)other) &&
				   !strcmp(ebpf_hook_specs[other].gives, spec->gives);
		if (!covered)
			json_array_append_new(missing, json_string(spec->gives));
	}
	return missing;
}

json_t *document_hooks(const struct ebpf_programs *programs, const char *failure)
{
	json_t *doc = json_object(), *hooks = json_array();

	json_set_bool(doc, "available", !failure);
	if (failure)
		json_set_text(doc, "reason", failure);
	else
		json_object_set_new(doc, "missing", missing_list(programs));
	for (int hook = 0; hook < HOOK_COUNT && !failure; hook++)
		json_array_append_new(hooks, hook_document(programs, (enum ebpf_hook)hook));
	json_object_set_new(doc, "hooks", hooks);
	return doc;
}
