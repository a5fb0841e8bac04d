// SPDX-License-Identifier: GPL-2.0
/* mrcsim transients */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "model/stats.h"
#include "mrcsim/mix/options.h"
#include "mrcsim/mix/words.h"
#include "mrcsim/study/warming.h"
#include "view/chart.h"

#define WINDOWS_MAX 1000

struct transients_options {
	struct sim_options sim;
	uint64_t windows, window; /* how many samples to cut from each trace, and how long */
};

static const char help[] =
	"Usage: mrcsim transients TRACE... (--size S | --sizes LIST) [OPTION...]\n"
	"\n"
	"Find when a cache has warmed up, and give its cold-start and warm-start miss ratios.\n"
	"Several traces, or windows of one, are samples of a workload: each starts cold, and\n"
	"their mean has a 95% confidence interval.\n"
	"\n" SIM_OPTIONS_HELP "\n"
	"Samples:\n"
	"  --windows N         take N evenly spaced samples of each trace\n"
	"  --window L          of L references each (default: back to back)\n"
	"  --warm-up N         skip N references of each, instead of finding the knee\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Examples:\n"
	"  mrcsim transients xz.lackey --sizes 16K,64K,256K --ways 8\n"
	"  mrcsim transients xz.lackey --size 32K --ways 8 --windows 10 --window 100000\n";

static void parse(struct transients_options *o, int argc, char **argv)
{
	static const struct option options[] = {
		SIM_OPTIONS,
		{ "windows", required_argument, NULL, 'n' },
		{ "window", required_argument, NULL, 'l' },
		{ "warm-up", required_argument, NULL, 'W' },
		{ 0 },
	};
	int option;

	o->windows = 1;
	while ((option = sim_next(argc, argv, options, &o->sim)) != -1) {
		if (option == 'n')
			o->windows = cli_count(1, WINDOWS_MAX);
		else if (option == 'l')
			o->window = sim_references(1);
		else
			o->sim.config.warm_up = sim_references(1);
	}
	cli_operands(argc, argv, 1, MIX_MAX_JOBS, "TRACE");
	if (!o->sim.size_count)
		cli_usage_error("--size is missing");
	warming_check_scheme(&o->sim.config);
}

/* Each window lies in the middle of its share of the trace. */
static int add_sample(const struct transients_options *o, const struct mix_workload *workload,
		      struct mix_config config, uint32_t job, uint64_t window, json_t *samples,
		      struct mrc_error *err)
{
	const struct mix_job *trace = &workload->jobs[job];
	uint64_t stride = trace->count / o->windows, length = o->window ? o->window : stride;
	uint64_t start = window * stride + (stride - length) / 2;
	struct mix_turns turns = { 0 };
	json_t *sample;
	int r;

	if (!stride || length > stride)
		return mrc_fail(err, EINVAL,
				"%s has %" PRIu64 " references, too few for those windows",
				trace->name, trace->count);
	sample = json_object();
	json_set_text(sample, "name", trace->name);
	json_set_count(sample, "start", start);
	config.order.turns = &turns;
	config.order.cpus = 1;
	r = warming_add_stretch(&turns, job, start, length, err);
	if (r >= 0)
		r = warming_measure(workload, &config, workload->job_count * o->windows == 1,
				    sample, err);
	json_array_append_new(samples, sample);
	mix_turns_free(&turns);
	return r;
}

static int set_mean(json_t *run, const json_t *samples, const char *key, const char *error_key,
		    struct mrc_error *err)
{
	double *values = calloc(json_array_size(samples), sizeof(*values));
	struct interval interval;
	const json_t *sample;
	size_t i;

	if (!values)
		return mrc_fail_memory(err);
	json_array_foreach(samples, i, sample)
		values[i] = json_get_number(sample, key);
	interval = mean_interval(values, i);
	json_set_number(run, key, interval.mean);
	json_set_number(run, error_key, interval.error);
	free(values);
	return 0;
}

static int summarise(json_t *run, const json_t *samples, struct mrc_error *err)
{
	const json_t *sample;
	size_t i, warm = 0;
	int r = set_mean(run, samples, "cold_start", "cold_start_error", err);

	json_array_foreach(samples, i, sample)
		warm += json_get_bool(sample, "warm");
	json_set_bool(run, "warm", warm == i);
	json_set_count(run, "warm_samples", warm);
	if (r >= 0 && warm == i)
		r = set_mean(run, samples, "warm_start", "warm_start_error", err);
	return r < 0 ? r : set_mean(run, samples, "miss_ratio", "error", err);
}

