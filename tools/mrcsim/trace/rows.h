/* SPDX-License-Identifier: GPL-2.0 */
/* What the delimited formats share: csv, msr and twitter. */
#ifndef MRCSIM_TRACE_ROWS_H
#define MRCSIM_TRACE_ROWS_H

#include "mrcsim/trace/lines.h"

/* Detect the dialect, as far as the options leave it open, and move to the first row. */
int trace_rows_open(struct trace *trace);
/* That row, and taking it as the header. */
struct span trace_first_row(const struct trace *trace);
int trace_rows_take_header(struct trace *trace);

/* Set trace->csv.column[] and the trace's info from the options and the header. */
int trace_find_columns(struct trace *trace);

/* Whether headers commonly call the key's column so. */
bool trace_is_key_name(struct span name);

/* Returns the number of fields, at least the dialect's; 0 to skip the line; or a negative errno. */
int trace_split_row(struct trace *trace, struct span line, struct span fields[CSV_MAX_COLUMNS]);
int trace_bad_field_count(struct trace *trace, int count);

/* These return 0 or a negative errno. @what names the field. */
int trace_odd_number(struct trace *trace, struct span field, const char *what, uint64_t max,
		     uint64_t *value);

ALWAYS_INLINE int trace_field_number(struct trace *trace, struct span field, const char *what,
				     uint64_t max, uint64_t *value)
{
	if (scan_decimal(field, value) && *value <= max)
		return 0;
	return trace_odd_number(trace, field, what, max, value);
}

/* Returns 1 if the time filter keeps the row, 0 if not, or a negative errno. */
int trace_field_time(struct trace *trace, struct span field, struct trace_ref *ref);

#endif
