// SPDX-License-Identifier: GPL-2.0
/* The result of `mrcsim switches`, for a person and as CSV. */
#include <stdlib.h>

#include "base/term.h"
#include "mrcsim/mix/words.h"
#include "mrcsim/study/switch_report.h"
#include "view/chart.h"

#define ROWS_MAX 16

static size_t curve_count(const json_t *doc)
{
	return json_has(doc, "curves") ? json_array_size(json_object_get(doc, "curves")) : 1;
}

static const json_t *curve_at(const json_t *doc, size_t index)
{
	return json_has(doc, "curves") ? json_array_get(json_object_get(doc, "curves"), index) :
					 doc;
}

static const json_t *rows_of(const json_t *curve)
{
	return json_object_get(curve, json_has(curve, "shapes") ? "shapes" : "points");
}

static struct chart_point *add_series(struct chart *chart, const char *name, const json_t *curve,
				      const char *key)
{
	const json_t *list = json_object_get(curve, "points"), *point;
	struct chart_point *points = calloc(json_array_size(list), sizeof(*points));
	size_t i, count = 0;

	if (!points)
		return NULL;
	json_array_foreach(list, i, point)
		if (json_get_count(point, "size") >= json_get_count(curve, "footprint") / 256)
			points[count++] = (struct chart_point){ json_get_number(point, "size"),
								json_get_number(point, key), 0 };
	chart->series[chart->nr_series++] = (struct chart_series){ name, points, count };
	return points;
}

/* The smallest caches are left out: they miss so much that the switches would not show. */
static void print_chart(FILE *stream, const json_t *doc)
{
	struct chart chart = { .y_title = "miss ratio",
			       .format_y = format_percent,
			       .log_x = true,
			       .format_x = counts_bytes(curve_at(doc, 0)) ? format_size :
									    format_number };
	struct chart_point *points[CHART_SERIES_MAX] = { 0 };
	struct words names[CHART_SERIES_MAX];

	points[0] = add_series(&chart, "no switches", curve_at(doc, 0), "base_miss_ratio");
	for (size_t i = 1; i < CHART_SERIES_MAX && i <= curve_count(doc); i++) {
		snprintf(names[i].text, sizeof(names[i].text), "%g",
			 json_get_number(curve_at(doc, i - 1), "intensity"));
		points[i] = add_series(&chart, names[i].text, curve_at(doc, i - 1), "miss_ratio");
	}
	if (chart.series[0].nr_points > 2 && chart.series[0].points[0].x > 0) {
		chart_print(stream, &chart);
		fputc('\n', stream);
	}
	for (size_t i = 0; i < CHART_SERIES_MAX; i++)
		free(points[i]);
}

static void add_row(struct table *table, const json_t *curve, const json_t *row)
{
	static const char *const keys[] = { "base_miss_ratio", "voluntary", "involuntary",
					    "miss_ratio" };

	table_cell(table, "%g", json_get_number(curve, "intensity"));
	add_cells(table, size_of(curve, row, "size").text,
		  count_of(json_has(row, "block") ? row : curve, "block").text,
		  json_has(row, "ways") ? count_of(row, "ways").text : "all");
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		table_cell(table, "%s", percent_of(row, keys[i]).text);
	table_cell(table, "%s", number_of(row, "rise_to_capacity").text);
}

/* Of a long curve, the last point and those that are four times as large as the one before. */
static void add_rows(struct table *table, const json_t *curve)
{
	const json_t *rows = rows_of(curve), *row;
	bool all = json_has(curve, "shapes") || json_array_size(rows) <= ROWS_MAX;
	uint64_t next = json_get_count(curve, "footprint") / 1024;
	size_t i;

	json_array_foreach(rows, i, row) {
		if (!all && json_get_count(row, "size") < next && i + 1 < json_array_size(rows))
			continue;
		next = 4 * json_get_count(row, "size");
		add_row(table, curve, row);
	}
}

static void print_verdict(FILE *stream, const json_t *curve)
{
	const json_t *rows = rows_of(curve), *row = json_array_get(rows, json_array_size(rows) - 1);
	const char *advice = "Longer time slices, or a CPU of its own, would help most.";

	if (json_get_number(row, "rise") < 0.1 * json_get_number(row, "base_miss_ratio"))
		advice = "They matter little.";
	else if (json_get_number(row, "voluntary") > json_get_number(row, "involuntary"))
		advice = "Fewer blocking system calls would help most.";
	term_paragraph(stream,
		       "In %s, switches at intensity %g take the miss ratio from %s to %s. %s",
		       size_of(curve, row, "size").text, json_get_number(curve, "intensity"),
		       percent_of(row, "base_miss_ratio").text, percent_of(row, "miss_ratio").text,
		       advice);
}

void switch_report_print(FILE *stream, const json_t *doc)
{
	struct table *table = table_new(
		">Intensity|>Size|>Block|>Ways|>Alone|>Voluntary|>Involuntary|>In all|>Rise/capacity");
	const json_t *first = curve_at(doc, 0);

	term_paragraph(stream,
		       "%s: %s references, %s voluntary switches; a switch flushes %s of the cache",
		       json_get_text(first, "name"), count_of(first, "references").text,
		       count_of(first, "voluntary_switches").text,
		       percent_of(first, "flushed").text);
	fputc('\n', stream);
	print_chart(stream, doc);
	for (size_t i = 0; i < curve_count(doc); i++)
		add_rows(table, curve_at(doc, i));
	table_print(stream, table);
	fputc('\n', stream);
	print_verdict(stream, curve_at(doc, curve_count(doc) - 1));
}

void switch_report_print_csv(FILE *stream, const json_t *doc)
{
	static const char *const keys[] = { "intensity", "size",       "block",	     "ways",
					    "misses",	 "miss_ratio", "error",	     "first_touch",
					    "capacity",	 "voluntary",  "involuntary" };
	const json_t *row;
	size_t i;

	for (size_t key = 0; key < ARRAY_SIZE(keys); key++)
		fprintf(stream, "%s%c", keys[key], key + 1 < ARRAY_SIZE(keys) ? ',' : '\n');
	for (size_t curve = 0; curve < curve_count(doc); curve++) {
		json_array_foreach(rows_of(curve_at(doc, curve)), i, row) {
			for (size_t key = 0; key < ARRAY_SIZE(keys); key++)
				fprintf(stream, "%.15g%c",
					json_get_number(json_has(row, keys[key]) ?
								row :
								curve_at(doc, curve),
							keys[key]),
					key + 1 < ARRAY_SIZE(keys) ? ',' : '\n');
		}
	}
}
