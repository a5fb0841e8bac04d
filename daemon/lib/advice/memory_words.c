// SPDX-License-Identifier: GPL-2.0
/* A memory plan in words. A doubt that could change the action is part of the summary. */
#include <string.h>

#include "advice/advice.h"
#include "advice/memory.h"

static struct words bytes(uint64_t size)
{
	return format_size((double)size);
}

static uintmax_t mebibytes(uint64_t size)
{
	return (size + MIB - 1) / MIB;
}

struct sentence advice_memory_setting(const struct curve *curve, uint64_t size)
{
	if (curve->target.kubernetes.present)
		return sentence_of("memory: %juMi", mebibytes(size));
	return sentence_of(curve->target.container.present ? "--memory %jum" : "MemoryHigh=%juM",
			   mebibytes(size));
}

/* A container has one limit, and that kills. */
struct sentence advice_companions(const struct curve *curve, const struct plan_job *job)
{
	struct sentence estimate = { "" }, settings = { "" };

	if (job->headroom_reason)
		estimate = sentence_of(" The best estimate is %s; the rest is headroom, since %s.",
				       bytes(job->estimate).text, job->headroom_reason);
	if (job->memory_max && !curve->target.container.present &&
	    !curve->target.kubernetes.present)
		settings = sentence_of(" MemoryLow=%juM and MemoryMax=%juM go with it.",
				       mebibytes(job->memory_low), mebibytes(job->memory_max));
	return sentence_of("%s%s", estimate.text, settings.text);
}

struct sentence advice_growth(const char *name, const struct curve_memory *memory)
{
	uint64_t room =
		memory->room ? memory->room : memory->limit - MIN(memory->limit, memory->resident);
	struct sentence end = sentence_of("reaches its limit of %s", bytes(memory->limit).text);
	struct sentence until = sentence_of(" At that rate it %s in about %s.",
					    memory->limit ? end.text : "fills its host's memory",
					    format_rough_time((double)room / memory->growth).text);

	return sentence_of(
		"%.64s holds %s and grows by %s a second, so its size has not settled.%s", name,
		bytes(memory->resident).text, format_size(memory->growth).text,
		room || memory->limit ? until.text : "");
}

struct sentence advice_while_growing(uint64_t size)
{
	return sentence_of(
		"Set no limit by this curve: %s would do only for now. Measure again when it has stopped growing, or look for a leak.",
		bytes(size).text);
}

static void explain_unsettled(struct advice *advice, const struct advice_job *job)
{
	const struct need_range *range = &job->given->need_range;

	advice_summarise(advice, "The curve of %.64s has not settled%s.", job->name,
			 range->settle_seconds > 0 ?
				 sentence_of(", and may need %s more",
					     format_rough_time(range->settle_seconds).text)
					 .text :
				 "");
	if (range->present && strcmp(bytes(range->low).text, bytes(range->high).text))
		advice_summarise(advice, "It works in between %s and %s.", bytes(range->low).text,
				 bytes(range->high).text);
	advice_summarise(advice, "On this evidence no limit under %s is safe.",
			 bytes(job->entry->size).text);
}

static void explain_live(struct advice *advice, const struct advice_job *job)
{
	uint64_t size = job->entry->size, limit = job->given->memory.limit;

	if (curve_is_growing(job->given))
		advice_summarise(advice, "%s %s",
				 advice_growth(job->name, &job->given->memory).text,
				 advice_while_growing(size).text);
	else if (curve_is_unsettled(job->given))
		explain_unsettled(advice, job);
	else
		advice_summarise(advice, "Give %.64s %s (%s)%s.", job->name, bytes(size).text,
				 advice_memory_setting(job->given, size).text,
				 limit && limit < size ? sentence_of("; its limit of %s is too low",
								     bytes(limit).text)
								 .text :
							 "");
}

/* With several jobs, the table has each one's size, range and growth. */
static void explain_many_live(struct advice *advice, double before, double after)
{
	struct advice_names unsteady;

	for_each_job(job, advice)
		job->marked = curve_is_growing(job->given) || curve_is_unsettled(job->given);
	unsteady = advice_marked(advice);
	for_each_job(job, advice)
		job->marked = true;
	if (unsteady.count)
		advice_summarise(
			advice,
			"There is no firm size for %s yet. For now the jobs would fit in %s in all; they hold %s.",
			unsteady.text, format_size(after).text, format_size(before).text);
	else
		advice_summarise(advice, "Give %s %s in all; they hold %s.",
				 advice_marked(advice).text, format_size(after).text,
				 format_size(before).text);
	advice_note_unsteady(advice);
}

void memory_explain_sizes(const struct sizing *sizing, double before, double after)
{
	struct advice *advice = sizing->advice;
	bool many = advice->count > 1, live = false;

	for_each_job(job, advice)
		live |= advice_is_live_memory(job->given);
	if (live && many) {
		explain_many_live(advice, before, after);
	} else if (live) {
		explain_live(advice, advice->members);
	} else {
		for_each_job(job, advice)
			job->marked = true;
		advice_summarise(advice,
				 "Give %s %s%s. %s would then miss %s; with no limit %s %s.",
				 advice_marked(advice).text, advice_size(advice, after).text,
				 many ? " in all" : "", many ? "They" : "It",
				 advice_rate(advice, advice->plan->miss_rate).text,
				 many ? "they hold" : "it holds", advice_size(advice, before).text);
		advice_note_unsteady(advice);
	}
}

static void note_swap(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double now = 0, with_swap = 0;

	for_each_job(job, advice) {
		job->marked = job->entry->size_with_swap;
		now += job->marked ? (double)job->entry->size : 0;
		with_swap += (double)job->entry->size_with_swap;
	}
	advice_note_marked(
		advice, notes,
		"The idle anonymous memory of %s cannot be reclaimed without swap, and too little is available. With zram or swap, %s would do, which frees %s.",
		format_size(with_swap).text, format_size(now - with_swap).text);
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = sizing->holdings[j].unswappable > 0 &&
					    !advice->members[j].entry->size_with_swap;
	advice_note_marked(
		advice, details,
		"The size of %s holds its anonymous memory, which cannot be reclaimed without swap.");
}

void memory_note_unreclaimable(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	struct advice_names names;
	double fixed = 0;

	note_swap(sizing);
	for (size_t j = 0; j < advice->count; j++) {
		double own = sizing->holdings[j].locked + sizing->holdings[j].hugetlb;

		advice->members[j].marked = own > ADVICE_GAIN_MIN * sizing->sizes[j];
		fixed += advice->members[j].marked ? own : 0;
	}
	advice_note_marked(
		advice, notes,
		"Of the memory of %s, %s is locked or in hugetlb pages, which no limit can take back.",
		format_size(fixed).text);
	for_each_job(job, advice)
		job->marked = !job->given->memory.has_anonymous;
	names = advice_marked(advice);
	if (names.count && advice->plan->unit == MRC_UNIT_BYTES)
		notes_add(
			&advice->plan->notes,
			"Anonymous memory cannot be reclaimed without swap, and it is not known how much of it %s %s. Do not set a limit below that on a host without swap.",
			names.text, names.count > 1 ? "have" : "has");
}
