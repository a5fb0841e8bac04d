// SPDX-License-Identifier: GPL-2.0
#include "advice/memory_limits.h"

#include "advice/plan.h"

/* A heap is seldom measured at its peak. */
#define ANONYMOUS_MARGIN 1.1
/* A cgroup is also charged for stacks, page tables (1/512 of what they map) and code in use. */
#define KERNEL_BYTES (4.0 * MIB)
#define KERNEL_SHARE (1.0 / 256)
#define BYTES_LIMIT 0x1p60

static double memory_field(const struct advice_job *job, const char *key)
{
	return fmin(fmax(json_get_number(json_object_get(job->doc, "memory"), key), 0),
		    BYTES_LIMIT);
}

static bool knows_anonymous(const struct advice_job *job)
{
	return json_is_number(json_object_get(json_object_get(job->doc, "memory"), "anonymous"));
}

/* The jobs draw on one swap space, so each can count only on its share of it. */
static double unswappable(const struct advice *advice, const struct advice_job *job,
			  double all_anonymous)
{
	double swap = given_or(advice->options.swap, memory_field(job, "swap_available"));

	if (swap >= all_anonymous)
		return 0;
	return memory_field(job, "anonymous") * (1 - swap / all_anonymous);
}

static void note_unknown(struct advice *advice)
{
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = !knows_anonymous(&advice->members[j]);
	names = advice_marked(advice);
	if (names.count && advice->unit == MRC_UNIT_BYTES)
		json_add_note(
			advice->result,
			"Anonymous memory cannot be reclaimed without swap, and it is not known how much of it %s %s. Do not set a limit below that on a host without swap.",
			names.text, names.count > 1 ? "have" : "has");
}

int advice_memory_minimums(struct advice *advice, double *minimums, struct mrc_error *err)
{
	int r = advice_by_name(advice, advice->options.minimums, "minimum", 0, minimums, err);
	double all_anonymous = 0;
	struct advice_names names;

	if (r < 0)
		return r;
	for (size_t j = 0; j < advice->count; j++)
		all_anonymous += memory_field(&advice->members[j], "anonymous");
	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];
		double pinned = unswappable(advice, job, all_anonymous), safe = 0;

		if (knows_anonymous(job)) {
			safe = advice_whole_blocks(
				advice, pinned * ANONYMOUS_MARGIN + KERNEL_BYTES +
						memory_field(job, "resident") * KERNEL_SHARE);
			json_set_count(job->entry, "min_size", (uint64_t)safe);
		}
		job->marked = pinned > 0;
		minimums[j] = advice_whole_blocks(
			advice, fmax(fmax(minimums[j], safe), mrc_footprint_floor(job->footprint)));
	}
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"Anonymous memory cannot be reclaimed without swap, and there is too little swap for %s. No size is advised that would not hold it.",
			names.text);
	note_unknown(advice);
	return 0;
}
