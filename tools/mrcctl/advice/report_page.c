// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/report_page.h"

#include <math.h>
#include <string.h>

#include "advice/result.h"
#include "mrc/combine.h"
#include "mrcctl/advice/report_data.h"
#include "mrcctl/advice/view.h"
#include "view/curve_view.h"
#include "view/html.h"

#define GAP "\u2013"
#define HOUR 3600
#define DAY 86400

static void size_cell(FILE *stream, uint64_t size, enum mrc_unit unit)
{
	html_element(stream, "td style=\"white-space:nowrap\"", "%s",
		     size ? format_amount((double)size, unit).text : GAP);
}

static void write_notes(FILE *stream, const struct notes *notes)
{
	for (size_t i = 0; i < notes->count; i++)
		html_element(stream, "p class=\"soft\"", "%s", notes->items[i]);
}

static void begin_row(FILE *stream, const char *name)
{
	fputs("\n<tr>", stream);
	html_element(stream, "th scope=\"row\"", "%s", name);
}

/* The first curves, as many as can be told apart, that can share the axes of the very first. */
static void draw_together(FILE *stream, const struct report *report, bool standalone)
{
	struct chart_point *points[CHART_SERIES_MAX];
	struct chart chart = { 0 };
	size_t count = 0;

	for (size_t i = 0; i < report->nr_curves && count < CHART_SERIES_MAX; i++)
		if (mrc_curves_alike(&report->curves[i].mrc, &report->curves->mrc))
			points[count++] = curve_chart(&chart, &report->curves[i].mrc);
	if (count)
		svg_chart(stream, &chart, 0, standalone);
	while (count--)
		free(points[count]);
}

static struct sentence doubt_about(const struct curve *curve)
{
	if (curve->unmeasured)
		return sentence_of("cannot be sized: %s", unmeasured_causes[curve->unmeasured]);
	return plan_job_doubt(&(struct plan_job){
		.growth = curve_is_growing(curve) ? curve->memory.growth : 0,
		.need_range =
			curve_is_unsettled(curve) ? curve->need_range : (struct need_range){ 0 },
		.settled = curve->settled,
		.has_settled = curve->has_settled,
	});
}

