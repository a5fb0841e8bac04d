/* SPDX-License-Identifier: GPL-2.0 */
/* Times as traces write them. */
#ifndef MRCSIM_TRACE_TIMES_H
#define MRCSIM_TRACE_TIMES_H

#include "mrcsim/trace/span.h"

enum time_kind {
	TIME_BAD,
	TIME_NUMBER, /* in a unit that the text does not tell */
	TIME_CLOCK,  /* 10:00:00, in seconds since midnight */
	TIME_DATE,   /* in seconds since 1970; UTC unless it names a zone */
};

/* Dates are those of ISO 8601, and of access logs: 03/Mar/2025:10:00:00 +0000. */
enum time_kind trace_time(struct span text, long double *time);

/* How many of a unit such as "ms" make a second; 0 if @word is no unit of time. */
double trace_ticks_per_second(struct span word);

#endif
