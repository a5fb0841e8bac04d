/* SPDX-License-Identifier: GPL-2.0 */
/* The loop over the lines of a text trace, inlined into the parser of each format. */
#ifndef MRCSIM_TRACE_LINES_H
#define MRCSIM_TRACE_LINES_H

#include "mrcsim/trace/format.h"
#include "mrcsim/trace/words.h"

/* Returns 1 if it filled @ref, 0 to skip the line, or a negative errno. @line is not empty. */
typedef int line_parser(struct trace *trace, struct span line, struct trace_ref *ref);

/* Call when the window has no whole line. Returns 1 if more has come, 0 at the end, or an errno. */
int trace_more_lines(struct trace *trace);

/* Whether @start has lines, and most of them fit. Blank lines and # comments do not count. */
bool trace_lines_fit(struct span start, bool (*fits)(struct span line));

/*
 * Newlines are found 64 bytes at a time and apart from the parsing, so the processor can work on
 * several lines at once.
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

			start = newline + 1;
			trace->lines++;
			if (line.length && newline[-1] == '\r')
				line.length--;
			if (line.length)
				rc = parse(trace, line, &refs[count]);
			if (rc < 0)
				return rc;
			count += (size_t)rc;
		}
	}
	trace->input.next = start;
	return (ssize_t)count;
}

ALWAYS_INLINE ssize_t parse_lines(struct trace *trace, struct trace_ref *refs, line_parser *parse)
{
	for (;;) {
		ssize_t count = parse_window(trace, refs, parse);

		if (count)
			return count;
		count = trace_more_lines(trace);
		if (count <= 0)
			return count;
	}
}

#endif
