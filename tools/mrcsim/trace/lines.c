// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "mrcsim/trace/dialect.h"
#include "mrcsim/trace/lines.h"

#define SAMPLE_LINES 1000U
#define LONGEST_CHARACTER 4U
#define LONG_LINE_BYTES ((size_t)16 << 20)

int trace_skip_bad_row(struct trace *trace, int rc)
{
	char place[2048] = "";

	if (rc != -EBADMSG || !trace->options.skip_bad_rows)
		return rc;
	if (!trace->tally[TALLY_BAD_ROWS])
		snprintf(place, sizeof(place), "%s, %s", trace_path(trace),
			 trace->err ? trace->err->text : "");
	trace_tally(trace, TALLY_BAD_ROWS, span_of(place));
	return 0;
}

static int skip_line(struct trace *trace)
{
	struct trace_input *input = &trace->input;

	for (;;) {
		char *newline = memchr(input->next, '\n', trace_input_length(input));
		int rc;

		input->next = newline ? newline + 1 : input->end;
		if (newline || input->ended)
			return 0;
		rc = trace_input_fill(input, trace->err);
		if (rc)
			return rc;
	}
}

/* The window is full, and has no line's end. */
static int make_room(struct trace *trace)
{
	struct trace_input *input = &trace->input;
	int rc;

	if (trace->format->has_long_lines && input->capacity < LONG_LINE_BYTES)
		return trace_input_grow(input, trace->err);
	trace->lines++;
	rc = trace_bad_line(trace, "longer than %zu KiB", input->capacity >> 10);
	return trace_skip_bad_row(trace, rc) ? rc : skip_line(trace);
}

int trace_more_lines(struct trace *trace)
{
	struct trace_input *input = &trace->input;
	int rc;

	if (!input->ended) {
		if (trace_input_length(input) + LONGEST_CHARACTER > input->capacity)
			rc = make_room(trace);
		else
			rc = trace_input_fill(input, trace->err);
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

static struct span window_of(const struct trace_input *input)
{
	return (struct span){ input->next, trace_input_length(input) };
}

static int parse_checked(struct trace *trace, struct span row, struct trace_ref *ref,
			 line_parser *parse)
{
	if (trace->input.has_nul && span_has(row, '\0'))
		return trace_bad_line(trace, "a NUL byte");
	if (row.length && row.text[row.length - 1] == '\r')
		row.length--;
	return row.length ? parse(trace, row, ref) : 0;
}

int trace_parse_row(struct trace *trace, struct trace_ref *ref, line_parser *parse)
{
	struct trace_input *input = &trace->input;
	struct span rest = window_of(input), row;
	int rc;

	span_next(&rest, '\n', &row);
	trace->lines++;
	rc = parse_checked(trace, row, ref, parse);
	if (rc == LINE_GOES_ON) {
		if (trace_input_length(input) < 2 * CSV_MAX_QUOTED_BYTES &&
		    (rc = trace_input_fill(input, trace->err)))
			return rc;
		rest = window_of(input);
		csv_next_row(&rest, &row);
		rc = parse_checked(trace, row, ref, parse);
		if (rc == LINE_GOES_ON)
			rc = trace_bad_line(trace, "a quote is not closed");
		trace->tally[TALLY_LONG_ROWS] += rc > 0;
		trace->lines += csv_count_lines(row);
	}
	input->next += rest.text - input->next;
	return rc < 0 ? trace_skip_bad_row(trace, rc) : rc;
}

ssize_t trace_parse_lists(struct trace *trace, struct trace_ref *refs, line_parser *begin,
			  void (*next)(struct trace *trace, struct trace_ref *ref))
{
	struct trace_input *input = &trace->input;
	size_t count = 0;

	while (count < STAGE_REFS) {
		int rc;

		if (trace->list.length) {
			refs[count] = trace->listed;
			next(trace, &refs[count++]);
		} else if (memchr(input->next, '\n', trace_input_length(input))) {
			rc = trace_parse_row(trace, &refs[count], begin);
			if (rc < 0)
				return rc;
			count += (size_t)rc;
		} else if (count) {
			break;
		} else if ((rc = trace_more_lines(trace)) <= 0) {
			return rc;
		}
	}
	return (ssize_t)count;
}

bool trace_next_sample_line(struct span *rest, struct span *line)
{
	while (span_next(rest, '\n', line)) {
		*line = span_trim(*line);
		if (line->length && line->text[0] != '#')
			return true;
	}
	return false;
}

/* Not all need fit: a damaged line deserves an error with its number, and not another format. */
bool trace_lines_fit(struct span start, bool (*fits)(struct span line))
{
	size_t lines = 0, fitting = 0;

	for (struct span line; lines < SAMPLE_LINES && trace_next_sample_line(&start, &line);) {
		lines++;
		fitting += fits(line);
	}
	return fitting * 2 > lines;
}

int trace_odd_line(struct trace *trace, struct span line, const char *expected)
{
	line = span_trim(line);
	if (!line.length || line.text[0] == '#')
		return 0;
	return trace_bad_line(trace, "'%.*s' is not %s", SPAN_QUOTE(line), expected);
}