static void write_overview(FILE *stream, const struct report *report)
{
	bool live = false;

	for (size_t i = 0; i < report->nr_curves; i++)
		live |= advice_is_live_memory(&report->curves[i]);
	fprintf(stream, "\n<table><tr><th>Job</th>%s<th></th></tr>",
		live ? "<th>Advised</th><th>Works in</th><th>Holds</th><th>Limit</th>" :
		       "<th>Need</th><th>Footprint</th>");
	for (size_t i = 0; i < report->nr_curves; i++) {
		const struct curve *curve = &report->curves[i];
		enum mrc_unit unit = curve->mrc.unit;

		begin_row(stream, curve->mrc.name);
		if (live)
			size_cell(stream, curve_is_growing(curve) ? 0 : curve->advised_size, unit);
		size_cell(stream, curve->unmeasured ? 0 : mrc_curve_need(&curve->mrc), unit);
		size_cell(stream, live ? curve->memory.resident : curve->mrc.footprint, unit);
		if (live)
			size_cell(stream, curve->memory.limit, unit);
		html_element(stream, "td class=\"words\"", "%s", doubt_about(curve).text);
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	if (report->nr_curves > 1)
		draw_together(stream, report, false);
}

/* The store keeps hours for a while, and days for longer. A day is drawn where no hour is left. */
static size_t history_line(const struct job_history *job, uint64_t origin, double unit,
			   struct chart_point *points)
{
	uint64_t first_hour = UINT64_MAX;
	size_t count = 0;

	for (size_t i = 0; i < job->nr_history; i++)
		if (job->history[i].period < DAY)
			first_hour = MIN(first_hour, job->history[i].start);
	for (const struct history_entry *e = job->history; e < job->history + job->nr_history; e++)
		if (e->period < DAY || e->start + e->period <= first_hour)
			points[count++] = (struct chart_point){ (double)(e->start - origin) / unit,
								(double)e->need / MIB, 0 };
	return count;
}

static void write_history(FILE *stream, const struct report *report)
{
	struct chart chart = { .format_x = format_number, .format_y = format_number };
	size_t count = MIN(report->nr_histories, CHART_SERIES_MAX);
	struct chart_point *points[CHART_SERIES_MAX];
	uint64_t first = UINT64_MAX, last = 0;
	struct sentence title;
	char since[32] = "";
	struct tm date;
	bool days;

	for (const struct job_history *job = report->histories; job < report->histories + count;
	     job++)
		for (size_t i = 0; i < job->nr_history; i++) {
			first = MIN(first, job->history[i].start);
			last = MAX(last, job->history[i].start);
		}
	days = last - first > UINT64_C(3) * DAY;
	if (gmtime_r(&(time_t){ (time_t)first }, &date))
		strftime(since, sizeof(since), "%Y-%m-%d %H:%M UTC", &date);
	title = sentence_of("Peak need in MiB, by %s since %s", days ? "days" : "hours", since);
	chart.y_title = title.text;
	for (size_t j = 0; j < count; j++) {
		const struct job_history *job = &report->histories[j];

		points[j] = calloc(job->nr_history + 1, sizeof(*points[j]));
		if (points[j])
			chart.series[chart.nr_series++] =
				(struct chart_series){ job->name ? job->name : "", points[j],
						       history_line(job, first, days ? DAY : HOUR,
								    points[j]) };
	}
	fputs("\n<h2>Need over time</h2>\n<div id=\"history\">", stream);
	if (chart.nr_series == 1)
		html_element(stream, "p", "This is the history of %s.", chart.series->name);
	svg_chart(stream, &chart, 0, false);
	fputs("</div>\n", stream);
	while (count--)
		free(points[count]);
}

static void write_matrix(FILE *stream, const struct conflict_matrix *matrix)
{
	size_t count = MIN(matrix->nr_jobs, matrix->nr_extra_miss_rate);
	double largest = 0;

	for (size_t i = 0; i < count; i++)
		for (size_t j = 0; j < matrix->extra_miss_rate[i].count; j++)
			largest = fmax(largest, matrix->extra_miss_rate[i].rates[j]);
	fputs("\n<h2>Who hurts whom</h2>", stream);
	html_element(
		stream, "p",
		"The extra %s that the job of each row suffers when it shares %s with the job of each column.",
		matrix->clock == MRC_CLOCK_REFERENCES ? "miss ratio" : "misses a CPU second",
		format_amount((double)matrix->size, matrix->unit).text);
	fputs("\n<table id=\"matrix\"><tr><th></th>", stream);
	for (size_t j = 0; j < count; j++)
		html_element(stream, "th scope=\"col\"", "%s", matrix->jobs[j].name);
	fputs("</tr>", stream);
	for (size_t i = 0; i < count; i++) {
		const struct matrix_row *row = &matrix->extra_miss_rate[i];

		begin_row(stream, matrix->jobs[i].name);
		for (const double *rate = row->rates; rate < row->rates + row->count; rate++)
			fprintf(stream, "<td style=\"background:rgba(var(--heat),%.2f)\">%s</td>",
				*rate > 0 ? 0.55 * *rate / largest : 0,
				isnan(*rate) ? GAP : format_misses(*rate, matrix->clock).text);
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	write_notes(stream, &matrix->notes);
}

static void rate_cell(FILE *stream, const struct plan *plan, const struct plan_job *job, bool known,
		      double rate)
{
	struct words words = plan_is_live(plan) ? plan_slowdown(plan, job, rate) :
						  format_misses(rate, plan->clock);

	html_element(stream, "td", "%s", known ? words.text : GAP);
}

static void write_plan(FILE *stream, const struct plan *plan)
{
	const char *kind = plan_kind_names[plan->kind], *gained = plan_gain_names[plan->gain_of];

	html_element(stream, "h3", "The %s%splan", kind ? kind : "", kind ? " " : "");
	if (plan->summary)
		html_element(stream, "p", "%s", plan->summary);
	if (plan->worthwhile && gained)
		html_element(stream, "p class=\"lead\"", "Gain over doing nothing: %s of %s.",
			     format_share(plan->gain).text, gained);
	else if (plan_advises_nothing(plan))
		html_element(stream, "p class=\"lead\"", "No gain over doing nothing.");
	fprintf(stream,
		"\n<table><tr><th>Job</th><th>Size</th><th>%s</th><th>Without the plan</th></tr>",
		plan_is_live(plan) ? "Slower by" : "Miss rate");
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		begin_row(stream, job->name);
		size_cell(stream, job->size, plan->unit);
		rate_cell(stream, plan, job, job->has_miss_rate, job->miss_rate);
		rate_cell(stream, plan, job, job->has_baseline_miss_rate, job->baseline_miss_rate);
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	write_notes(stream, &plan->notes);
}

void report_page(FILE *stream, const json_t *doc)
{
	struct mrc_error err;
	struct report report;

	html_begin(stream, "Miss-ratio curves");
	if (record_decode(&report_type, doc, &report, &err))
		html_element(stream, "p", "The report cannot be shown: %s.", err.text);
	html_element(stream, "p class=\"soft\"", "%s", report.made ? report.made : "");
	write_overview(stream, &report);
	write_notes(stream, &report.notes);
	if (report.nr_histories)
		write_history(stream, &report);
	if (report.matrix.present)
		write_matrix(stream, &report.matrix);
	if (report.nr_plans)
		fputs("\n<h2>Plans</h2>", stream);
	for (size_t i = 0; i < report.nr_plans; i++)
		write_plan(stream, &report.plans[i]);
	fputs("\n<h2>Curves</h2>", stream);
	for (size_t i = 0; i < report.nr_curves; i++) {
		html_element(stream, "h3", "%s", report.curves[i].mrc.name);
		curve_section(stream, &report.curves[i]);
	}
	html_end(stream);
	record_free(&report_type, &report);
}

void report_picture(FILE *stream, const json_t *doc)
{
	struct report report;

	if (!record_decode(&report_type, doc, &report, NULL))
		draw_together(stream, &report, true);
	record_free(&report_type, &report);
}
