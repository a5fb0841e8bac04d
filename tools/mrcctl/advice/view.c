// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/view.h"

#include <stdlib.h>
#include <string.h>

#include "advice/plan.h"
#include "base/term.h"
#include "format/curve.h"
#include "format/remembered.h"
#include "view/chart.h"
#include "view/table.h"

#define BAR_COLUMNS 20
#define NAMES_BYTES 160

static enum mrc_clock clock_of(const json_t *doc)
{
	return strcmp(json_get_text(doc, "clock"), curve_clock_name(MRC_CLOCK_REFERENCES)) ?
		       MRC_CLOCK_CPU_SECONDS :
		       MRC_CLOCK_REFERENCES;
}

static struct words amount(const json_t *doc, double size)
{
	bool bytes = !strcmp(json_get_text(doc, "unit"), curve_unit_name(MRC_UNIT_BYTES));

	return format_amount(size, bytes ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS);
}

static void size_cell(struct table *table, const json_t *doc, const json_t *object, const char *key)
{
	table_cell(table, "%s",
		   json_has(object, key) ? amount(doc, json_get_number(object, key)).text : "-");
}

static void rate_cell(struct table *table, const json_t *doc, const json_t *object, const char *key)
{
	table_cell(table, "%s",
		   json_has(object, key) ?
			   format_rate(json_get_number(object, key), clock_of(doc)).text :
			   "-");
}

static void bar_cell(struct table *table, double share)
{
	static const char bar[BAR_COLUMNS + 1] = "####################";

	table_cell(table, "%.*s", (int)round(fmin(share, 1) * BAR_COLUMNS), bar);
}

static void names_cell(struct table *table, const json_t *names)
{
	char text[NAMES_BYTES] = "";
	size_t shown = 0, count = json_array_size(names);

	for (; shown < count && strlen(text) < NAMES_BYTES / 2; shown++)
		snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s%.64s",
			 shown ? ", " : "", json_string_value(json_array_get(names, shown)));
	if (shown < count)
		table_cell(table, "%s and %zu more", text, count - shown);
	else
		table_cell(table, "%s", text);
}

static void print_table(FILE *stream, struct table *table)
{
	table_print(stream, table);
	fputc('\n', stream);
}

static void print_summary(FILE *stream, const json_t *doc)
{
	const json_t *job;
	size_t index;

	term_paragraph(stream, "%s", json_get_text(doc, "summary"));
	json_array_foreach(json_object_get(doc, "jobs"), index, job) {
		char words[128];

		if (json_has(job, "remembered"))
			term_paragraph(stream, "Note: %s is %s.", json_get_text(job, "name"),
				       remembered_words(json_object_get(job, "remembered"), words,
							sizeof(words)));
	}
}

/* Each job's name, size and rate, then the rates at @keys, and a bar for its share of the size. */
static void print_jobs(FILE *stream, const json_t *doc, const char *headings,
		       const char *const *keys)
{
	struct table *table = table_new(headings);
	const json_t *job;
	size_t index;

	json_array_foreach(json_object_get(doc, "jobs"), index, job) {
		table_cell(table, "%s", json_get_text(job, "name"));
		size_cell(table, doc, job, "size");
		rate_cell(table, doc, job, "miss_rate");
		for (const char *const *key = keys; *key; key++)
			rate_cell(table, doc, job, *key);
		bar_cell(table, json_get_number(job, "size") / json_get_number(doc, "size"));
	}
	print_table(stream, table);
}

static void print_comparison(FILE *stream, const json_t *doc)
{
	print_jobs(stream, doc, "Job|>Holds|>Miss rate|>Without plan|Share",
		   (const char *const[]){ "baseline_miss_rate", NULL });
}

void prediction_print(FILE *stream, const json_t *doc)
{
	if (json_has(json_array_get(json_object_get(doc, "jobs"), 0), "caused_miss_rate"))
		print_jobs(stream, doc, "Job|>Holds|>Miss rate|>Alone|>Costs others|Share",
			   (const char *const[]){ "alone_miss_rate", "caused_miss_rate", NULL });
	else
		print_jobs(stream, doc, "Job|>Holds|>Miss rate|>Alone|Share",
			   (const char *const[]){ "alone_miss_rate", NULL });
	print_summary(stream, doc);
}

static void print_fit(FILE *stream, const json_t *fit)
{
	term_paragraph(
		stream,
		"%s that fit before thrashing: %s by their knees, %s by the lifetime rule, %s by the load on the paging device.",
		json_get_bool(fit, "copies") ? "Copies" : "Jobs",
		format_count(json_get_count(fit, "knee")).text,
		format_count(json_get_count(fit, "lifetime")).text,
		format_count(json_get_count(fit, "device")).text);
}

