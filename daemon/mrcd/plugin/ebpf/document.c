// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/document.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "core/memory.h"
#include "format/curve.h"
#include "plugin/ebpf/merge.h"
#include "plugin/ebpf/seen_once.h"

static json_t *cached_document(const struct activity *activity, const struct mrc_curve *cached,
			       double overlap_bytes)
{
	json_t *doc = curve_to_json(cached);

	json_set_count(doc, "references", activity->total.page_references);
	json_set_number(doc, "sample_rate", cached_sample_rate(&activity->cached));
	json_set_count(doc, "lost", activity->lost_events);
	json_set_count(doc, "also_mapped", (uint64_t)overlap_bytes);
	return doc;
}

static void place_seen_once(const struct activity *activity, const struct mrc_curve *cached,
			    struct mrc_curve *curve, json_t *fields)
{
	const struct monitor *monitor = activity->monitor;
	const struct seen_once seen = {
		.pages = cached->first_touch_rate * cached->elapsed,
		.brought_in = activity->knows_pages_added ? activity->brought_in : NAN,
		.cpu_seconds = cached->elapsed,
		.held_bytes = memory_held(monitor),
	};

	/* A command that was seen from start to end has shown all its reuse. */
	if (!monitor->options.command || monitor->nr_members)
		seen_once_place(&seen, curve, fields);
}

static void merge_cached(const struct activity *activity, struct mrc_curve *curve, json_t *parts,
			 json_t *fields)
{
	double rate = cached_sample_rate(&activity->cached), overlap_bytes = 0;
	struct mrc_curve cached, merged;

	if (cached_curve(&activity->cached, activity->cached_seconds, curve->block, &cached))
		return;
	mrc_curve_set_name(&cached, curve->name);
	if (activity->overlap)
		overlap_bytes = overlap_pages(activity->overlap, rate, true) * (double)curve->block;
	overlap_bytes = fmin(overlap_bytes, (double)MIN(cached.footprint, curve->footprint));
	json_object_set_new(parts, "cached", cached_document(activity, &cached, overlap_bytes));
	if (ebpf_merge_curves(curve, &cached, overlap_bytes, &merged)) {
		json_add_note(fields, "For lack of memory, the curve leaves out cached data.");
	} else {
		mrc_curve_free(curve);
		*curve = merged;
		place_seen_once(activity, &cached, curve, fields);
	}
	mrc_curve_free(&cached);
}

void document_add_parts(const struct activity *activity, const struct ebpf_programs *programs,
			struct mrc_curve *curve, json_t *fields)
{
	json_t *parts;

	if (activity->monitor->options.level != LEVEL_MEMORY)
		return;
	if (!activity->samples_pages || curve->block != (uint64_t)getpagesize()) {
		json_add_note(fields, "Data that read() and write() reach is not seen: %s",
			      "`mrcctl doctor` names the missing hooks.");
		return;
	}
	parts = json_object();
	json_object_set_new(parts, "mapped", curve_to_json(curve));
	merge_cached(activity, curve, parts, fields);
	json_object_set_new(fields, "parts", parts);
	if (!ebpf_has(programs, HOOK_GENERIC_WRITE) && !ebpf_has(programs, HOOK_EXT4_DA_WRITE))
		json_add_note(fields, "Data that only write() reaches is not seen: %s",
			      "`mrcctl doctor` names the missing hooks.");
	if (activity->lost_events)
		json_add_note(fields, "%s samples of reads and writes were lost; %s",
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
			 const struct mrc_curve *curve, json_t *fields)
{
	const struct ebpf_counts *total = &activity->total, *recent = &activity->recent;
	double seconds = fmax((double)recent->cpu_ns, 1) * 1e-9;
	double limit = (double)activity->memory_limit;
	json_t *faults = json_object();

	json_set_count(faults, "minor", total->minor_faults);
	json_set_count(faults, "major", total->major_faults);
	if (ebpf_has(programs, HOOK_USER_FAULT)) {
		json_set_count(faults, "first_touches", first_touches_in(total, programs));
		json_set_number(faults, "first_touch_rate",
				(double)first_touches_in(recent, programs) / seconds);
	}
	json_set_count(faults, "refaults", refaults_in(total, programs));
	json_set_number(faults, "refault_rate", (double)refaults_in(recent, programs) / seconds);
	json_set_bool(faults, "refaults_exact", ebpf_has(programs, HOOK_REFAULT));
	if (activity->memory_limit != UINT64_MAX)
		json_set_count(faults, "limit", activity->memory_limit);
	else
		limit = (double)sysconf(_SC_PHYS_PAGES) * getpagesize();
	/* What the largest size still misses is first touches, which are no refaults. */
	if (activity->monitor->options.level == LEVEL_MEMORY)
		json_set_number(faults, "predicted_refault_rate",
				mrc_curve_rate(curve, limit) -
					curve->points[curve->nr_points - 1].miss_rate);
	json_object_set_new(fields, "faults", faults);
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
