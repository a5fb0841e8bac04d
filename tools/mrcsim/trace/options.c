// SPDX-License-Identifier: GPL-2.0
#include "base/units.h"
#include "mrcsim/trace/options.h"

static uint64_t block_size(void)
{
	uint64_t bytes = cli_size();

	if (!bytes || bytes > TRACE_MAX_BLOCK_BYTES)
		cli_bad_value("it must be from 1 to 1G");
	return bytes;
}

static const char **text_of(struct trace_options *options, int option)
{
	switch (option) {
	case TRACE_OPTION_FORMAT:
		return &options->format;
	case TRACE_OPTION_DELIMITER:
		return &options->delimiter;
	case TRACE_OPTION_HEADER:
		return &options->header;
	case TRACE_OPTION_OP:
		return &options->operations;
	case TRACE_OPTION_PROCESS:
		return &options->processes;
	case TRACE_OPTION_SPACE:
		return &options->space;
	case TRACE_OPTION_FROM_TIME:
		return &options->from_time;
	case TRACE_OPTION_UNTIL_TIME:
		return &options->until_time;
	default:
		if (option < TRACE_OPTION_COLUMN ||
		    option >= TRACE_OPTION_COLUMN + TRACE_COLUMN_COUNT)
			return NULL;
		return &options->columns[option - TRACE_OPTION_COLUMN];
	}
}

bool trace_option(struct trace_options *options, int option)
{
	const char **text = text_of(options, option);

	if (text)
		*text = optarg;
	else if (option == TRACE_OPTION_BLOCK)
		options->block_bytes = block_size();
	else if (option == TRACE_OPTION_ADDRESS_UNIT)
		options->address_unit_bytes = block_size();
	else if (option == TRACE_OPTION_RAW)
		options->raw = true;
	else if (option == TRACE_OPTION_LIMIT)
		options->max_records = cli_count(1, INT64_MAX);
	else
		return false;
	return true;
}

int trace_fail(int rc, const struct mrc_error *err)
{
	if (rc == -EDOM)
		cli_usage_error("%s", err->text);
	return cli_fail(err);
}

void trace_add_notes(json_t *doc, const struct trace *trace)
{
	const struct trace_info *info = trace_info(trace);

	if (info->guessed)
		json_add_note(doc,
			      "The format of %s was guessed to be %s; --format overrides that.",
			      info->path, info->format);
	if (info->key_column)
		json_add_note(doc, "The key was taken from the column '%s'; --key overrides that.",
			      info->key_column);
	if (trace_ignored_records(trace))
		json_add_note(
			doc,
			"Left out as not being references: %s copy-back and invalidate records.",
			format_count(trace_ignored_records(trace)).text);
}