void memory_plan_print(FILE *stream, const json_t *doc)
{
	struct table *table =
		table_new("Job|>Size|>Miss rate|>Without plan|>Least safe|>Knee|>Lifetime|>Device");
	const json_t *job;
	size_t index;

	json_array_foreach(json_object_get(doc, "jobs"), index, job) {
		table_cell(table, "%s", json_get_text(job, "name"));
		size_cell(table, doc, job, "size");
		rate_cell(table, doc, job, "miss_rate");
		rate_cell(table, doc, job, "baseline_miss_rate");
		size_cell(table, doc, job, "min_size");
		size_cell(table, doc, job, "knee_size");
		size_cell(table, doc, job, "lifetime_size");
		size_cell(table, doc, job, "device_size");
	}
	print_table(stream, table);
	print_summary(stream, doc);
	if (json_has(doc, "fit"))
		print_fit(stream, json_object_get(doc, "fit"));
}

static void ways_cell(struct table *table, const char *mask_text, uint64_t ways)
{
	uint64_t mask = strtoull(mask_text, NULL, 16);
	char picture[65] = "";

	for (uint64_t way = 0; way < ways && way < 64; way++)
		picture[way] = mask >> (ways - 1 - way) & 1 ? '#' : '.';
	table_cell(table, "%s", picture);
}

void partition_plan_print(FILE *stream, const json_t *doc)
{
	struct table *table = table_new(">Mask|Ways|>Size|Jobs");
	const json_t *group;
	size_t index;

	json_array_foreach(json_object_get(doc, "groups"), index, group) {
		table_cell(table, "%s", json_get_text(group, "mask"));
		ways_cell(table, json_get_text(group, "mask"),
			  json_get_count(json_object_get(doc, "cache"), "ways"));
		size_cell(table, doc, group, "size");
		names_cell(table, json_object_get(group, "jobs"));
	}
	print_table(stream, table);
	print_comparison(stream, doc);
	print_summary(stream, doc);
}

static void add_slices(struct table *table, const json_t *owner, const char *domain)
{
	const json_t *slice;
	size_t index;

	json_array_foreach(json_object_get(owner, "slices"), index, slice) {
		if (domain)
			table_cell(table, "%s", domain);
		table_cell(table, "%zu", index + 1);
		names_cell(table, slice);
	}
}

void schedule_plan_print(FILE *stream, const json_t *doc)
{
	const json_t *domains = json_object_get(doc, "domains"), *domain;
	struct table *table = table_new(domains ? "Cache|>Slice|Jobs" : ">Slice|Jobs");
	size_t index;

	json_array_foreach(domains, index, domain) {
		char label[NAMES_BYTES];

		if (json_has(domain, "cpus"))
			snprintf(label, sizeof(label), "CPUs %s", json_get_text(domain, "cpus"));
		else
			snprintf(label, sizeof(label), "%zu", index + 1);
		add_slices(table, domain, label);
	}
	if (!domains)
		add_slices(table, doc, NULL);
	print_table(stream, table);
	print_comparison(stream, doc);
	print_summary(stream, doc);
}

static void print_quantum_chart(FILE *stream, const json_t *doc)
{
	const json_t *points = json_object_get(doc, "points");
	size_t count = json_array_size(points);
	struct chart_point *line = calloc(count + 1, sizeof(*line));
	bool live = clock_of(doc) == MRC_CLOCK_CPU_SECONDS;
	struct chart chart = {
		.y_title = live ? "Misses a CPU second, by time slice" :
				  "Miss ratio, by references in a slice",
		.format_x = live ? format_time : format_number,
		.format_y = live ? format_number : format_percent,
		.log_x = true,
		.series = { { "", line, count } },
		.nr_series = 1,
	};

	if (!line)
		return;
	for (size_t i = 0; i < count; i++) {
		line[i].x = json_get_number(json_array_get(points, i), "quantum");
		line[i].y = json_get_number(json_array_get(points, i), "miss_rate");
	}
	chart_print(stream, &chart);
	fputc('\n', stream);
	free(line);
}

void quantum_plan_print(FILE *stream, const json_t *doc)
{
	const json_t *points = json_object_get(doc, "points");
	struct table *table = table_new(">Slice|>Miss rate");

	print_quantum_chart(stream, doc);
	for (size_t i = 0; i < json_array_size(points); i += 3) {
		const json_t *point = json_array_get(points, i);

		table_cell(
			table, "%s",
			format_clock_time(json_get_number(point, "quantum"), clock_of(doc)).text);
		rate_cell(table, doc, point, "miss_rate");
	}
	print_table(stream, table);
	print_summary(stream, doc);
}
