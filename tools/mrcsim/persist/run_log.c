// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/persist/run_log.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/record.h"
#include "base/units.h"
#include "mrcsim/trace/dialect.h"

#define LOG_BYTES_MAX ((size_t)256 << 20)
#define PROGRAMS_MAX 100000
#define FIELD_SIZE MRC_NAME_MAX
#define PAGES_MAX 1e12

enum column {
	NAME,
	RUN_TIME,
	PAGES,
	PAGE_COST,
	COLUMNS
};

/* The first of each is the documented one. Case and punctuation do not count. */
static const char *const column_names[COLUMNS][9] = {
	[NAME] = { "name", "program", "program_name", "command", "job" },
	[RUN_TIME] = { "run_time", "time", "seconds", "run_seconds", "cpu_time", "cpu_seconds",
		       "duration", "execution_time" },
	[PAGES] = { "pages", "distinct_pages", "unique_pages", "page_count" },
	[PAGE_COST] = { "page_cost", "cost_per_page", "cost", "page_seconds" },
};

/* A heading may end in one, as in "run time (ms)". */
static const char *const time_units[] = { "", "s", "ms", "us", "ns" };

struct layout {
	char delimiter;
	size_t nr_fields;
	size_t field[COLUMNS];
	const char *unit[COLUMNS]; /* of a time that has none */
};

/* The unit if @heading names @column, or NULL. */
static const char *heading_unit(struct span heading, enum column column)
{
	size_t nr_units = column == RUN_TIME || column == PAGE_COST ? ARRAY_SIZE(time_units) : 1;
	char name[32];

	for (const char *const *alias = column_names[column]; *alias; alias++)
		for (size_t i = 0; i < nr_units; i++) {
			snprintf(name, sizeof(name), "%s%s", *alias, time_units[i]);
			if (csv_name_is(heading, (struct span){ name, strlen(name) }))
				return time_units[i];
		}
	return NULL;
}

static int read_header(const struct span *fields, struct layout *layout, struct mrc_error *err)
{
	for (enum column column = 0; column < COLUMNS; column++) {
		size_t found = 0;

		for (size_t i = 0; i < MIN(layout->nr_fields, CSV_MAX_COLUMNS); i++) {
			const char *unit = heading_unit(fields[i], column);

			if (unit) {
				layout->field[column] = i;
				layout->unit[column] = unit;
				found++;
			}
		}
		if (found != 1)
			return mrc_fail(
				err, EINVAL,
				"the header has %s column for \"%s\"; a log has name, run_time, pages and page_cost",
				found ? "more than one" : "no", column_names[column][0]);
	}
	return 0;
}

static int copy_field(struct span field, enum column column, char text[FIELD_SIZE],
		      struct mrc_error *err)
{
	if (!field.length || field.length >= FIELD_SIZE)
		return mrc_fail(err, EINVAL, "%s must have 1 to %d bytes", column_names[column][0],
				FIELD_SIZE - 1);
	for (size_t i = 0; i < field.length; i++) {
		*text++ = field.text[i];
		i += field.text[i] == '"' && i + 1 < field.length && field.text[i + 1] == '"';
	}
	*text = '\0';
	return 0;
}

/* Whether the mark at @at, as in 1,234 or 1.000, could separate thousands. */
static bool could_group_thousands(const char *text, const char *at)
{
	return at && *text != '0' && at > text && at - text <= 3 &&
	       strspn(at + 1, "0123456789") == 3;
}

/* Files with semicolons write decimal commas. In others a comma is taken so only if it must be. */
static int mend_decimal_comma(char *text, char delimiter, struct mrc_error *err)
{
	char *comma = strchr(text, ',');

	if (!comma)
		return 0;
	if (strchr(text, '.') || strchr(comma + 1, ',') ||
	    (delimiter != ';' && could_group_thousands(text, comma)))
		return mrc_fail(
			err, EINVAL,
			"'%s' is ambiguous: write it with a decimal point, and no mark for thousands",
			text);
	*comma = '.';
	return 0;
}

static int read_time(const struct layout *layout, const struct span *fields, enum column column,
		     double *seconds, struct mrc_error *err)
{
	char text[FIELD_SIZE + 2];
	size_t length;

	if (copy_field(fields[layout->field[column]], column, text, err) ||
	    mend_decimal_comma(text, layout->delimiter, err))
		return -EINVAL;
	length = strlen(text);
	if (strchr("0123456789.", text[length - 1]))
		snprintf(text + length, sizeof(text) - length, "%s", layout->unit[column]);
	if (parse_time(text, seconds, err))
		return mrc_fail(err, EINVAL, "%s: %s", column_names[column][0], err->text);
	/* Below this, the ratio of two times could overflow. */
	if (column == RUN_TIME && *seconds < 1e-18)
		return mrc_fail(err, EINVAL, "run_time must be more than 0");
	return 0;
}

static int read_pages(const struct layout *layout, const struct span *fields, uint64_t *pages,
		      struct mrc_error *err)
{
	char text[FIELD_SIZE];
	double value;

