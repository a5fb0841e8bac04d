// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "advice/request.h"
#include "host/cgroup_memory.h"
#include "host/cpu_caches.h"
#include "mrcctl/advice/jobs.h"
#include "mrcctl/advice/report_data.h"
#include "mrcctl/advice/report_page.h"

struct report_request {
	struct jobs jobs;
	struct output output;
	const char *svg_path;
	uint64_t size, ways;
};

/* Those that cannot be sized come last. */
static int by_falling_need(const void *a, const void *b)
{
	const struct curve *first = a, *second = b;
	uint64_t left = mrc_curve_need(&first->mrc), right = mrc_curve_need(&second->mrc);

	if (!first->unmeasured != !second->unmeasured)
		return first->unmeasured ? 1 : -1;
	return (left < right) - (left > right);
}

static int by_falling_peak(const void *a, const void *b)
{
	const struct job_history *jobs[] = { a, b };
	uint64_t peaks[2] = { 0 };

	for (size_t j = 0; j < 2; j++)
		for (size_t i = 0; i < jobs[j]->nr_history; i++)
			peaks[j] = MAX(peaks[j], jobs[j]->history[i].need);
	return (peaks[0] < peaks[1]) - (peaks[0] > peaks[1]);
}

/* As in a plan, a second "redis" becomes "redis#2". */
static void number_namesakes(struct curve *curves, size_t count)
{
	while (count-- > 0) {
		struct mrc_curve *curve = &curves[count].mrc;
		size_t number = 1;

		for (size_t i = 0; i < count; i++)
			number += !strcmp(curves[i].mrc.name, curve->name);
		if (number > 1)
			mrc_curve_set_name(curve, sentence_of("%s#%zu", curve->name, number).text);
	}
}

static void rate_pair(struct conflict_matrix *matrix, const struct curve *curves, size_t i,
		      size_t j)
{
	const struct curve pair[] = { curves[i], curves[j] };
	double *cells[] = { &matrix->extra_miss_rate[i].rates[j],
			    &matrix->extra_miss_rate[j].rates[i] };
	struct advice_options options = advice_options_none();
	struct plan prediction;
	struct mrc_error err;

	options.size = (double)matrix->size;
	if (advice_make_plan(PLAN_PREDICTION, pair, 2, &options, &prediction, &err))
		notes_add(&matrix->notes, "A pair has no figure: %s.", err.text);
	for (size_t k = 0; k < MIN(prediction.nr_jobs, 2); k++) {
		const struct plan_job *job = &prediction.jobs[k];

		*cells[k] = fmax(job->miss_rate - job->alone_miss_rate, 0);
		if (job->below_floor)
			notes_add(
				&matrix->notes,
				"Where a job is squeezed below its floor, its figure is an extrapolation.");
	}
	plan_free(&prediction);
}

/* Live jobs share this host's memory or cache. A trace belongs to no host. */
static uint64_t shared_size(const struct mrc_curve *neediest, struct notes *notes)
{
	bool pages = neediest->block > MRC_LINE_BYTES_MAX;
	uint64_t size = pages ? host_memory_bytes() : cpu_cache(3)->bytes;

	if (size && neediest->clock == MRC_CLOCK_CPU_SECONDS && neediest->unit == MRC_UNIT_BYTES) {
		notes_add(notes, "That size is this host's %s; --size sets another.",
			  pages ? "memory" : "last-level cache");
		return size;
	}
	notes_add(notes, "That size is the largest need; --size sets another.");
	return mrc_curve_need(neediest);
}

static bool make_matrix(struct conflict_matrix *matrix, const struct curve *curves, size_t all,
			uint64_t size)
{
	size_t count = MIN(all, MATRIX_JOBS_MAX);

	matrix->present = true;
	matrix->unit = curves->mrc.unit;
	matrix->clock = curves->mrc.clock;
	matrix->size = size ? size : shared_size(&curves->mrc, &matrix->notes);
	if (count < all)
		notes_add(&matrix->notes, "These are the %zu jobs that need most.", count);
	for (size_t i = 0; i < count; i++) {
		struct matrix_job *job = list_append(matrix, jobs);
		struct matrix_row *row = list_append(matrix, extra_miss_rate);

		if (!job || !row || !text_set(&job->name, curves[i].mrc.name))
			return false;
		while (row->count < count)
			row->rates[row->count++] = NAN;
		for (size_t j = 0; j < i; j++)
			rate_pair(matrix, curves, j, i);
	}
	return true;
}

/* It goes before those that were read from files. */
static bool add_plan(struct report *report, size_t count, const struct report_request *request)
{
	enum plan_kind kind = request->ways ? PLAN_PARTITION : PLAN_MEMORY;
	struct advice_options options = advice_options_none();
	struct mrc_error err;
	struct plan plan;

	options.size = request->size ? (double)request->size : NAN;
	options.ways = request->ways ? (double)request->ways : NAN;
	if (advice_make_plan(kind, report->curves, count, &options, &plan, &err)) {
		notes_add(&report->notes, "There is no %s plan: %s.", plan_kind_names[kind],
			  err.text);
		return true;
	}
	if (!list_append(report, plans)) {
		plan_free(&plan);
		return false;
	}
	memmove(report->plans + 1, report->plans, (report->nr_plans - 1) * sizeof(plan));
	*report->plans = plan;
	return true;
}

