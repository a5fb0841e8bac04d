// SPDX-License-Identifier: GPL-2.0
/*
 * What the numbers in a table count. An option decides; then a unit in the header; then the
 * evidence of the first rows. Every guess gets a note, and where evidence conflicts the user is asked.
 */
#include <math.h>

#include "base/units.h"
#include "mrcsim/trace/table/names.h"
#include "mrcsim/trace/table/numbers.h"
#include "mrcsim/trace/times.h"

#define SECTOR_NAMES "lbn lba slba sector startsector"
#define BLOCK_NAMES "block blockno blockid page pageid pfn"
/* Fewer rows than this may all be multiples of a number by chance. */
#define MIN_ROWS 16U
#define PAGE_SECTORS 8U

/* What the sample shows of addresses and sizes. Each but the first counts rows. */
struct evidence {
	uint64_t smallest_size;
	size_t rows, sized_rows;
	size_t aligned_addresses, aligned_sizes; /* to 512 */
	size_t sizes_of_pages;			 /* if they count sectors */
	size_t follow_in_sectors; /* start where the last ended, if sizes alone are bytes */
};

static bool sample_number(const struct table *table, const struct span *fields, size_t column,
			  bool hex, uint64_t *value)
{
	long double number;

	if (hex ? scan_hex(fields[column], value) : scan_number(fields[column], value))
		return true;
	if (read_number(fields[column], table->decimal_marks[column], &number) != NUMBER_EXACT ||
	    number >= 0x1p64L)
		return false;
	*value = (uint64_t)number;
	return true;
}

static struct evidence gather_evidence(const struct trace *trace)
{
	const struct table *table = trace->table;
	struct evidence seen = { .smallest_size = UINT64_MAX };
	struct sample_cursor cursor = { .rest = table->sample };
	uint64_t address, size, next_sector = UINT64_MAX;

	while (table->place != NO_COLUMN && table_next_sample(table, &cursor)) {
		if (!sample_number(table, cursor.fields, table->place, trace->hex, &address))
			continue;
		seen.rows++;
		seen.aligned_addresses += !(address % SECTOR_BYTES);
		if (!table_has(table, TRACE_COLUMN_SIZE) ||
		    !sample_number(table, cursor.fields, table_column(table, TRACE_COLUMN_SIZE),
				   false, &size) ||
		    !size)
			continue;
		seen.sized_rows++;
		seen.smallest_size = MIN(seen.smallest_size, size);
		seen.aligned_sizes += !(size % SECTOR_BYTES);
		seen.sizes_of_pages += !(size % PAGE_SECTORS);
		seen.follow_in_sectors += address == next_sector;
		next_sector = size % SECTOR_BYTES ? UINT64_MAX : address + size / SECTOR_BYTES;
	}
	return seen;
}

static bool is_most(size_t part, size_t whole)
{
	return part * 2 > whole;
}

static void find_base(struct trace *trace)
{
	const struct table *table = trace->table;

	if (trace->hex || table->layout ||
	    table_share(table, table->place, trace_is_bare_hex) < MIN_HEX_SHARE)
		return;
	trace->hex = true;
	trace_note(trace, "The addresses in the column %s were read as hexadecimal.",
		   table_label(table, table->place).text);
}

static int fail_address_unit(struct trace *trace, const char *doubt)
{
	return mrc_fail(
		trace->err, EINVAL,
		"cannot tell what the column %s counts: %s; give --address-unit 1 for bytes, 512 for sectors, or the size of its blocks",
		table_label(trace->table, trace->table->place).text, doubt);
}

