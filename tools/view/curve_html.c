// SPDX-License-Identifier: GPL-2.0
#include "view/answer.h"
#include "view/curve_view.h"
#include "view/html.h"

static void draw(FILE *stream, const struct curve *curve, bool standalone)
{
	const struct mrc_curve *mrc = &curve->mrc;
	struct chart chart = { 0 };
	struct chart_point *points =
		curve->advised_size ? answer_chart(&chart, curve) : curve_chart(&chart, mrc);

	svg_chart(stream, &chart, mrc->clock == MRC_CLOCK_CPU_SECONDS ? (double)mrc->floor : 0,
		  standalone);
	free(points);
}

/* Hidden until the script shows it; the table gives the same without. */
static void write_slider(FILE *stream, const struct mrc_curve *curve)
{
	fprintf(stream,
		"<div class=\"slider\" hidden data-unit=\"%s\" data-clock=\"%s\" data-points=\"[",
		curve_unit_names[curve->unit], curve_clock_names[curve->clock]);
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

static void write_limits(FILE *stream, const struct curve *curve)
{
	struct answer_row rows[ANSWER_ROWS_MAX];
	size_t count = answer_rows(curve, rows);

	fputs("<table><tr><th>Limit</th><th>Slower by</th><th>Reads a second</th><th></th></tr>\n",
	      stream);
	for (size_t i = 0; i < count; i++) {
		fputs("<tr>", stream);
		html_element(stream, "td", "%s", rows[i].limit.text);
		html_element(stream, "td", "%s", rows[i].slowdown.text);
		html_element(stream, "td", "%s", rows[i].reads.text);
		html_element(stream, "td class=\"words\"", "%s", rows[i].remark);
		fputs("</tr>\n", stream);
	}
	fputs("</table>\n", stream);
}

void curve_section(FILE *stream, const struct curve *curve)
{
	bool answered = answer_applies(curve);
	struct sentence second = answered ? answer_action(curve) : curve_warning(curve);

	fputs("\n<section>", stream);
	html_element(stream, "p class=\"lead\"", "%s",
		     answered ? answer_verdict(curve).text : curve_sentence(&curve->mrc).text);
	if (*second.text)
		html_element(stream, "p", "%s", second.text);
	html_element(stream, "p class=\"soft\"", "%s", curve_heading(&curve->mrc).text);
	draw(stream, curve, false);
	if (curve->mrc.nr_points > 1)
		write_slider(stream, &curve->mrc);
	if (curve->advised_size)
		write_limits(stream, curve);
	else
		write_table(stream, &curve->mrc);
	for (size_t i = 0; i < curve->notes.count; i++)
		html_element(stream, "p class=\"soft\"", "%s", curve->notes.items[i]);
	fputs("</section>\n", stream);
}

void curve_page(FILE *stream, const json_t *doc)
{
	struct mrc_error err;
	struct curve curve;

	html_begin(stream, json_get_text(doc, "name"));
	if (curve_decode(doc, &curve, &err))
		html_element(stream, "p", "The curve cannot be shown: %s.", err.text);
	else
		curve_section(stream, &curve);
	html_end(stream);
	curve_free(&curve);
}

void curve_picture(FILE *stream, const json_t *doc)
{
	struct curve curve;

	if (!curve_decode(doc, &curve, NULL))
		draw(stream, &curve, true);
	curve_free(&curve);
}
