// SPDX-License-Identifier: GPL-2.0
/* What the reader tells the user: errors with their place, and notes on guesses and omissions. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/json.h"
#include "base/units.h"
#include "mrcsim/trace/format.h"

#define MAX_NOTES 50U
#define MAX_EXAMPLE_BYTES 400U

/* Each is followed by a count, then by an example if it has one, and then by the advice. */
static const struct {
	const char *what, *advice;
} tallies[TALLY_COUNT] = {
	[TALLY_BAD_ROWS] = { "Bad rows that were skipped", "" },
	[TALLY_CACHE_COMMANDS] = { "Left out as not being references",
				   " copy-back and invalidate records" },
	[TALLY_DELETES_LEFT_OUT] = { "Deletes, which are left out here and remove nothing", "" },
	[TALLY_FLUSHES] = { "Commands that empty a database, which is not simulated", "" },
	[TALLY_KEYLESS] = { "Commands that were left out because they touch no key", "" },
	[TALLY_LONG_ROWS] = { "Rows with a line break between quotes", "" },
	[TALLY_NO_ADDRESS] = { "Samples that were left out because their address is 0",
			       "; perf record needs -d to record addresses" },
	[TALLY_NO_URL] = { "Requests that were left out because they name no object", "" },
	[TALLY_NOT_GET] = { "Requests other than GET and HEAD that count as references",
			    "; --op read,delete leaves them out" },
	[TALLY_RAGGED_ROWS] = { "Rows with more or fewer fields than usual",
				"; their columns were counted from the left" },
	[TALLY_ROUNDED_SIZES] = { "Sizes that a spreadsheet may have rounded", "" },
	[TALLY_UNKNOWN_COMMANDS] = { "Commands that were left out because their keys are not known",
				     "" },
	[TALLY_UNKNOWN_OPERATIONS] = { "Rows whose operation is not known",
				       "; they are taken as 'other', unless --op-words explains them" },
	[TALLY_UNKNOWN_LENGTHS] = { "Requests that give no length", "; each covers one block" },
	[TALLY_UNKNOWN_SIZES] = { "Records that give no size",
				  "; their objects keep the last size that was known, or take no room" },
};

static int fail_at(struct trace *trace, const char *kind, uint64_t place, const char *format,
		   va_list arguments)
{
	struct mrc_error cause;

	vsnprintf(cause.text, sizeof(cause.text), format, arguments);
	return mrc_fail(trace->err, EBADMSG, "%s %" PRIu64 ": %s", kind, place, cause.text);
}

int trace_bad_line(struct trace *trace, const char *format, ...)
{
	va_list arguments;
	int rc;

	va_start(arguments, format);
	if (trace->input.is_text)
		rc = fail_at(trace, "line", trace->lines, format, arguments);
	else
		rc = fail_at(trace, "offset", trace_input_offset(&trace->input), format, arguments);
	va_end(arguments);
	return rc;
}

int trace_bad_record(struct trace *trace, uint64_t offset, const char *format, ...)
{
	va_list arguments;
	int rc;

	va_start(arguments, format);
	rc = fail_at(trace, "offset", offset, format, arguments);
	va_end(arguments);
	return rc;
}

void trace_note(struct trace *trace, const char *format, ...)
{
	va_list arguments;
	char text[1024];

	if (json_array_size(json_object_get(trace->notes, "notes")) >= MAX_NOTES)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	json_add_note(trace->notes, "%s", text);
}

void trace_tally(struct trace *trace, enum trace_tally tally, struct span example)
{
	if (!trace->tally[tally]++)
		trace->example[tally] =
			strndup(example.text, MIN(example.length, MAX_EXAMPLE_BYTES));
}

void trace_free_notes(struct trace *trace)
{
	json_decref(trace->notes);
	for (enum trace_tally tally = 0; tally < TALLY_COUNT; tally++)
		free(trace->example[tally]);
	free(trace->process_note);
}

static void add_tally(json_t *doc, const struct trace *trace, enum trace_tally tally)
{
	const char *what = tallies[tally].what, *advice = tallies[tally].advice;
	const char *example = trace->example[tally];
	struct words count = format_count(trace->tally[tally]);

	if (!example)
		json_add_note(doc, "%s: %s%s.", what, count.text, advice);
	else if (tally == TALLY_BAD_ROWS)
		json_add_note(doc, "%s: %s. The first is in %s.", what, count.text, example);
	else
		json_add_note(doc, "%s: %s, such as '%s'%s.", what, count.text, example, advice);
}

void trace_add_notes(json_t *doc, const struct trace *trace)
{
	const json_t *notes = json_object_get(trace->notes, "notes");

	if (trace->info.guessed)
		json_add_note(doc,
			      "The format of %s was guessed to be %s; --format overrides that.",
			      trace->info.path, trace->info.format);
	for (size_t i = 0; i < json_array_size(notes); i++)
		json_add_note(doc, "%s", json_string_value(json_array_get(notes, i)));
	if (trace->process_note && !trace->needs_records && !trace->options.processes)
		json_add_note(doc, "%s", trace->process_note);
	for (enum trace_tally tally = 0; tally < TALLY_COUNT; tally++)
		if (trace->tally[tally])
			add_tally(doc, trace, tally);
}