/* A report is worth having without its chart, so a failure only leaves a job out of that. */
static void add_history(struct report *report, const struct jobs *jobs, size_t index)
{
	const struct curve *curve = &report->curves[index];
	json_t *reply = jobs_history(jobs, index, curve);
	struct job_history found, *kept;

	if (!record_decode(&job_history_type, reply, &found, NULL) && found.nr_history &&
	    text_set(&found.name, curve->mrc.name) && (kept = list_append(report, histories)))
		*kept = found;
	else
		record_free(&job_history_type, &found);
	json_decref(reply);
}

static bool fill_report(struct report *report, const struct report_request *request)
{
	time_t now = time(NULL);
	size_t sized = 0;
	char made[32];

	strftime(made, sizeof(made), "%Y-%m-%d %H:%M UTC", gmtime(&now));
	notes_add_all(&report->notes, &request->jobs.notes);
	number_namesakes(report->curves, report->nr_curves);
	for (size_t i = 0; i < report->nr_curves; i++) {
		struct curve *curve = &report->curves[i];

		if (advice_is_live_memory(curve))
			advice_set_sizes(curve);
		add_history(report, &request->jobs, i);
		sized += !curve->unmeasured;
	}
	qsort(report->curves, report->nr_curves, sizeof(*report->curves), by_falling_need);
	if (report->histories)
		qsort(report->histories, report->nr_histories, sizeof(*report->histories),
		      by_falling_peak);
	return text_set(&report->made, made) &&
	       (sized < 2 || make_matrix(&report->matrix, report->curves, sized, request->size)) &&
	       (!sized || add_plan(report, sized, request));
}

static int read_plan(const char *path, struct report *report, struct mrc_error *err)
{
	struct plan *plan = list_append(report, plans);

	return plan ? plan_read_file(path, plan, err) : mrc_fail_memory(err);
}

static bool ends_with(const char *text, const char *suffix)
{
	const char *dot = strrchr(text, '.');

	return dot && !strcasecmp(dot, suffix);
}

static int deliver(struct report_request *request, json_t *doc)
{
	const char *page = request->output.path;
	int status = 0;

	if (page && !ends_with(page, ".json"))
		request->output.path = NULL;
	else
		page = NULL;
	if (page && ends_with(page, ".svg"))
		status = output_file(page, doc, report_picture);
	else if (page && strcmp(page, "-"))
		status = output_file(page, doc, report_page);
	else if (!request->output.json && (page || (!request->output.path && !request->svg_path)))
		report_page(stdout, doc);
	if (request->svg_path)
		status |= output_file(request->svg_path, doc, report_picture);
	if (request->output.json || request->output.path)
		return output_result(&request->output, doc, NULL) | status;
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
	struct report_request request = { .jobs.keeps_unmeasured = true };
	struct report report = { 0 };
	json_t *doc = NULL;
	struct mrc_error err;
	int ret = 0;

	for (int option; (option = cli_next(argc, argv, known, &request.output)) != -1;)
		if (option == 's')
			request.size = cli_size();
		else if (option == 'w')
			request.ways = cli_count(1, 64);
		else if (option == 'g')
			request.svg_path = cli_output_path();
		else if (option != 'p')
			jobs_option(option, &request.jobs);
		else if (!ret)
			ret = read_plan(optarg, &report, &err);
	cli_operands(argc, argv, 0, 0, "");
	if (request.ways && !request.size)
		cli_usage_error("--ways needs --size");
	if (!request.output.path && !request.output.json && !request.svg_path &&
	    isatty(STDOUT_FILENO))
		cli_usage_error("say where the page goes: -o FILE.html");
	if (!ret)
		ret = jobs_resolve(&request.jobs, &report.curves, &report.nr_curves, &err);
	if (!ret && (!fill_report(&report, &request) || !(doc = report_encode(&report))))
		ret = mrc_fail_memory(&err);
	record_free(&report_type, &report);
	jobs_free(&request.jobs);
	return ret ? cli_fail(&err) : deliver(&request, doc);
}

static const struct command report_command = {
	.name = "report",
	.summary = "write a page of curves, conflicts and plans",
	.help = "Usage: mrcctl report -o FILE.html [OPTIONS] [JOBS]\n"
		"Writes one self-contained page: each job's advised size, its need over time and\n"
		"its curve, who hurts whom, and the plans.\n"
		"Here -o writes the page, or the report's JSON if FILE ends in .json.\n"
		"\n"
		"  --size S          the memory or cache that the jobs share (this host's)\n"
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
