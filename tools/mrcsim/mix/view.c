// SPDX-License-Identifier: GPL-2.0
/* The result of `mrcsim mix`, for a person. */
#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "mrcsim/mix/run.h"
#include "mrcsim/mix/words.h"
#include "view/chart.h"

static void print_heading(FILE *stream, const json_t *run)
{
	size_t jobs = json_array_size(json_object_get(run, "jobs"));
	const char *order = json_get_text(run, "order");
	uint64_t cpus = json_get_count(run, "cpus");

	if (!strcmp(order, "recorded"))
		order = " in their recorded order";
	else if (!strcmp(order, "schedule"))
		order = " by the plan's schedule";
	else if (!strcmp(order, "turns"))
		order = " in turns";
	else
		order = jobs > 1 ? " at once" : "";
	term_paragraph(stream, "%zu job%s%s on %s CPU%s; %s, %s", jobs, jobs == 1 ? "" : "s", order,
		       format_count(cpus).text, cpus == 1 ? "" : "s",
		       size_of(run, run, "size").text, ways_of(run).text);
}

static void add_job_row(struct table *table, const char *name, const json_t *job)
{
	add_cells(table, name, count_of(job, "references").text, count_of(job, "misses").text,
		  percent_of(job, "miss_ratio").text);
}

static void print_jobs(FILE *stream, const json_t *run)
{
	bool divided = json_has(run, "repartitions");
	struct table *table =
		table_new(divided ? "Job|>References|>Misses|>Miss ratio|>Mean held|>Own ways" :
				    "Job|>References|>Misses|>Miss ratio|>Mean held");
	const json_t *job;
	size_t i;

	json_array_foreach(json_object_get(run, "jobs"), i, job) {
		add_job_row(table, json_get_text(job, "name"), job);
		table_cell(table, "%s", size_of(run, job, "size").text);
		if (divided)
			table_cell(table, "%s", count_of(job, "dedicated_ways").text);
	}
	add_job_row(table, "all", run);
	if (json_has(run, "shared_size"))
		table_cell(table, "%s shared", size_of(run, run, "shared_size").text);
	else
		table_cell(table, "%s", "");
	if (divided)
		table_cell(table, "%s", "");
	print_below(stream, table);
	fputc('\n', stream);
}

static void print_costs(FILE *stream, const json_t *run)
{
	if (json_has(run, "idle"))
		term_paragraph(
			stream,
			"Misses and empty places cost %s references' time a round: %s of the CPUs.",
			number_of(run, "idle").text, percent_of(run, "idle_share").text);
	if (json_has(run, "repartitions"))
		term_paragraph(stream, "The partition changed %s times.",
			       count_of(run, "repartitions").text);
	if (json_has(run, "flushes"))
		term_paragraph(stream, "The cache was flushed %s times.",
			       count_of(run, "flushes").text);
	if (json_has(run, "first_probe_miss_ratio"))
		term_paragraph(
			stream,
			"%s of references miss the first probe; an access takes %.3f cycles.",
			percent_of(run, "first_probe_miss_ratio").text,
			json_get_number(run, "cycles"));
	if (json_get_number(run, "write_back_traffic") > 0)
		term_paragraph(stream, "Write-backs move %s bytes a reference.",
			       number_of(run, "write_back_traffic").text);
	if (json_has(run, "line_lifetime"))
		term_paragraph(stream,
			       "A line that was evicted had lived for %s references on average.",
			       number_of(run, "line_lifetime").text);
	else
		term_paragraph(stream, "No line was evicted: everything fits.");
}

static void print_breakdown(FILE *stream, const json_t *breakdown)
{
	static const char *const causes[] = { "user", "system", "interference" };
	struct table *table = table_new("Part|>Of all references|>Of all misses|>Miss ratio alone");
	const json_t *row;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(causes); i++) {
		row = json_object_get(breakdown, causes[i]);
		add_cells(table, causes[i], percent_of(row, "miss_ratio").text,
			  percent_of(row, "share").text,
			  percent_of(row, "inherent_miss_ratio").text);
	}
	print_below(stream, table);
	fputc('\n', stream);
	term_paragraph(
		stream,
		"The system makes %s of the references, and changes the miss ratio by %s of itself.",
		percent_of(breakdown, "system_share").text, percent_of(breakdown, "increase").text);
	table = table_new(">Window|>Blocks|>User alone");
	json_array_foreach(json_object_get(breakdown, "working_sets"), i, row)
		add_cells(table, count_of(row, "window").text, number_of(row, "blocks").text,
			  number_of(row, "user_blocks").text);
	print_below(stream, table);
}

static void print_bus(FILE *stream, const json_t *bus)
{
	static const char *const effects[][2] = { { "inter_process", "switching between jobs" },
						  { "inter_cpu", "sharing between CPUs" },
						  { "migration", "migration" } };
	struct table *table = table_new("Effect|>Traffic with|>Without|>Share");

	fputc('\n', stream);
	term_paragraph(
		stream,
		"The bus carries %s MB a million references: %s reads, %s reads for ownership and %s write-backs.",
		number_of(bus, "traffic").text, count_of(bus, "reads").text,
		count_of(bus, "ownership_reads").text, count_of(bus, "write_backs").text);
	for (size_t i = 0; i < ARRAY_SIZE(effects); i++) {
		const json_t *effect = json_object_get(bus, effects[i][0]);

		add_cells(table, effects[i][1], number_of(effect, "with").text,
			  number_of(effect, "without").text, percent_of(effect, "share").text);
	}
	print_below(stream, table);
}

