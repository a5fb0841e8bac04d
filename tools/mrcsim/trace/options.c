// SPDX-License-Identifier: GPL-2.0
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
	case TRACE_OPTION_TIME_UNIT:
		return &options->time_unit;
	case TRACE_OPTION_OP_WORDS:
		return &options->operation_words;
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
	else if (option == TRACE_OPTION_LENGTH_UNIT)
		options->length_unit_bytes = block_size();
	else if (option == TRACE_OPTION_HEX)
		options->hex = true;
	else if (option == TRACE_OPTION_SKIP_BAD_ROWS)
		options->skip_bad_rows = true;
	else if (option == TRACE_OPTION_OPTIONAL_FIELDS)
		options->optional_fields = true;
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
