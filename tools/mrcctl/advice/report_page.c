// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/report_page.h"

#include <math.h>
#include <string.h>

#include "view/curve_view.h"
#include "view/html.h"

#define GAP "\u2013"

static struct words amount_in(const json_t *doc, double size)
{
	return format_amount(size, strcmp(json_get_text(doc, "unit"), "objects") ?
					   MRC_UNIT_BYTES :
					   MRC_UNIT_OBJECTS);
}

static struct words rate_in(const json_t *doc, double rate)
{
	return format_rate(rate, strcmp(json_get_text(doc, "clock"), "references") ?
					 MRC_CLOCK_CPU_SECONDS :
					 MRC_CLOCK_REFERENCES);
}

/* A cell with the number at @key of @object, in the units of @doc. */
static void cell(FILE *stream, const json_t *doc, const json_t *object, const char *key,
		 struct words (*format)(const json_t *doc, double value))
{
	html_element(stream, "td", "%s",
		     json_has(object, key) ? format(doc, json_get_number(object, key)).text : GAP);
}

static void begin_row(FILE *stream, const json_t *job)
{
	fputs("\n<tr>", stream);
	html_element(stream, "th scope=\"row\"", "%s", json_get_text(job, "name"));
}

/* The first curves, as many as can be told apart, that can share the axes of the very first. */
static void draw_together(FILE *stream, const json_t *curves, bool standalone)
{
	struct chart_point *points[CHART_SERIES_MAX];
	struct mrc_curve parsed[CHART_SERIES_MAX];
	struct chart chart = { 0 };
	size_t count = 0;

	for (size_t i = 0; i < json_array_size(curves) && count < CHART_SERIES_MAX; i++) {
		struct mrc_curve *curve = &parsed[count];

		if (curve_from_json_as_is(json_array_get(curves, i), curve, NULL))
			continue;
		if (curve->unit == parsed->unit && curve->clock == parsed->clock &&
		    curve->block == parsed->block)
			points[count++] = curve_chart(&chart, curve);
		else
			mrc_curve_free(curve);
	}
	if (count)
		svg_chart(stream, &chart, 0, standalone);
	while (count--) {
		free(points[count]);
		mrc_curve_free(&parsed[count]);
	}
}

static void write_overview(FILE *stream, const json_t *curves)
{
	fputs("\n<table><tr><th>Job</th><th>Need</th><th>Footprint</th><th>Resident</th><th>Limit</th></tr>",
	      stream);
	for (size_t i = 0; i < json_array_size(curves); i++) {
		const json_t *curve = json_array_get(curves, i),
			     *memory = json_object_get(curve, "memory");

		begin_row(stream, curve);
		cell(stream, curve, curve, "need", amount_in);
		cell(stream, curve, curve, "footprint", amount_in);
		cell(stream, curve, memory, "resident", amount_in);
		cell(stream, curve, memory, "limit", amount_in);
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	if (json_array_size(curves) > 1)
		draw_together(stream, curves, false);
}

static double largest_harm(const json_t *rows)
{
	double largest = 0;

	for (size_t i = 0; i < json_array_size(rows); i++)
		for (size_t j = 0; j < json_array_size(rows); j++)
			largest =
				fmax(largest,
				     json_number_value(json_array_get(json_array_get(rows, i), j)));
	return largest;
}

static void write_matrix(FILE *stream, const json_t *matrix)
{
	const json_t *jobs = json_object_get(matrix, "jobs"),
		     *rows = json_object_get(matrix, "extra_miss_rate");
	double largest = largest_harm(rows);

	fputs("\n<h2>Who hurts whom</h2>", stream);
	html_element(
		stream, "p",
		"The extra %s that the job of each row suffers when it shares %s with the job of each column.",
		strcmp(json_get_text(matrix, "clock"), "references") ? "misses a CPU second" :
								       "miss ratio",
		amount_in(matrix, json_get_number(matrix, "size")).text);
	fputs("\n<table id=\"matrix\"><tr><th></th>", stream);
	for (size_t j = 0; j < json_array_size(jobs); j++)
		html_element(stream, "th scope=\"col\"", "%s",
			     json_get_text(json_array_get(jobs, j), "name"));
	fputs("</tr>", stream);
	for (size_t i = 0; i < json_array_size(jobs); i++) {
		begin_row(stream, json_array_get(jobs, i));
		for (size_t j = 0; j < json_array_size(jobs); j++) {
			const json_t *value = json_array_get(json_array_get(rows, i), j);
			double harm = json_number_value(value);

			fprintf(stream, "<td style=\"background:rgba(var(--heat),%.2f)\">%s</td>",
				harm > 0 ? 0.55 * harm / largest : 0,
				json_is_number(value) ? rate_in(matrix, harm).text : GAP);
		}
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	html_notes(stream, matrix);
}

static void write_plan(FILE *stream, const json_t *plan)
{
	const json_t *jobs = json_object_get(plan, "jobs");
	const char *kind = json_get_text(plan, "kind");

	html_element(stream, "h3", "The %s%splan", kind, *kind ? " " : "");
	html_element(stream, "p", "%s", json_get_text(plan, "summary"));
	if (json_get_bool(plan, "worthwhile"))
		html_element(stream, "p class=\"lead\"", "Gain over doing nothing: %s of %s.",
			     format_percent(json_get_number(plan, "gain")).text,
			     json_get_text(plan, "gain_of"));
	else if (json_has(plan, "worthwhile"))
		html_element(stream, "p class=\"lead\"", "No gain over doing nothing.");
	fputs("\n<table><tr><th>Job</th><th>Size</th><th>Miss rate</th><th>Without the plan</th></tr>",
	      stream);
	for (size_t i = 0; i < json_array_size(jobs); i++) {
		const json_t *job = json_array_get(jobs, i);

		begin_row(stream, job);
		cell(stream, plan, job, "size", amount_in);
		cell(stream, plan, job, "miss_rate", rate_in);
		cell(stream, plan, job, "baseline_miss_rate", rate_in);
		fputs("</tr>", stream);
	}
	fputs("</table>\n", stream);
	html_notes(stream, plan);
}

void report_page(FILE *stream, const json_t *report)
{
	const json_t *curves = json_object_get(report, "curves"),
		     *plans = json_object_get(report, "plans");

	html_begin(stream, "Miss-ratio curves");
	html_element(stream, "p class=\"soft\"", "%s", json_get_text(report, "made"));
	write_overview(stream, curves);
	html_notes(stream, report);
	if (json_has(report, "matrix"))
		write_matrix(stream, json_object_get(report, "matrix"));
	if (json_array_size(plans))
		fputs("\n<h2>Plans</h2>", stream);
	for (size_t i = 0; i < json_array_size(plans); i++)
		write_plan(stream, json_array_get(plans, i));
	fputs("\n<h2>Curves</h2>", stream);
	for (size_t i = 0; i < json_array_size(curves); i++) {
		html_element(stream, "h3", "%s", json_get_text(json_array_get(curves, i), "name"));
		curve_html(stream, json_array_get(curves, i));
	}
	html_end(stream);
}

void report_picture(FILE *stream, const json_t *report)
{
	draw_together(stream, json_object_get(report, "curves"), true);
}
