// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "mrcsim/trace/filter.h"
#include "mrcsim/trace/times.h"
#include "mrcsim/trace/words.h"

static int parse_operations(struct trace_filter *filter, const char *list, struct mrc_error *err)
{
	for (struct span rest = span_of(list), word; span_next(&rest, ',', &word);) {
		word = span_trim(word);
		if (span_is(word, "data"))
			filter->operations |= TRACE_READ | TRACE_WRITE;
		else if (span_among(word, "read write delete fetch other"))
			filter->operations |= trace_operation(word);
		else
			return mrc_fail(
				err, EDOM,
				"--op: '%.*s' is not read, write, delete, fetch, other or data",
				SPAN_QUOTE(word));
	}
	return filter->operations ? 0 : mrc_fail(err, EDOM, "--op: the list is empty");
}

static int parse_processes(struct trace_filter *filter, const char *list, struct mrc_error *err)
{
	for (struct span rest = span_of(list), word; span_next(&rest, ',', &word);) {
		if (filter->nr_processes == FILTER_MAX_PROCESSES)
			return mrc_fail(err, EDOM, "--process: more than %u", FILTER_MAX_PROCESSES);
		filter->processes[filter->nr_processes++] = trace_process(span_trim(word));
	}
	return filter->nr_processes ? 0 : mrc_fail(err, EDOM, "--process: the list is empty");
}

static int parse_bound(struct trace_filter *filter, const char *option, const char *text,
		       struct time_bound *bound, struct mrc_error *err)
{
	enum time_kind kind;

	if (!text)
		return 0;
	filter->by_time = true;
	kind = trace_time(span_of(text), &bound->time);
	bound->is_date = kind == TIME_DATE;
	if (kind == TIME_BAD)
		return mrc_fail(
			err, EDOM,
			"%s: '%s' is not a number in the trace's unit of time, or a date such as 2025-03-03T10:00:00Z",
			option, text);
	return 0;
}

int trace_filter_init(struct trace_filter *filter, const struct trace_options *options,
		      struct mrc_error *err)
{
	*filter = (struct trace_filter){
		.from.time = -INFINITY,
		.until.time = INFINITY,
		.records_left = options->max_records ? options->max_records : UINT64_MAX,
		.by_space = options->space,
		.space = options->space && !strcmp(options->space, "system") ? TRACE_SYSTEM : 0,
		.active = options->operations || options->processes || options->space ||
			  options->max_records,
	};
	if (options->space && !filter->space && strcmp(options->space, "user") != 0)
		return mrc_fail(err, EDOM, "--space: '%s' is not user or system", options->space);
	if ((options->operations && parse_operations(filter, options->operations, err)) ||
	    (options->processes && parse_processes(filter, options->processes, err)) ||
	    parse_bound(filter, "--from-time", options->from_time, &filter->from, err) ||
	    parse_bound(filter, "--until-time", options->until_time, &filter->until, err))
		return -EDOM;
	return 0;
}

static bool keeps(const struct trace_filter *filter, const struct trace_ref *ref)
{
	bool kept = !filter->nr_processes;

	for (size_t i = 0; i < filter->nr_processes; i++)
		kept |= filter->processes[i] == ref->process;
	if (filter->by_space)
		kept &= (ref->flags & TRACE_SYSTEM) == filter->space;
	if (filter->operations)
		kept &= (ref->operation & filter->operations) != 0;
	return kept;
}

size_t trace_filter_apply(struct trace_filter *filter, struct trace_ref *refs, size_t count)
{
	size_t kept = filter->active ? 0 : count;

	/* Every record is copied, kept or not, because a branch on operations is unpredictable. */
	for (size_t i = 0; filter->active && i < count && kept < filter->records_left; i++) {
		bool keep = keeps(filter, &refs[i]);
		uint8_t flags = refs[i].flags | filter->marks;

		refs[kept] = refs[i];
		refs[kept].flags = flags;
		filter->marks = (uint8_t)(flags & TRACE_MARKS * !keep);
		kept += keep;
	}
	filter->records_left -= kept;
	filter->kept += kept;
	return kept;
}
