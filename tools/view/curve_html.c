// SPDX-License-Identifier: GPL-2.0
#include "view/curve_view.h"
#include "view/html.h"

static void draw(FILE *stream, const struct mrc_curve *curve, bool standalone)
{
	struct chart chart = { 0 };
	struct chart_point *points = curve_chart(&chart, curve);

	svg_chart(stream, &chart, curve->clock == MRC_CLOCK_CPU_SECONDS ? (double)curve->floor : 0,
		  standalone);
	free(points);
}

/* Hidden until the script shows it; the table gives the same without. */
static void write_slider(FILE *stream, const struct mrc_curve *curve)
{
	fprintf(stream,
		"<div class=\"slider\" hidden data-unit=\"%s\" data-clock=\"%s\" data-points=\"[",
		curve_unit_name(curve->unit), curve_clock_name(curve->clock));
	for (size_t i = 0; i < curve->nr_points; i++)
		fprintf(stream, "%s[%ju,%.6g,%.6g]", i ? "," : "", (uintmax_t)curve->points[i].size,
			curve->points[i].miss_rate, curve->points[i].error);
	fprintf(stream,
		"]\"><label>What if it had this much?<input type=\"range\" step=\"any\" min=\"%ju\" "
		"max=\"%ju\" value=\"%ju\"></label><output></output></div>\n",
		(uintmax_t)curve->points[0].size,
		(uintmax_t)curve->points[curve->nr_points - 1].size,
		(uintmax_t)mrc_curve_need(curve));
}

static void write_table(FILE *stream, const struct mrc_curve *curve)
{
	struct curve_row rows[CURVE_ROWS_MAX];
	size_t count = curve_rows(curve, rows);

	fprintf(stream, "<table><tr><th>Size</th><th>%s</th><th>95%% error</th><th></th></tr>\n",
		curve->clock == MRC_CLOCK_CPU_SECONDS ? "Misses a CPU second" : "Miss ratio");
	for (size_t i = 0; i < count; i++) {
		double size = (double)rows[i].size;

		fputs("<tr>", stream);
		html_element(stream, "td", "%s", format_amount(size, curve->unit).text);
		html_element(stream, "td", "%s",
			     format_rate(mrc_curve_rate(curve, size), curve->clock).text);
		html_element(stream, "td", "%s", curve_error_words(curve, size).text);
		html_element(stream, "td class=\"words\"", "%s", rows[i].remark);
		fputs("</tr>\n", stream);
	}
	fputs("</table>\n", stream);
}

void curve_html(FILE *stream, const json_t *doc)
{
	struct mrc_curve curve;
	struct mrc_error err;

	if (curve_from_json_as_is(doc, &curve, &err)) {
		html_element(stream, "p", "The curve cannot be shown: %s.", err.text);
		return;
	}
	fputs("\n<section>", stream);
	html_element(stream, "p class=\"lead\"", "%s", curve_sentence(&curve).text);
	if (*curve_warning(&curve, doc).text)
		html_element(stream, "p", "%s", curve_warning(&curve, doc).text);
	html_element(stream, "p class=\"soft\"", "%s", curve_heading(&curve).text);
	draw(stream, &curve, false);
	if (curve.nr_points > 1)
		write_slider(stream, &curve);
	write_table(stream, &curve);
	html_notes(stream, doc);
	fputs("</section>\n", stream);
	mrc_curve_free(&curve);
}

void curve_page(FILE *stream, const json_t *doc)
{
	html_begin(stream, json_get_text(doc, "name"));
	curve_html(stream, doc);
	html_end(stream);
}

void curve_picture(FILE *stream, const json_t *doc)
{
	struct mrc_curve curve;

	if (curve_from_json_as_is(doc, &curve, NULL))
		return;
	draw(stream, &curve, true);
	mrc_curve_free(&curve);
}
