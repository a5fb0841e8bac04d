// SPDX-License-Identifier: GPL-2.0
#include "view/table.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/term.h"

#define COLUMNS_MAX 64
/* One long name should not push the other columns off the screen. */
#define CELL_WIDTH_MAX 60

struct table {
	size_t nr_columns, nr_cells, room;
	size_t width[COLUMNS_MAX];
	bool right[COLUMNS_MAX];
	bool failed;
	char **cells;
};

struct table *table_new(const char *headings)
{
	struct table *table = calloc(1, sizeof(*table));

	if (!table)
		return NULL;
	table->nr_columns = 1;
	for (const char *c = headings; *c && table->nr_columns < COLUMNS_MAX; c++)
		table->nr_columns += *c == '|';
	for (size_t i = 0; i < table->nr_columns; i++) {
		size_t length;

		table->right[i] = *headings == '>';
		headings += table->right[i];
		length = strcspn(headings, "|");
		table_cell(table, "%.*s", (int)length, headings);
		headings += length + 1;
	}
	return table;
}

static bool add_cell(struct table *table, const char *text)
{
	size_t column = table->nr_cells % table->nr_columns, width;
	char *cell;

	if (table->nr_cells == table->room) {
		char **cells = reallocarray(table->cells, 2 * table->room + 16, sizeof(*cells));

		if (!cells)
			return false;
		table->cells = cells;
		table->room = 2 * table->room + 16;
	}
	cell = term_escape(text);
	if (!cell)
		return false;
	if (column + 1 < table->nr_columns)
		term_shorten(cell, CELL_WIDTH_MAX);
	width = term_width(cell);
	table->width[column] = MAX(table->width[column], width);
	table->cells[table->nr_cells++] = cell;
	return true;
}

void table_cell(struct table *table, const char *format, ...)
{
	va_list args;
	char *text;

	if (!table || table->failed)
		return;
	va_start(args, format);
	table->failed = vasprintf(&text, format, args) < 0;
	va_end(args);
	if (table->failed)
		return;
	table->failed = !add_cell(table, text);
	free(text);
}

static void print_cell(FILE *stream, const struct table *table, size_t index)
{
	size_t column = index % table->nr_columns;
	const char *cell = table->cells[index];
	int padding = (int)(table->width[column] - term_width(cell));
	bool last = column + 1 == table->nr_columns || index + 1 == table->nr_cells;
	bool heading = index < table->nr_columns;

	fprintf(stream, "%*s%s%s%s", table->right[column] ? padding : 0, "",
		heading ? term_style(stream, TERM_BOLD) : "", cell,
		heading ? term_style(stream, TERM_PLAIN) : "");
	if (last)
		fputc('\n', stream);
	else
		fprintf(stream, "%*s", (table->right[column] ? 0 : padding) + 2, "");
}

void table_print(FILE *stream, struct table *table)
{
	if (!table || table->failed)
		fputs("(out of memory: the table is incomplete)\n", stream);
	if (!table)
		return;
	for (size_t i = 0; i < table->nr_cells; i++) {
		print_cell(stream, table, i);
		free(table->cells[i]);
	}
	free(table->cells);
	free(table);
}