static int measure(const void *options, const struct mix_workload *workload,
		   struct mix_config config, json_t *run, struct mrc_error *err)
{
	const struct transients_options *o = options;
	json_t *samples = json_array();
	int r = 0;

	for (uint32_t job = 0; job < workload->job_count; job++)
		for (uint64_t window = 0; r >= 0 && window < o->windows; window++)
			r = add_sample(o, workload, config, job, window, samples, err);
	if (r >= 0)
		r = summarise(run, samples, err);
	json_object_set_new(run, "samples", samples);
	return r;
}

static void print_cold_misses(FILE *stream, const json_t *curve)
{
	struct chart chart = { .y_title = "cold misses, by references",
			       .format_x = format_number,
			       .format_y = format_number,
			       .nr_series = 1 };
	struct chart_point *points = calloc(json_array_size(curve) + 1, sizeof(*points));
	const json_t *point;
	size_t i;

	if (!points)
		return;
	json_array_foreach(curve, i, point)
		points[i + 1] = (struct chart_point){ json_get_number(point, "references"),
						      json_get_number(point, "cold_misses"), 0 };
	chart.series[0] = (struct chart_series){ "cold misses", points, i + 1 };
	chart_print(stream, &chart);
	fputc('\n', stream);
	free(points);
}

static void print_samples(FILE *stream, const json_t *run)
{
	struct table *table = table_new("Sample|>From|" WARMING_HEADINGS);
	const json_t *samples = json_object_get(run, "samples"), *sample;
	size_t i;

	term_paragraph(stream, "%s, %s", size_of(run, run, "size").text, ways_of(run).text);
	fputc('\n', stream);
	if (json_array_size(samples) == 1)
		print_cold_misses(stream,
				  json_object_get(json_array_get(samples, 0), "cold_misses"));
	json_array_foreach(samples, i, sample) {
		add_cells(table, json_get_text(sample, "name"), count_of(sample, "start").text);
		warming_cells(table, sample);
	}
	table_print(stream, table);
	fputc('\n', stream);
}

static void print_verdict(FILE *stream, const json_t *run)
{
	char interval[96] = "";

	if (json_has(run, "error"))
		snprintf(interval, sizeof(interval), " +/- %s (95%%)",
			 percent_of(run, "error").text);
	if (json_get_bool(run, "warm"))
		term_paragraph(stream, "Once warm, the cache misses %s%s; from a cold start, %s.",
			       percent_of(run, "warm_start").text, interval,
			       percent_of(run, "cold_start").text);
	else
		term_paragraph(
			stream,
			"Not warm: %s%s includes cold starts. This cache needs longer samples; `mrcsim stitch` can join similar ones.",
			percent_of(run, "miss_ratio").text, interval);
}

static void print_transients(FILE *stream, const json_t *doc)
{
	struct table *table;
	const json_t *run;
	size_t i;

	if (!json_has(doc, "runs")) {
		print_samples(stream, doc);
		print_verdict(stream, doc);
		return;
	}
	table = table_new(">Size|>Cold start|>Warm start|>+/-|>Warm samples");
	json_array_foreach(json_object_get(doc, "runs"), i, run) {
		add_cells(table, size_of(run, run, "size").text, percent_of(run, "cold_start").text,
			  percent_of(run, "warm_start").text,
			  percent_of(run, "warm_start_error").text);
		table_cell(table, "%s of %zu", count_of(run, "warm_samples").text,
			   json_array_size(json_object_get(run, "samples")));
	}
	table_print(stream, table);
}

static int transients_main(int argc, char **argv)
{
	static const struct sim_study study = { "mrc-transients", measure, NULL, print_transients };
	static struct transients_options o;

	parse(&o, argc, argv);
	return sim_run_study(&study, &o, &o.sim, argv + optind);
}

static const struct command transients_command = {
	.name = "transients",
	.summary = "cold-start and warm-start miss ratios, with confidence intervals",
	.help = help,
	.run = transients_main,
};
COMMAND(transients_command);