static int find_address_unit(struct trace *trace, const struct evidence *seen)
{
	const struct table *table = trace->table;
	const bool all_aligned = seen->aligned_addresses == seen->rows;
	const bool named_sectors = table_is_named(table, table->place, SECTOR_NAMES);
	const struct column_label label = table_label(table, table->place);
	uint64_t unit = bytes_in_unit(table_unit_word(table, table->place));
	const char *reason = "as its heading says";

	/* Small requests that all start at multiples of 256 KiB are not likely. */
	if (named_sectors && unit != 1 && all_aligned && seen->rows >= MIN_ROWS &&
	    (!seen->sized_rows || seen->smallest_size < (uint64_t)SECTOR_BYTES * SECTOR_BYTES))
		return fail_address_unit(trace,
					 "its name says sectors, but its values look like bytes");
	if (!unit && named_sectors)
		unit = SECTOR_BYTES;
	if (!unit && table_is_named(table, table->place, BLOCK_NAMES) && !all_aligned)
		return fail_address_unit(trace, "its name says blocks, but not their size");
	/* One row in twenty is far above chance, and below what disks see of sequential requests. */
	if (!unit && seen->follow_in_sectors >= MAX(seen->rows / 20, MIN_ROWS / 2)) {
		unit = SECTOR_BYTES;
		reason = "because requests then start where others end";
	}
	trace->address_unit_bytes = MAX(unit, 1);
	if (unit > 1)
		trace_note(
			trace,
			"The column %s was taken to count units of %s, %s; --address-unit overrides that.",
			label.text, format_size((double)unit).text, reason);
	else if (!unit && trace->info.block_bytes >= SECTOR_BYTES && seen->sized_rows &&
		 !is_most(seen->aligned_addresses, seen->rows) &&
		 (is_most(seen->aligned_sizes, seen->sized_rows) ||
		  table_has(table, TRACE_COLUMN_DEVICE)))
		trace_note(
			trace,
			"The column %s was taken to count bytes, though few of its values are multiples of 512. If they are sectors, give --address-unit 512.",
			label.text);
	return 0;
}

/* A disk moves whole sectors, so lengths in bytes would be multiples of 512. */
static int find_length_unit(struct trace *trace, const struct evidence *seen, size_t part)
{
	struct table *table = trace->table;
	const size_t column = table->roles[TRACE_COLUMN_SIZE].columns[part];
	const bool on_disk =
		trace->address_unit_bytes == SECTOR_BYTES ||
		(!trace->info.block_bytes && table_is_named(table, table->place, SECTOR_NAMES));
	uint64_t unit = bytes_in_unit(table_unit_word(table, column));
	const char *reason = "as its heading says";

	if (!unit && on_disk && !part && seen->sized_rows &&
	    !is_most(seen->aligned_sizes, seen->sized_rows)) {
		if (!is_most(seen->sizes_of_pages, seen->sized_rows) && trace->info.block_bytes)
			return mrc_fail(
				trace->err, EINVAL,
				"cannot tell what the column %s counts: addresses are sectors, but its values are not multiples of 512; give --length-unit 512 for sectors, or 1 for bytes",
				table_label(table, column).text);
		unit = is_most(seen->sizes_of_pages, seen->sized_rows) ? SECTOR_BYTES : 1;
		reason = "because as bytes its values would not be whole sectors";
	}
	table->size_units[part] = MAX(unit, 1);
	if (unit > 1)
		trace_note(
			trace,
			"The column %s was taken to count units of %s, %s; --length-unit overrides that.",
			table_label(table, column).text, format_size((double)unit).text, reason);
	return 0;
}

/* Unix time shows its unit, if it is of the years from 2001 to 2096. */
static double ticks_of_unix_time(long double time)
{
	for (int power = 0; power <= 9; power += 3)
		if (time / pow(10, power) >= 1e9 && time / pow(10, power) < 4e9)
			return pow(10, power);
	return 0;
}

/* Days since 1900, in the years from 2001 to 2036. */
static bool is_spreadsheet_date(long double time)
{
	return time >= 36892 && time < 50000 && time != floorl(time);
}