	if (copy_field(fields[layout->field[PAGES]], PAGES, text, err))
		return -EINVAL;
	if (could_group_thousands(text, strpbrk(text, ".,")) ||
	    mend_decimal_comma(text, layout->delimiter, err) || strchr(text, '%') ||
	    parse_number(text, &value, err) || value != floor(value) || value > PAGES_MAX)
		return mrc_fail(
			err, EINVAL,
			"pages: '%s' is not a whole number up to 10^12 with no mark for thousands",
			text);
	*pages = (uint64_t)value;
	return 0;
}

static int find_program(struct run_log *log, const char *name, size_t *program,
			struct mrc_error *err)
{
	const json_t *index = json_object_get(log->programs, name);

	*program = index ? (size_t)json_integer_value(index) : json_array_size(log->names);
	if (index)
		return 0;
	if (*program == PROGRAMS_MAX)
		return mrc_fail(err, E2BIG, "there are more than %d programs", PROGRAMS_MAX);
	if (span_among(span_of(name), "total totals"))
		return mrc_fail(err, EINVAL,
				"'%s' looks like a sum, not a run: remove or rename it", name);
	if (json_array_append_new(log->names, json_string(name)))
		return mrc_fail(err, EILSEQ, "the name '%s' is not UTF-8: save the log as UTF-8",
				name);
	if (json_object_set_new(log->programs, name, json_integer((json_int_t)*program)))
		return mrc_fail_memory(err);
	return 0;
}

static int read_run(const struct layout *layout, const struct span *fields, struct run_log *log,
		    struct mrc_error *err)
{
	struct mrc_persist_run run;
	char name[FIELD_SIZE];
	int ret;

	if (copy_field(fields[layout->field[NAME]], NAME, name, err) ||
	    read_time(layout, fields, RUN_TIME, &run.run_time, err) ||
	    read_pages(layout, fields, &run.pages, err) ||
	    read_time(layout, fields, PAGE_COST, &run.page_cost, err))
		return -EINVAL;
	ret = find_program(log, name, &run.program, err);
	if (ret)
		return ret;
	if (!list_append(log, runs))
		return mrc_fail_memory(err);
	log->runs[log->nr_runs - 1] = run;
	return 0;
}

static bool is_heading(struct span pages)
{
	return pages.length && !isdigit((unsigned char)*pages.text) && heading_unit(pages, PAGES);
}

/* Logs may be joined with cat, so a header can come on any line. */
static int read_line(struct span line, bool must_be_header, struct layout *layout,
		     struct run_log *log, struct mrc_error *err)
{
	struct span fields[CSV_MAX_COLUMNS];
	int split = csv_split(line, layout->delimiter, fields);
	size_t count = (size_t)split;

	if (split < 0)
		return mrc_fail(err, EINVAL, "a quote is not closed");
	while (count > layout->nr_fields && count <= CSV_MAX_COLUMNS && !fields[count - 1].length)
		count--;
	if (must_be_header ||
	    (count == layout->nr_fields && is_heading(fields[layout->field[PAGES]]))) {
		layout->nr_fields = count;
		return read_header(fields, layout, err);
	}
	if (count != layout->nr_fields)
		return mrc_fail(err, EINVAL, "there are %zu fields and not %zu", count,
				layout->nr_fields);
	return read_run(layout, fields, log, err);
}

static int read_lines(const char *path, struct span text, struct run_log *log,
		      struct mrc_error *err)
{
	struct csv_dialect dialect = csv_detect(text, 0);
	struct layout layout = { dialect.delimiter, COLUMNS, { 0, 1, 2, 3 }, { "", "", "", "" } };
	bool must_be_header = dialect.header != CSV_HEADER_NO;
	size_t number = dialect.start_lines;
	struct span line;

	for (text = span_from(text, dialect.start_bytes); span_next(&text, '\n', &line);) {
		int ret;

		number++;
		if (csv_is_empty(line, layout.delimiter) || (*line.text == '#' && !must_be_header))
			continue;
		ret = read_line(line, must_be_header, &layout, log, err);
		if (ret)
			return mrc_fail(err, -ret, "%s:%zu: %s", path, number, err->text);
		must_be_header = false;
	}
	return log->nr_runs ? 0 : mrc_fail(err, ENODATA, "%s: the log has no runs", path);
}

int run_log_read(const char *path, struct run_log *log, struct mrc_error *err)
{
	size_t length;
	char *text;
	int ret;

	*log = (struct run_log){ .names = json_array(), .programs = json_object() };
	ret = text_read(path, LOG_BYTES_MAX, &text, &length, err);
	if (ret)
		return ret;
	ret = read_lines(strcmp(path, "-") != 0 ? path : "stdin", (struct span){ text, length },
			 log, err);
	free(text);
	return ret;
}

void run_log_free(struct run_log *log)
{
	free(log->runs);
	json_decref(log->names);
	json_decref(log->programs);
}
