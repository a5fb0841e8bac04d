// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <unistd.h>

#include "advice/advice.h"
#include "format/curve.h"
#include "mrcctl/advice/jobs.h"
#include "mrcctl/advice/report_page.h"

/* More would not fit the page, and the pairs grow as the square. */
#define MATRIX_JOBS_MAX 12

struct report {
	struct jobs jobs;
	struct output output;
	const char *svg_path;
	uint64_t size, ways;
	json_t *saved_plans;
};

static int by_falling_need(const void *a, const void *b)
{
	double left = json_get_number(*(json_t *const *)a, "need");
	double right = json_get_number(*(json_t *const *)b, "need");

	return (left < right) - (left > right);
}

/* As in a plan, a second "redis" becomes "redis#2". */
static void number_namesakes(const json_t *curves)
{
	json_t *seen = json_object();

	for (size_t i = 0; i < json_array_size(curves); i++) {
		json_t *curve = json_array_get(curves, i);
		const char *name = json_get_text(curve, "name");
		uint64_t count = json_get_count(seen, name) + 1;

		json_set_count(seen, name, count);
		if (count > 1)
			json_object_set_new(curve, "name",
					    json_textf("%s#%ju", name, (uintmax_t)count));
	}
	json_decref(seen);
}

/* The neediest curves first. Files written by hand get their "need" here. */
static json_t *sort_curves(const json_t *curves)
{
	size_t count = json_array_size(curves);
	json_t **order = calloc(count + 1, sizeof(*order)), *sorted = order ? json_array() : NULL;

	for (size_t i = 0; sorted && i < count; i++) {
		struct mrc_curve curve;

		order[i] = json_array_get(curves, i);
		if (curve_from_json(order[i], &curve, NULL))
			continue;
		json_set_count(order[i], "need", mrc_curve_need(&curve));
		mrc_curve_free(&curve);
	}
	if (sorted)
		qsort(order, count, sizeof(*order), by_falling_need);
	for (size_t i = 0; sorted && i < count; i++)
		json_array_append(sorted, order[i]);
	free(order);
	return sorted;
}

static json_t *harm_to(const json_t *prediction, size_t index)
{
	const json_t *job = json_array_get(json_object_get(prediction, "jobs"), index);

	return json_real(MAX(0, json_get_number(job, "miss_rate") -
					json_get_number(job, "alone_miss_rate")));
}

static void rate_pair(json_t *matrix, const json_t *curves, size_t i, size_t j)
{
	json_t *pair = json_pack("[OO]", json_array_get(curves, i), json_array_get(curves, j));
	json_t *options = json_pack("{sO}", "size", json_object_get(matrix, "size")), *prediction;
	const json_t *rows = json_object_get(matrix, "extra_miss_rate");
	struct mrc_error err;

	if (advice_predict(pair, options, &prediction, &err)) {
		json_add_note(matrix, "A pair has no figure: %s.", err.text);
	} else {
		json_array_set_new(json_array_get(rows, i), j, harm_to(prediction, 0));
		json_array_set_new(json_array_get(rows, j), i, harm_to(prediction, 1));
		for (size_t k = 0; k < 2; k++)
			if (json_get_bool(json_array_get(json_object_get(prediction, "jobs"), k),
					  "below_floor"))
				json_add_note(
					matrix,
					"Where a job is squeezed below its floor, its figure is an extrapolation.");
		json_decref(prediction);
	}
	json_decref(options);
	json_decref(pair);
}

static json_t *make_matrix(const json_t *curves, uint64_t size)
{
	size_t count = MIN(json_array_size(curves), MATRIX_JOBS_MAX);
	json_t *first = json_array_get(curves, 0), *jobs = json_array(), *rows = json_array();
	json_t *matrix =
		json_pack("{ss ss so so}", "unit", json_get_text(first, "unit"), "clock",
			  json_get_text(first, "clock"), "jobs", jobs, "extra_miss_rate", rows);

	if (!matrix)
		return NULL;
	json_set_count(matrix, "size", size ? size : json_get_count(first, "need"));
	if (!size)
		json_add_note(matrix, "That size is the largest need; --size sets another.");
	if (count < json_array_size(curves))
		json_add_note(matrix, "These are the %zu jobs that need most.", count);
	for (size_t i = 0; i < count; i++) {
		json_t *row = json_array();

		json_array_append_new(jobs,
				      json_pack("{ss}", "name",
						json_get_text(json_array_get(curves, i), "name")));
		for (size_t j = 0; j < count; j++)
			json_array_append_new(row, json_null());
		json_array_append_new(rows, row);
		for (size_t j = 0; j < i; j++)
			rate_pair(matrix, curves, j, i);
	}
	return matrix;
}

static void add_plan(json_t *doc, const char *kind, advice_fn *advise, uint64_t size, uint64_t ways)
{
	json_t *plan, *options = json_object();
	struct mrc_error err;

	if (size)
		json_set_count(options, "size", size);
	if (ways)
		json_set_count(options, "ways", ways);
	if (advise(json_object_get(doc, "curves"), options, &plan, &err))
		json_add_note(doc, "There is no %s plan: %s.", kind, err.text);
	else
		json_array_append_new(json_object_get(doc, "plans"), plan);
	json_decref(options);
}

