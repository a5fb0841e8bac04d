// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/trace/lines.h"

#define SAMPLE_LINES 1000U
#define LONGEST_CHARACTER 4U

int trace_more_lines(struct trace *trace)
{
	struct trace_input *input = &trace->input;

	if (!input->ended && trace_input_length(input) + LONGEST_CHARACTER > INPUT_BYTES) {
		trace->lines++;
		return trace_bad_line(trace, "longer than %zu KiB", INPUT_BYTES >> 10);
	}
	if (!input->ended) {
		int rc = trace_input_fill(input, trace->err);

		return rc ? rc : 1;
	}
	if (input->flaw) {
		trace->lines++;
		return trace_bad_line(trace, "%s", input->flaw);
	}
	if (!trace_input_length(input))
		return 0;
	*input->end++ = '\n'; /* which the last line lacked; the slack has room */
	return 1;
}

/* Not all need fit: a damaged line deserves an error with its number, and not another format. */
bool trace_lines_fit(struct span start, bool (*fits)(struct span line))
{
	size_t lines = 0, fitting = 0;

	for (struct span line; lines < SAMPLE_LINES && span_next(&start, '\n', &line);) {
		line = span_trim(line);
		if (!line.length || line.text[0] == '#')
			continue;
		lines++;
		fitting += fits(line);
	}
	return fitting * 2 > lines;
}