static int find_time_unit(struct trace *trace)
{
	const struct table *table = trace->table;
	const size_t column = table_column(table, TRACE_COLUMN_TIME);
	const char *asked = trace->options.time_unit;
	struct sample_cursor cursor = { .rest = table->sample };
	double ticks =
		trace_ticks_per_second(asked ? span_of(asked) : table_unit_word(table, column));
	long double first;

	if (asked && !ticks)
		return mrc_fail(trace->err, EDOM,
				"--time-unit: '%s' is not s, ms, us, ns, minutes, hours or days",
				asked);
	if (!ticks && !table->layout && table_next_sample(table, &cursor) &&
	    trace_time(cursor.fields[column], &first) == TIME_NUMBER) {
		if (trace->options.timed && is_spreadsheet_date(first))
			return mrc_fail(
				trace->err, EINVAL,
				"the times in the column %s may be a spreadsheet's days; give --time-unit days, or s",
				table_label(table, column).text);
		ticks = ticks_of_unix_time(first);
		if (trace->options.timed && ticks != 1)
			trace_note(
				trace,
				"The column %s was taken to count units of %s; --time-unit overrides that.",
				table_label(table, column).text,
				format_time(ticks ? 1 / ticks : 1).text);
	}
	if (ticks)
		trace->ticks_per_second = ticks;
	return 0;
}

/* Where nothing shows the mark, a comma in a file that commas divide can only group digits. */
static void find_decimal_mark(struct table *table, size_t column, bool whole)
{
	struct sample_cursor cursor = { .rest = table->sample };
	char *mark = &table->decimal_marks[column];

	for (int lenient = 0; lenient <= whole && !*mark; lenient++) {
		cursor.rest = table->sample;
		cursor.rows = 0;
		while (!*mark && table_next_sample(table, &cursor))
			*mark = decimal_mark_of(cursor.fields[column], lenient);
	}
	if (!*mark && table->delimiter == ',')
		*mark = '.';
}

static void find_decimal_marks(struct table *table)
{
	static const enum trace_column numeric[] = { TRACE_COLUMN_KEY,	TRACE_COLUMN_OFFSET,
						     TRACE_COLUMN_SIZE, TRACE_COLUMN_REPEATS,
						     TRACE_COLUMN_TTL,	TRACE_COLUMN_TIME };

	for (size_t i = 0; i < ARRAY_SIZE(numeric); i++)
		for (size_t part = 0; part < table->roles[numeric[i]].count; part++) {
			size_t column = table->roles[numeric[i]].columns[part];

			find_decimal_mark(table, column,
					  numeric[i] != TRACE_COLUMN_TIME &&
						  bytes_in_unit(table_unit_word(table, column)) <
							  KIB);
		}
}

int table_find_units(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	struct table *table = trace->table;
	const struct table_layout *layout = table->layout;
	uint64_t length_unit = options->length_unit_bytes;
	struct evidence seen;
	int rc = 0;

	find_decimal_marks(table);
	if (table->place_is_address && table->place != NO_COLUMN)
		find_base(trace);
	seen = gather_evidence(trace);
	if (layout) {
		trace->epoch_seconds = layout->epoch_seconds;
		length_unit = length_unit ? length_unit : MAX(layout->length_unit_bytes, 1);
	} else if (trace->info.block_bytes && !options->address_unit_bytes) {
		rc = find_address_unit(trace, &seen);
	}
	for (size_t part = 0; !rc && part < table->roles[TRACE_COLUMN_SIZE].count; part++) {
		table->size_units[part] = length_unit;
		if (!length_unit && trace->needs_sizes)
			rc = find_length_unit(trace, &seen, part);
	}
	if (table_has(table, TRACE_COLUMN_TTL))
		table->ttl_ticks_per_second = trace_ticks_per_second(
			table_unit_word(table, table_column(table, TRACE_COLUMN_TTL)));
	if (!table->ttl_ticks_per_second)
		table->ttl_ticks_per_second = 1;
	return rc || !table_has(table, TRACE_COLUMN_TIME) ? rc : find_time_unit(trace);
}
