// SPDX-License-Identifier: GPL-2.0
/* The data addresses that perf script prints, after an event's name or alone. */
#include "mrcsim/trace/lines.h"

#define MAX_WORDS 24U
/* perf prints a blank and the data's address in 16 places, or one more blank and the code's. */
#define DATA_ADDRESS_WIDTH 17U
#define CODE_ADDRESS_WIDTH 18U
#define MIN_ADDRESS_DIGITS 6U /* nothing is mapped lower, and words such as "add" are shorter */

struct sample {
	struct span task, time, event, digits;
	uint64_t address;
	bool is_padded; /* it is the second of two words, and placed as perf places it */
	bool is_code;	/* the instruction's address, which is all that perf prints by default */
};

static bool ends_in_colon(struct span word)
{
	return word.text[word.length - 1] == ':';
}

/* 25367, or 25367/25368 for a process and its thread. */
static bool is_task(struct span word)
{
	struct span pid;
	uint64_t number;

	return span_next(&word, '/', &pid) && scan_decimal(pid, &number) &&
	       (!word.length || scan_decimal(word, &number));
}

static bool is_time(struct span word)
{
	return ends_in_colon(word) && span_has(word, '.') && is_digit(word.text[0]);
}

/* Code has its symbol after it. Data is last, or has the code's address further on. */
static bool is_code(const struct span *words, size_t at, size_t count, size_t width)
{
	uint64_t address;

	if (width == CODE_ADDRESS_WIDTH)
		return true;
	for (size_t later = at + 1; later < count; later++)
		if (words[later].length >= MIN_ADDRESS_DIGITS && scan_hex(words[later], &address))
			return false;
	return at + 1 < count && count < MAX_WORDS &&
	       words[count - 1].text[words[count - 1].length - 1] == ')' &&
	       span_contains(words[at + 1], "+0x");
}

/* [command] [task] [[cpu]] [time:] [period] [event:] address ... */
static bool scan_sample(struct span line, struct sample *sample)
{
	struct span words[MAX_WORDS];
	size_t count = scan_words(line, words, MAX_WORDS), at = 0, width;

	count = MIN(count, MAX_WORDS);
	*sample = (struct sample){ .time = span_of("") };
	/* The name of a command may end in a colon too. */
	for (size_t i = 0; i < count; i++) {
		if (is_time(words[i]) && !sample->time.length) {
			sample->time = (struct span){ words[i].text, words[i].length - 1 };
			sample->event.length = 0;
			at = i + 1;
		} else if (ends_in_colon(words[i]) && !sample->event.length) {
			sample->event = words[i];
			at = i + 1;
		} else if (!sample->time.length && !at && i + 1 < count && is_task(words[i])) {
			sample->task = words[i];
		}
	}
	if (!at && count > 1 && is_task(words[0])) {
		sample->task = words[0];
		at = 1;
	} else if (!at && count && count <= 3) {
		at = count - 1;
	}
	if (at >= count || has_hex_prefix(words[at]) || !scan_hex(words[at], &sample->address))
		return false;
	sample->digits = words[at];
	width = at ? span_join(words[at - 1], words[at]).length - words[at - 1].length : 0;
	sample->is_padded =
		width == DATA_ADDRESS_WIDTH && words[at].length < width - 1 && count == 2;
	sample->is_code = is_code(words, at, count, width);
	return true;
}

static uint8_t operation_of(struct span event)
{
	return span_contains(event, "store") ? TRACE_WRITE : TRACE_READ;
}

/* A lone number is a thread's, and threads may share memory; pid/tid tells who does. */
static void place_in_process(struct trace *trace, struct span task, struct trace_ref *ref)
{
	struct span pid;

	span_next(&task, '/', &pid);
	ref->process = trace_process(pid);
	if (task.length && !(ref->flags & TRACE_SYSTEM))
		ref->object = mix64(ref->process) << 32; /* which keeps blocks aligned */
	if (!task.length && trace->listed.process && trace->listed.process != ref->process &&
	    !trace->process_note)
		trace->process_note = strdup(
			"All tasks share one set of addresses here. With perf script -F pid,tid,addr, each process has its own.");
	trace->listed.process = ref->process;
}

static int parse_perf_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	const bool has_callers = trace->variant;
	struct sample sample;

	if (line.text[0] == '#' || (line.text[0] == '\t' && has_callers))
		return 0;
	if (!scan_sample(line, &sample))
		return trace_odd_line(
			trace, line,
			"a sample with a data address, as perf script -F pid,tid,addr prints");
	if (sample.is_code && !has_callers)
		return trace_bad_line(
			trace,
			"this sample has only the address of the code; give perf record -d, and perf script -F pid,tid,addr");
	if (!sample.address) {
		trace->tally[TALLY_NO_ADDRESS]++;
		return 0;
	}
	*ref = (struct trace_ref){ .address = sample.address,
				   .operation = operation_of(sample.event),
				   .flags = trace_space_flag(sample.address) };
	if (sample.task.length)
		place_in_process(trace, sample.task, ref);
	return trace->info.has_times ? trace_parse_time(trace, ref, sample.time) : 1;
}

static ssize_t parse_perf(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_perf_line);
}

static int open_perf(struct trace *trace)
{
	struct span rest = trace_sample(trace), line;
	struct sample sample = { 0 };

	if (trace_next_sample_line(&rest, &line))
		scan_sample(line, &sample);
	/* With perf record -g, the code's address and its callers' follow on lines of their own. */
	trace->variant = span_starts_with(rest, "\t") && (sample.task.length || sample.time.length);
	trace->info.has_times = sample.time.length;
	trace->info.has_processes = sample.task.length;
	trace->info.has_operations = sample.event.length;
	trace_note(
		trace,
		"Unless perf recorded every event (-c 1), these are samples of the references, and their curve is not the program's.");
	return 0;
}

/* Addresses alone are a list of keys. So perf shows only by what comes before them. */
static bool is_perf_line(struct span line)
{
	struct sample sample;

	if (!scan_sample(line, &sample)) /* it deserves an error that says what to ask of perf */
		return sample.task.length && sample.time.length && sample.event.length;
	if (sample.task.length && (sample.time.length || span_has(sample.task, '/')))
		return true;
	return sample.is_padded && (sample.task.length || sample.event.length) &&
	       trace_is_bare_hex(sample.digits);
}

static bool recognise_perf(struct span start)
{
	size_t lines = 0, samples = 0;

	for (struct span line; lines < 100 && span_next(&start, '\n', &line);) {
		if (!span_trim(line).length || line.text[0] == '#' || line.text[0] == '\t')
			continue;
		lines++;
		samples += is_perf_line(line);
	}
	return samples * 2 > lines;
}

const struct trace_format trace_perf = {
	.name = "perf",
	.extensions = "perf",
	.is_text = true,
	.block_bytes = 64,
	.ticks_per_second = 1,
	.recognise = recognise_perf,
	.open = open_perf,
	.parse = parse_perf,
};
