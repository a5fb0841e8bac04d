/* SPDX-License-Identifier: GPL-2.0 */
/* The loop over the lines of a text trace, inlined into the parser of each format. */
#ifndef MRCSIM_TRACE_LINES_H
#define MRCSIM_TRACE_LINES_H

#include "mrcsim/trace/format.h"
#include "mrcsim/trace/words.h"

/* From a line's parser: a quote is open, so the row may go on in the next line. */
#define LINE_GOES_ON (-EINPROGRESS)

/* Returns 1 if it filled @ref, 0 to skip the line, or a negative errno. @line is not empty. */
typedef int line_parser(struct trace *trace, struct span line, struct trace_ref *ref);

/* Call when the window has no whole line. Returns 1 if more has come, 0 at the end, or an errno. */
int trace_more_lines(struct trace *trace);

/* Returns 0 if the error @rc is a bad row that is to be skipped, and otherwise @rc. */
int trace_skip_bad_row(struct trace *trace, int rc) __attribute__((cold));

/* Parse the row at the window's start with care: it may span lines, or have a NUL. */
int trace_parse_row(struct trace *trace, struct trace_ref *ref, line_parser *parse);

/*
 * For formats with any number of keys in a line. @begin checks a line, and sets trace->list and
 * trace->listed. @next then takes one key off the list, until it is empty.
 */
ssize_t trace_parse_lists(struct trace *trace, struct trace_ref *refs, line_parser *begin,
			  void (*next)(struct trace *trace, struct trace_ref *ref));

/* The next line that is neither blank nor a # comment, without the blanks around it. */
bool trace_next_sample_line(struct span *rest, struct span *line);
/* Whether @start has such lines, and most of them fit. */
bool trace_lines_fit(struct span start, bool (*fits)(struct span line));

/* Returns 0 if @line is blank or a comment, and otherwise an error that it is not @expected. */
int trace_odd_line(struct trace *trace, struct span line, const char *expected);

/*
 * Newlines are found 64 bytes at a time and apart from the parsing, so the processor can work on
 * several lines at once. It stops before a line that goes on.
 */
ALWAYS_INLINE ssize_t parse_window(struct trace *trace, struct trace_ref *refs, line_parser *parse)
{
	char *start = trace->input.next, *const end = trace->input.end;
	size_t count = 0;

	for (char *block = start; block < end && count + 64 <= STAGE_REFS; block += 64) {
		for (uint64_t mask = scan_mask(block, (size_t)(end - block), '\n'); mask;
		     mask &= mask - 1) {
			char *newline = block + __builtin_ctzll(mask);
			struct span line = { start, (size_t)(newline - start) };
			int rc = 0;

			trace->lines++;
			if (line.length && newline[-1] == '\r')
				line.length--;
			if (line.length)
				rc = parse(trace, line, &refs[count]);
			if (rc == LINE_GOES_ON) {
				trace->lines--;
				goto out;
			}
			if (rc < 0 && (rc = trace_skip_bad_row(trace, rc)))
				return rc;
			start = newline + 1;
			count += (size_t)rc;
		}
	}
out:
	trace->input.next = start;
	return (ssize_t)count;
}

ALWAYS_INLINE ssize_t parse_lines(struct trace *trace, struct trace_ref *refs, line_parser *parse)
{
	struct trace_input *input = &trace->input;

	for (;;) {
		ssize_t count = input->has_nul ? 0 : parse_window(trace, refs, parse);

		if (count)
			return count;
		if (memchr(input->next, '\n', trace_input_length(input)))
			count = trace_parse_row(trace, refs, parse);
		else if ((count = trace_more_lines(trace)) > 0)
			continue;
		else
			return count;
		if (count)
			return count;
	}
}

#endif
