// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "mrcsim/trace/table/numbers.h"
#include "mrcsim/trace/table/table.h"

int table_create(struct trace *trace)
{
	table_free(trace->table);
	trace->table = calloc(1, sizeof(*trace->table));
	if (!trace->table)
		return mrc_fail_memory(trace->err);
	trace->table->layout = trace->format->layout;
	for (size_t column = 0; column < CSV_MAX_COLUMNS; column++)
		trace->table->names[column] = trace->table->units[column] = span_of("");
	return 0;
}

void table_free(struct table *table)
{
	if (table)
		free(table->heading);
	free(table);
}

int table_settle(struct trace *trace)
{
	struct table *table = trace->table;
	struct trace_info *info = &trace->info;
	int rc;

	table->operation_words = trace->options.operation_words;
	if (!table->operation_words && table->layout)
		table->operation_words = table->layout->operation_words;
	rc = table_check_operation_words(table->operation_words, trace->err);
	if (!rc)
		rc = table_find_columns(trace);
	if (!rc)
		rc = table_find_units(trace);
	table->sample = (struct span){ 0 };
	info->has_sizes = table_has(table, TRACE_COLUMN_SIZE);
	info->has_times = table_has(table, TRACE_COLUMN_TIME);
	info->has_operations = table_has(table, TRACE_COLUMN_OPERATION);
	info->has_processes = table_has(table, TRACE_COLUMN_PROCESS);
	info->has_cpus = table_has(table, TRACE_COLUMN_CPU);
	info->has_ttls = table_has(table, TRACE_COLUMN_TTL);
	info->may_delete = info->has_operations;
	trace->may_repeat = table_has(table, TRACE_COLUMN_REPEATS);
	return rc;
}

struct column_label table_label(const struct table *table, size_t column)
{
	struct column_label label;

	if (table->names[column].length)
		snprintf(label.text, sizeof(label.text), "'%.*s'",
			 SPAN_QUOTE(table->names[column]));
	else
		snprintf(label.text, sizeof(label.text), "%zu", column + 1);
	return label;
}

bool table_next_sample(const struct table *table, struct sample_cursor *cursor)
{
	for (struct span row;
	     cursor->rows < TABLE_SAMPLE_ROWS && csv_next_row(&cursor->rest, &row);) {
		cursor->rows++;
		if (row.length && row.text[row.length - 1] == '\r')
			row.length--;
		if (row.length && table->split(table, row, cursor->fields))
			return true;
	}
	return false;
}

double table_share(const struct table *table, size_t column, bool (*fits)(struct span field))
{
	struct sample_cursor cursor = { .rest = table->sample };
	double values = 0, fitting = 0;

	while (table_next_sample(table, &cursor))
		if (!is_missing(cursor.fields[column])) {
			values++;
			fitting += fits(cursor.fields[column]);
		}
	return values ? fitting / values : 0;
}

/* Take "word=meaning" off a list. */
static bool next_meaning(struct span *list, struct span *word, struct span *meaning)
{
	if (!span_next(list, ',', meaning))
		return false;
	span_next(meaning, '=', word);
	*word = span_trim(*word);
	*meaning = span_trim(*meaning);
	return true;
}

int table_check_operation_words(const char *list, struct mrc_error *err)
{
	struct span rest = span_of(list ? list : ""), word, meaning;

	while (next_meaning(&rest, &word, &meaning))
		if (!span_among(meaning, "read write delete fetch modify other"))
			return mrc_fail(
				err, EDOM,
				"--op-words: '%.*s' must be followed by =read, =write, =delete, =fetch, =modify or =other",
				SPAN_QUOTE(word));
	return 0;
}

uint8_t table_operation(const struct table *table, struct span word)
{
	struct span rest = span_of(table->operation_words ? table->operation_words : "");

	for (struct span listed, meaning; next_meaning(&rest, &listed, &meaning);)
		if (listed.length == word.length &&
		    !strncasecmp(listed.text, word.text, word.length))
			return trace_operation(meaning);
	return trace_operation(word);
}
