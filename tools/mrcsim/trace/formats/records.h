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

#define MAX_REFS_PER_RECORD 9U
#define MIN_GUESS_RECORDS 8U

/* Returns how many of @refs it filled, or a negative errno. */
typedef int record_parser(struct trace *trace, const char *record, struct trace_ref *refs);

ALWAYS_INLINE ssize_t parse_records(struct trace *trace, struct trace_ref *refs,
				    size_t record_bytes, record_parser *parse)
{
	size_t count = 0;

	while (!count) {
		ssize_t left = trace_more_records(trace, record_bytes);

		if (left <= 0)
			return left;
		for (; left && count + MAX_REFS_PER_RECORD <= STAGE_REFS; left--) {
			int rc = parse(trace, trace->input.next, &refs[count]);

			if (rc < 0)
				return rc;
			count += (size_t)rc;
			trace->input.next += record_bytes;
		}
	}
	return (ssize_t)count;
}

/* With no header, records of another size would be read without a fault, and give nonsense. */
static inline int trace_check_look(struct trace *trace)
{
	struct span start = trace_sample(trace);

	if (start.length >= 4096 && !trace->format->recognise(start))
		trace_note(
			trace,
			"%s does not look like %s. If its records have another layout, the result means nothing.",
			trace_path(trace), trace->format->name);
	return 0;
}

#endif