static json_t *make_report(const struct report *report, const json_t *curves)
{
	json_t *doc = json_pack("{ss si so s[]}", "format", "mrc-report", "version", 1, "curves",
				sort_curves(curves), "plans");
	time_t now = time(NULL);
	char made[32];

	if (!doc)
		return NULL;
	strftime(made, sizeof(made), "%Y-%m-%d %H:%M UTC", gmtime(&now));
	json_set_text(doc, "made", made);
	number_namesakes(curves);
	jobs_add_notes(&report->jobs, doc);
	if (json_array_size(curves) > 1)
		json_object_set_new(doc, "matrix",
				    make_matrix(json_object_get(doc, "curves"), report->size));
	if (report->ways)
		add_plan(doc, "partition", advice_partition, report->size, report->ways);
	else
		add_plan(doc, "memory", advice_memory, report->size, 0);
	json_array_extend(json_object_get(doc, "plans"), report->saved_plans);
	return doc;
}

static int read_plan(const char *path, json_t *plans, struct mrc_error *err)
{
	json_t *plan;
	int ret = json_read(path, &plan, err);

	if (ret)
		return ret;
	ret = json_need_format(plan, "mrc-plan", 1, err);
	json_array_append_new(plans, plan);
	return ret ? mrc_fail(err, -ret, "%s: %s", path, err->text) : 0;
}

static bool ends_with(const char *text, const char *suffix)
{
	const char *dot = strrchr(text, '.');

	return dot && !strcasecmp(dot, suffix);
}

static int deliver(struct report *report, json_t *doc)
{
	const char *page = report->output.path;
	int status = 0;

	if (page && !ends_with(page, ".json"))
		report->output.path = NULL;
	else
		page = NULL;
	if (page && ends_with(page, ".svg"))
		status = output_file(page, doc, report_picture);
	else if (page && strcmp(page, "-"))
		status = output_file(page, doc, report_page);
	else if (!report->output.json && (page || (!report->output.path && !report->svg_path)))
		report_page(stdout, doc);
	if (report->svg_path)
		status |= output_file(report->svg_path, doc, report_picture);
	if (report->output.json || report->output.path)
		return output_result(&report->output, doc, NULL) | status;
	json_decref(doc);
	return status;
}

static int run_report(int argc, char **argv)
{
	static const struct option known[] = { JOBS_OPTIONS,
					       { "size", required_argument, NULL, 's' },
					       { "ways", required_argument, NULL, 'w' },
					       { "plan", required_argument, NULL, 'p' },
					       { "svg", required_argument, NULL, 'g' },
					       { 0 } };
	struct report report = { .saved_plans = json_array() };
	json_t *curves = NULL, *doc = NULL;
	struct mrc_error err;
	int ret = 0;

	for (int option; (option = cli_next(argc, argv, known, &report.output)) != -1;)
		if (option == 's')
			report.size = cli_size();
		else if (option == 'w')
			report.ways = cli_count(1, 64);
		else if (option == 'g')
			report.svg_path = cli_output_path();
		else if (option != 'p')
			jobs_option(option, &report.jobs);
		else if (!ret)
			ret = read_plan(optarg, report.saved_plans, &err);
	cli_operands(argc, argv, 0, 0, "");
	if (report.ways && !report.size)
		cli_usage_error("--ways needs --size");
	if (!report.output.path && !report.output.json && !report.svg_path && isatty(STDOUT_FILENO))
		cli_usage_error("say where the page goes: -o FILE.html");
	if (!ret)
		ret = jobs_resolve(&report.jobs, &curves, &err);
	if (!ret && !(doc = make_report(&report, curves)))
		ret = mrc_fail_memory(&err);
	json_decref(curves);
	json_decref(report.saved_plans);
	jobs_free(&report.jobs);
	return ret ? cli_fail(&err) : deliver(&report, doc);
}

static const struct command report_command = {
	.name = "report",
	.summary = "write a page of curves, conflicts and plans",
	.help = "Usage: mrcctl report -o FILE.html [OPTIONS] [JOBS]\n"
		"Writes one self-contained page: each job's curve, who hurts whom, and the plans.\n"
		"Here -o writes the page, or the report's JSON if FILE ends in .json.\n"
		"\n"
		"  --size S          the memory or cache that the jobs share\n"
		"  --ways N          plan a partition of that cache, not memory limits\n"
		"  --plan FILE       show this saved plan too; may be repeated\n"
		"  --svg FILE        write one chart of the six neediest jobs\n"
		"\n" JOBS_HELP "\n"
		"Examples:\n"
		"  mrcctl report -o host.html\n"
		"  mrcctl report --size 4G --curve db.json --curve web.json -o both.html\n",
	.run = run_report,
};
COMMAND(report_command);
