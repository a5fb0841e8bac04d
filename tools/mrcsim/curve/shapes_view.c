// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "mrcsim/curve/report.h"
#include "view/table.h"

static void ratio_cell(struct table *table, const json_t *object, const char *key)
{
	table_cell(table, "%s", format_percent(json_get_number(object, key)).text);
}

/* The mean distance from the exact curve, at the set groups' sizes, of straight lines through @key. */
static double counters_error(const json_t *shape, const char *key)
{
	const json_t *truth = json_object_get(shape, "set_group_counters");
	const json_t *points = json_object_get(shape, key);
	size_t count = json_array_size(truth), stride = count / MAX(json_array_size(points), 1);
	double sum = 0;

	for (size_t i = 0; i < count && stride; i++) {
		double before = i < stride ? 1 :
					     json_get_number(json_array_get(points, i / stride - 1),
							     "miss_ratio");
		double after = json_get_number(json_array_get(points, i / stride), "miss_ratio");
		double estimate =
			before + (after - before) * (double)(i % stride + 1) / (double)stride;

		sum += fabs(estimate -
			    json_get_number(json_array_get(truth, i), "fully_associative"));
	}
	return sum / (double)MAX(count, 1);
}

static void add_row(struct table *table, const json_t *shape, enum mrc_unit unit)
{
	table_cell(table, "%s", format_amount(json_get_number(shape, "size"), unit).text);
	table_cell(table, "%" PRIu64, json_get_count(shape, "block"));
	table_cell(table, "%" PRIu64, json_get_count(shape, "ways"));
	ratio_cell(table, shape, "miss_ratio");
	if (!json_has(shape, "smith")) {
		table_cell(table, "%s", format_count(json_get_count(shape, "misses")).text);
		table_cell(table, "%s", format_count(json_get_count(shape, "sets")).text);
		return;
	}
	ratio_cell(table, shape, "smith");
	ratio_cell(table, shape, "smith_measured");
	ratio_cell(table, shape, "fully_associative");
	table_cell(table, "%s", format_percent(counters_error(shape, "way_counters")).text);
	table_cell(table, "%s", format_percent(counters_error(shape, "set_group_counters")).text);
}

void shapes_print(FILE *stream, const json_t *doc)
{
	const json_t *shapes = json_object_get(doc, "shapes");
	bool estimates = json_has(json_array_get(shapes, 0), "smith");
	bool objects = !strcmp(json_get_text(doc, "unit"), "objects");
	struct table *table;

	if (!estimates &&
	    json_array_size(shapes) <= json_array_size(json_object_get(doc, "points")))
		return;
	fprintf(stream, "\nThat curve is of the %" PRIu64 "-way caches. Every shape:\n\n",
		json_get_count(doc, "ways"));
	table = table_new(
		estimates ? ">Size|>Block|>Ways|>Exact|>Smith|>Shares|>Full|>By way|>By group" :
			    ">Size|>Block|>Ways|>Miss ratio|>Misses|>Sets");
	for (size_t i = 0; i < json_array_size(shapes); i++)
		add_row(table, json_array_get(shapes, i),
			objects ? MRC_UNIT_OBJECTS : MRC_UNIT_BYTES);
	table_print(stream, table);
	if (estimates)
		fputs("\nSmith and Shares estimate Exact from the fully associative curve (Full), with even\n"
		      "and with measured use of sets. By way and By group are the mean errors of the\n"
		      "fully associative curve that the cache's way and set-group counters give.\n",
		      stream);
}

/* Only numbers are printed, so no cell can be taken for a formula. */
void shapes_print_csv(FILE *stream, const json_t *doc)
{
	static const char *const columns[] = {
		"size",	      "block", "ways",	"sets",		  "misses",
		"miss_ratio", "error", "smith", "smith_measured", "fully_associative"
	};
	const json_t *rows = json_object_get(doc, "shapes");

	for (size_t column = 0; column < ARRAY_SIZE(columns); column++)
		if (json_has(json_array_get(rows, 0), columns[column]))
			fprintf(stream, "%s%s", column ? "," : "", columns[column]);
	fputc('\n', stream);
	for (size_t row = 0; row < json_array_size(rows); row++) {
		for (size_t column = 0; column < ARRAY_SIZE(columns); column++) {
			const json_t *value =
				json_object_get(json_array_get(rows, row), columns[column]);

			if (json_is_integer(value))
				fprintf(stream, "%s%lld", column ? "," : "",
					json_integer_value(value));
			else if (value)
				fprintf(stream, ",%.9g", json_number_value(value));
		}
		fputc('\n', stream);
	}
}
