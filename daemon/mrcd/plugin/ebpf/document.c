// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/document.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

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
