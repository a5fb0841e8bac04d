/* SPDX-License-Identifier: GPL-2.0 */
/* Reading binary traces of fixed-size records. */
#ifndef MRCSIM_TRACE_FORMATS_RECORDS_H
#define MRCSIM_TRACE_FORMATS_RECORDS_H

#include "mrcsim/trace/format.h"
#include "mrcsim/trace/scan.h"

static inline uint32_t load_le32(const void *bytes)
{
	uint32_t word;

	memcpy(&word, bytes, sizeof(word));
	return le32toh(word);
}

static inline int trace_cut_record(struct trace *trace, size_t left_bytes, size_t record_bytes)
{
	return trace_bad_record(
		trace, trace->input.end_offset - left_bytes,
		"the last record is cut off after %zu of %zu bytes; is the format %s?", left_bytes,
		record_bytes, trace->format->name);
}

/* Fill the window if it is short. Returns the whole records in it, 0 at the end, or an errno. */
static inline ssize_t trace_more_records(struct trace *trace, size_t record_bytes)
{
	struct trace_input *input = &trace->input;

	if (trace_input_length(input) < record_bytes) {
		int rc = trace_input_fill(input, trace->err);

		if (rc)
			return rc;
		if (trace_input_length(input) && trace_input_length(input) < record_bytes)
			return trace_cut_record(trace, trace_input_length(input), record_bytes);
	}
	return (ssize_t)(trace_input_length(input) / record_bytes);
}

#endif
