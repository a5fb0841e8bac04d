// SPDX-License-Identifier: GPL-2.0
/* What the tools for disks write: blkparse's events, and fio's I/O logs. */
#include "mrcsim/trace/lines.h"

/* The stages of a request, of which the first that a trace has is counted. */
static const struct {
	char action;
	const char *name;
} stages[] = { { 'Q', "queued" }, { 'D', "issued" }, { 'I', "inserted" }, { 'C', "completed" } };

struct event {
	struct span time, action, rwbs;
	uint64_t major, minor, sector, sectors; /* 0 sectors if it moves no data */
};

/* major,minor cpu sequence time pid action rwbs [sector + sectors] ... */
static bool scan_event(struct span line, struct event *event)
{
	struct span words[10], major;
	size_t count = scan_words(line, words, 10);
	uint64_t number;

	if (count < 7 || !span_next(&words[0], ',', &major))
		return false;
	*event = (struct event){ .time = words[3], .action = words[5], .rwbs = words[6] };
	if (!scan_decimal(major, &event->major) || !scan_decimal(words[0], &event->minor) ||
	    !scan_decimal(words[2], &number) || !scan_decimal(words[4], &number))
		return false;
	if (count >= 9 && span_is(words[8], "+"))
		return count >= 10 && scan_decimal(words[7], &event->sector) &&
		       scan_decimal(words[9], &event->sectors);
	return count >= 8 || !span_is(event->action, "Q");
}

static bool is_transfer(const struct event *event, char action)
{
	return event->sectors && event->action.length == 1 && event->action.text[0] == action;
}

/* The totals at the end are full of colons, and their titles of brackets. */
static bool is_summary(struct span line)
{
	line = span_trim(line);
	return line.length && !is_digit(line.text[0]) &&
	       (span_has(line, ':') || span_has(line, '(') || span_starts_with(line, "Input file"));
}

static int parse_event_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct event event;

	if (!scan_event(line, &event))
		return is_summary(line) ?
			       0 :
			       trace_odd_line(trace, line, "an event in blkparse's default format");
	if (!is_transfer(&event, stages[trace->variant].action))
		return 0;
	*ref = (struct trace_ref){ .address = event.sector,
				   .object = trace_scope(event.major, event.minor),
				   .operation = span_has(event.rwbs, 'D') ? TRACE_DELETE :
						span_has(event.rwbs, 'W') ? TRACE_WRITE :
						span_has(event.rwbs, 'R') ? TRACE_READ :
									    TRACE_OTHER };
	if (!trace_scale_address(trace, &ref->address) || event.sectors > UINT32_MAX)
		return trace_bad_line(trace, "the request's place or length is too large");
	if (trace_set_size(trace, ref, event.sectors * SECTOR_BYTES))
		return -EBADMSG;
	return trace_parse_time(trace, ref, event.time);
}

static ssize_t parse_blkparse(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_event_line);
}

static bool has_action(struct span sample, char action)
{
	struct event event;

	for (struct span line; trace_next_sample_line(&sample, &line);)
		if (scan_event(line, &event) && is_transfer(&event, action))
			return true;
	return false;
}

static int open_blkparse(struct trace *trace)
{
	if (trace->has_parsed)
		return 0;
	for (trace->variant = 0; trace->variant < ARRAY_SIZE(stages); trace->variant++)
		if (has_action(trace_sample(trace), stages[trace->variant].action))
			break;
	trace->variant %= ARRAY_SIZE(stages);
	trace_note(trace, "Each request counts once, when it is %s (%c).",
		   stages[trace->variant].name, stages[trace->variant].action);
	return 0;
}

/* A short trace is mostly its summary. */
static bool recognise_blkparse(struct span start)
{
	size_t events = 0, others = 0;
	struct event event;

	for (struct span line; events + others < 100 && trace_next_sample_line(&start, &line);)
		if (scan_event(line, &event))
			events++;
		else
			others += !is_summary(line);
	return events > others;
}

const struct trace_format trace_blkparse = {
	.name = "blkparse",
	.extensions = "blkparse",
	.is_text = true,
	.block_bytes = 4096,
	.address_unit_bytes = SECTOR_BYTES,
	.ticks_per_second = 1,
	.has_sizes = true,
	.has_operations = true,
	.may_delete = true,
	.recognise = recognise_blkparse,
	.open = open_blkparse,
	.parse = parse_blkparse,
};

/* 2 or 3 if @line is the first of a log, and otherwise 0. */
static size_t fio_version(struct span line)
{
	line = span_trim(span_without_mark(line));
	if (span_is(line, "fio version 2 iolog"))
		return 2;
	return span_is(line, "fio version 3 iolog") ? 3 : 0;
}

/* [microseconds] file action [offset length], read from both ends since a name may have blanks. */
static int parse_fio_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct span rest = line, length, offset, action, time = { 0 };
	uint64_t bytes, microseconds = 0;

	*ref = (struct trace_ref){ 0 };
	span_last_word(&rest, &length);
	if (span_among(length, "add open close") || fio_version(line) == trace->variant)
		return 0;
	if (!span_last_word(&rest, &offset) || !span_last_word(&rest, &action) ||
	    (trace->variant == 3 &&
	     (!span_next_word(&rest, &time) || !scan_decimal(time, &microseconds))) ||
	    !span_trim(rest).length || !scan_decimal(offset, &ref->address) ||
	    !scan_decimal(length, &bytes) ||
	    !span_among(action, "read write trim wait sync datasync sync_file_range"))
		return trace_odd_line(trace, line, "a file, an action, an offset and a length");
	if (!span_among(action, "read write trim"))
		return 0;
	ref->object = trace_hash_text(span_trim(rest));
	ref->operation = trace_operation(action);
	return trace_set_size(trace, ref, bytes) ? -EBADMSG :
						   trace_set_time(trace, ref, microseconds);
}

static ssize_t parse_fio(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_fio_line);
}

static size_t fio_version_at(struct span start)
{
	struct span line;

	return trace_next_sample_line(&start, &line) ? fio_version(line) : 0;
}

static bool recognise_fio(struct span start)
{
	return fio_version_at(start);
}

static int open_fio(struct trace *trace)
{
	trace->variant = fio_version_at(trace_sample(trace));
	if (!trace->variant)
		return mrc_fail(trace->err, EBADMSG,
				"it does not begin with 'fio version 2 iolog', or the same with 3");
	trace->info.has_times = trace->variant == 3;
	return 0;
}

const struct trace_format trace_fio = {
	.name = "fio",
	.extensions = "iolog",
	.is_text = true,
	.block_bytes = 4096,
	.ticks_per_second = 1000000,
	.has_sizes = true,
	.has_operations = true,
	.may_delete = true,
	.recognise = recognise_fio,
	.open = open_fio,
	.parse = parse_fio,
};
