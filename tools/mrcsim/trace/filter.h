/* SPDX-License-Identifier: GPL-2.0 */
/* Which records of a trace are kept. */
#ifndef MRCSIM_TRACE_FILTER_H
#define MRCSIM_TRACE_FILTER_H

#include "mrcsim/trace/trace.h"

#define FILTER_MAX_PROCESSES 256U
#define FIRST_DATE 1e8 /* 1973: a time before it is not Unix time */

struct time_bound {
	long double time;
	bool is_date; /* in seconds since 1970; otherwise in the trace's own unit */
};

struct trace_filter {
	bool active;	    /* some record may be dropped */
	uint8_t operations; /* 0 for all */
	uint32_t processes[FILTER_MAX_PROCESSES];
	size_t nr_processes; /* 0 for all */
	bool by_space;
	uint8_t space; /* TRACE_SYSTEM or 0 */
	bool by_time;
	struct time_bound from, until;
	uint64_t records_left;

	uint8_t marks; /* of dropped records, for the next that is kept */
	uint64_t kept, out_of_time;
	bool lacks_dates; /* a bound is a date, but the trace's clock starts elsewhere */
};

/* Fails with EDOM. */
int trace_filter_init(struct trace_filter *filter, const struct trace_options *options,
		      struct mrc_error *err);

/* Drop the unwanted of @count records, and return how many are left. */
size_t trace_filter_apply(struct trace_filter *filter, struct trace_ref *refs, size_t count);

static inline bool trace_filter_keeps_time(struct trace_filter *filter, long double ticks,
					   long double seconds)
{
	bool keeps = (filter->from.is_date ? seconds : ticks) >= filter->from.time &&
		     (filter->until.is_date ? seconds : ticks) < filter->until.time;

	filter->out_of_time += !keeps;
	filter->lacks_dates |=
		(filter->from.is_date || filter->until.is_date) && seconds < FIRST_DATE;
	return keeps;
}

#endif