static void print_lengths(FILE *stream, const char *headings, const json_t *lengths)
{
	struct table *table = table_new(headings);
	const json_t *bin;
	size_t i;

	json_array_foreach(json_object_get(lengths, "bins"), i, bin) {
		table_cell(table, "%s to %s", count_of(bin, "from").text, count_of(bin, "to").text);
		table_cell(table, "%s", count_of(bin, "count").text);
	}
	table_cell(table, "mean %s", number_of(lengths, "mean").text);
	table_cell(table, "%s", count_of(lengths, "count").text);
	print_below(stream, table);
}

static void print_switching(FILE *stream, const json_t *switching)
{
	struct table *table = table_new(">Next job's depth|>Slices");
	const json_t *count;
	size_t i;

	print_lengths(stream, ">References|>Slices", json_object_get(switching, "slices"));
	json_array_foreach(json_object_get(switching, "next_job_depths"), i, count) {
		if (!json_integer_value(count))
			continue;
		table_cell(table, "%zu", i + 1);
		table_cell(table, "%s", format_count((uint64_t)json_integer_value(count)).text);
	}
	print_below(stream, table);
	fputc('\n', stream);
	if (json_has(switching, "half_life"))
		term_paragraph(
			stream,
			"In %s of %s sleeps a job lost half of its lines, after %s references on average.",
			count_of(switching, "halved_sleeps").text,
			count_of(switching, "sleeps").text, number_of(switching, "half_life").text);
	else
		term_paragraph(stream, "No job lost half of its lines while it slept.");
}

static void print_timeline(FILE *stream, const json_t *run)
{
	const json_t *timeline = json_object_get(run, "timeline"),
		     *jobs = json_object_get(run, "jobs");
	size_t count = json_array_size(timeline);
	struct chart chart = { .y_title = "held",
			       .format_x = format_number,
			       .format_y = counts_bytes(run) ? format_size : format_number,
			       .nr_series = MIN(json_array_size(jobs), CHART_SERIES_MAX) };
	struct chart_point *points =
		count ? calloc(count * CHART_SERIES_MAX, sizeof(*points)) : NULL;

	if (!points)
		return;
	for (size_t job = 0; job < chart.nr_series; job++) {
		for (size_t i = 0; i < count; i++) {
			const json_t *point = json_array_get(timeline, i);

			points[job * count + i].x = json_get_number(point, "references");
			points[job * count + i].y = json_number_value(
				json_array_get(json_object_get(point, "sizes"), job));
		}
		chart.series[job] =
			(struct chart_series){ json_get_text(json_array_get(jobs, job), "name"),
					       &points[job * count], count };
	}
	fputc('\n', stream);
	chart_print(stream, &chart);
	free(points);
}

struct column {
	const char *heading;
	const char *path[3]; /* of keys, from the run down */
	struct words (*format)(const json_t *object, const char *key);
};

static const struct column columns[] = {
	{ "|>Plan", { "plan" }, count_of },
	{ "|>Seed", { "seed" }, count_of },
	{ "|>Misses", { "misses" }, count_of },
	{ "|>Miss ratio", { "miss_ratio" }, percent_of },
	{ "|>Idle", { "idle_share" }, percent_of },
	{ "|>User", { "breakdown", "user", "miss_ratio" }, percent_of },
	{ "|>System", { "breakdown", "system", "miss_ratio" }, percent_of },
	{ "|>Interference", { "breakdown", "interference", "miss_ratio" }, percent_of },
	{ "|>Bus traffic", { "bus", "traffic" }, number_of },
	{ "|>Switching", { "bus", "inter_process", "share" }, percent_of },
	{ "|>Sharing", { "bus", "inter_cpu", "share" }, percent_of },
	{ "|>Migration", { "bus", "migration", "share" }, percent_of },
};

static struct words cell_of(const json_t *object, const struct column *column)
{
	size_t level = 0;

	while (level + 1 < ARRAY_SIZE(column->path) && column->path[level + 1])
		object = json_object_get(object, column->path[level++]);
	return column->format(object, column->path[level]);
}

static void print_runs(FILE *stream, const json_t *runs)
{
	const json_t *first = json_array_get(runs, 0), *run;
	char headings[256] = ">Size", *end = strchr(headings, '\0');
	struct table *table;
	size_t i;

	for (const struct column *column = columns; column < columns + ARRAY_SIZE(columns);
	     column++)
		if (json_has(first, column->path[0]))
			end = stpcpy(end, column->heading);
	table = table_new(headings);
	json_array_foreach(runs, i, run) {
		table_cell(table, "%s", size_of(run, run, "size").text);
		for (const struct column *column = columns; column < columns + ARRAY_SIZE(columns);
		     column++)
			if (json_has(first, column->path[0]))
				table_cell(table, "%s", cell_of(run, column).text);
	}
	table_print(stream, table);
}

void mix_print(FILE *stream, const json_t *doc)
{
	if (json_has(doc, "runs")) {
		print_runs(stream, json_object_get(doc, "runs"));
		return;
	}
	print_heading(stream, doc);
	print_jobs(stream, doc);
	print_costs(stream, doc);
	if (json_has(doc, "breakdown"))
		print_breakdown(stream, json_object_get(doc, "breakdown"));
	if (json_has(doc, "bus"))
		print_bus(stream, json_object_get(doc, "bus"));
	if (json_has(doc, "switching"))
		print_switching(stream, json_object_get(doc, "switching"));
	if (json_has(doc, "locks"))
		print_lengths(stream, ">Accesses by one CPU|>Streaks",
			      json_object_get(doc, "locks"));
	print_timeline(stream, doc);
}
