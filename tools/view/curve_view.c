// SPDX-License-Identifier: GPL-2.0
#include "view/curve_view.h"

#include <math.h>
#include <stdlib.h>

#include "base/term.h"
#include "view/activity.h"
#include "view/answer.h"
#include "view/table.h"

#define KNEES_SHOWN 3
#define ROUND_SIZES_SHOWN 5

static bool is_live(const struct mrc_curve *curve)
{
	return curve->clock == MRC_CLOCK_CPU_SECONDS;
}

static bool is_of_pages(const struct mrc_curve *curve)
{
	return curve->block >= 4 * KIB;
}

static struct words size_words(const struct mrc_curve *curve, uint64_t size)
{
	return format_amount((double)size, curve->unit);
}

/* The largest round size that is at most @size: a power of two, or of ten times 1, 2 or 5. */
static uint64_t round_down(const struct mrc_curve *curve, double size)
{
	double decade, lead;

	if (size < 1)
		return 0;
	if (curve->unit == MRC_UNIT_BYTES)
		return (uint64_t)exp2(floor(log2(size)));
	decade = pow(10, floor(log10(size)));
	lead = size / decade;
	return (uint64_t)(decade * (lead >= 5 ? 5 : lead >= 2 ? 2 : 1));
}

static struct sentence misses_at(const struct mrc_curve *curve, uint64_t size)
{
	struct words rate = format_rate(mrc_curve_rate(curve, (double)size), curve->clock);
	struct sentence words;

	snprintf(words.text, sizeof(words.text), "at %s it would %s %s %s",
		 size_words(curve, size).text,
		 is_live(curve) && is_of_pages(curve) ? "fault" : "miss", rate.text,
		 !is_live(curve)    ? "of references" :
		 is_of_pages(curve) ? "pages a CPU second" :
				      "lines a CPU second");
	return words;
}

struct sentence curve_sentence(const struct mrc_curve *curve)
{
	const struct mrc_point *first = curve->points, *last = &first[curve->nr_points - 1];
	uint64_t need = mrc_curve_need(curve);
	uint64_t less = MAX(round_down(curve, 0.8 * (double)need), first->size);
	struct sentence s;

	/* A curve that stops short of its footprint does not show where the misses end. */
	if ((double)last->size < 0.95 * (double)curve->footprint &&
	    (!curve->first_touch_rate || last->miss_rate > 1.02 * curve->first_touch_rate) &&
	    last->miss_rate > 0)
		snprintf(s.text, sizeof(s.text), "%s touches %s in all; %.400s.", curve->name,
			 size_words(curve, curve->footprint).text,
			 misses_at(curve, last->size).text);
	else if (need <= first->size)
		snprintf(s.text, sizeof(s.text), "%s needs at most %s, the smallest size resolved.",
			 curve->name, size_words(curve, first->size).text);
	else
		snprintf(s.text, sizeof(s.text), "%s needs %s; %.400s.", curve->name,
			 size_words(curve, need).text, misses_at(curve, less).text);
	return s;
}

struct sentence curve_warning(const struct curve *curve)
{
	double anonymous = (double)curve->memory.anonymous;

	if (!is_of_pages(&curve->mrc) || anonymous - (double)curve->memory.swap_available <=
						 1.05 * (double)mrc_curve_need(&curve->mrc))
		return sentence_of("%s", "");
	return sentence_of(
		"With too little swap for its %s of anonymous memory, a limit that low would get it killed; 'mrcctl advise memory' gives a safe one.",
		format_size(anonymous).text);
}

struct sentence curve_heading(const struct mrc_curve *curve)
{
	struct sentence s;

	if (is_live(curve))
		snprintf(s.text, sizeof(s.text),
			 "%s: %s of CPU time through %s; footprint %s, nothing resolved below %s",
			 curve->name, format_time(curve->elapsed).text, curve->source,
			 size_words(curve, curve->footprint).text,
			 size_words(curve, curve->floor).text);
	else
		snprintf(s.text, sizeof(s.text), "%s: %s references; footprint %s", curve->name,
			 format_count((uint64_t)fmin(curve->elapsed, 0x1p63)).text,
			 size_words(curve, curve->footprint).text);
	return s;
}

struct chart_point *curve_chart(struct chart *chart, const struct mrc_curve *curve)
{
	struct chart_point *points = calloc(curve->nr_points + 1, sizeof(*points));

	chart->y_title = !is_live(curve)    ? "Miss ratio" :
			 is_of_pages(curve) ? "Faults a CPU second" :
					      "Misses a CPU second";
	chart->format_x = curve->unit == MRC_UNIT_BYTES ? format_size : format_number;
	chart->format_y = is_live(curve) ? format_number : format_percent;
	if (!points || chart->nr_series == CHART_SERIES_MAX)
		return points;
	for (size_t i = 0; i < curve->nr_points; i++)
		points[i] =
			(struct chart_point){ (double)curve->points[i].size,
					      curve->points[i].miss_rate, curve->points[i].error };
	chart->series[chart->nr_series++] =
		(struct chart_series){ curve->name, points, curve->nr_points };
	return points;
}

/* Keeps the rows in order, and leaves out a size that is within 3% of one already there. */
static size_t add_row(struct curve_row *rows, size_t count, uint64_t size, const char *remark)
{
	size_t at = count;

	for (size_t i = 0; i < count; i++)
		if (fabs((double)rows[i].size - (double)size) <= 0.03 * (double)size)
			return count;
	for (; at && rows[at - 1].size > size; at--)
		rows[at] = rows[at - 1];
	rows[at] = (struct curve_row){ size, remark };
	return count + 1;
}

size_t curve_rows(const struct mrc_curve *curve, struct curve_row rows[CURVE_ROWS_MAX])
{
	uint64_t first = curve->points[0].size, last = curve->points[curve->nr_points - 1].size;
	uint64_t knees[KNEES_SHOWN], size = mrc_curve_need(curve);
	size_t count = 0, nr_knees = mrc_curve_knees(curve, knees, KNEES_SHOWN);

	/* So few points were asked for by size. */
	if (!is_live(curve) && curve->nr_points <= CURVE_ROWS_MAX) {
		for (; count < curve->nr_points; count++)
			rows[count] = (struct curve_row){ curve->points[count].size, "" };
		return count;
	}
	count = add_row(rows, count, size, last >= curve->footprint ? "need" : "");
	for (size_t i = 0; i < nr_knees; i++)
		count = add_row(rows, count, knees[i], "knee");
	if (is_live(curve))
		count = add_row(rows, count, first, "floor");
	count = add_row(rows, count, last, "");
	for (int i = 0; i < ROUND_SIZES_SHOWN; i++) {
		size = round_down(curve, 0.9 * (double)size);
		if (size > first)
			count = add_row(rows, count, size, "");
	}
	return count;
}

struct words curve_error_words(const struct mrc_curve *curve, double size)
{
	double error = mrc_curve_error(curve, size);
	struct words words;

	if (error > 0)
		snprintf(words.text, sizeof(words.text), "+/- %.40s",
			 format_rate(error, curve->clock).text);
	else
		snprintf(words.text, sizeof(words.text), "%s", is_live(curve) ? "-" : "exact");
	return words;
}

static void print_table(FILE *stream, const struct mrc_curve *curve)
{
	struct table *table = table_new(is_live(curve) ? ">Size|>Misses a CPU second|>95% error|" :
							 ">Size|>Miss ratio|>95% error|");
	struct curve_row rows[CURVE_ROWS_MAX];
	size_t count = curve_rows(curve, rows);

	for (size_t i = 0; i < count; i++) {
		double size = (double)rows[i].size;

		table_cell(table, "%s", size_words(curve, rows[i].size).text);
		table_cell(table, "%s",
			   format_rate(mrc_curve_rate(curve, size), curve->clock).text);
		table_cell(table, "%s", curve_error_words(curve, size).text);
		table_cell(table, "%s", rows[i].remark);
	}
	table_print(stream, table);
}

static void print_misses(FILE *stream, const struct mrc_curve *curve)
{
	struct chart chart = { 0 };
	struct chart_point *points = curve_chart(&chart, curve);

	term_paragraph(stream, "%s", curve_heading(curve).text);
	fputc('\n', stream);
	if (curve->nr_points > 1) {
		chart_print(stream, &chart);
		fputc('\n', stream);
	}
	print_table(stream, curve);
	free(points);
}

void curve_print(FILE *stream, const struct curve *curve, bool verbose)
{
	if (answer_applies(curve)) {
		answer_print(stream, curve);
		if (!verbose)
			return;
		fputc('\n', stream);
		print_misses(stream, &curve->mrc);
	} else {
		print_misses(stream, &curve->mrc);
		fprintf(stream, "\n%s", term_style(stream, TERM_BOLD));
		term_paragraph(stream, "%s", curve_sentence(&curve->mrc).text);
		fputs(term_style(stream, TERM_PLAIN), stream);
		if (*curve_warning(curve).text)
			term_paragraph(stream, "%s", curve_warning(curve).text);
	}
	if (curve->part)
		term_paragraph(stream, "That is the %s part alone.", curve->part);
	if (verbose) {
		activity_print(stream, curve);
		notes_print(stream, &curve->details);
	}
}

void notes_print(FILE *stream, const struct notes *notes)
{
	for (size_t i = 0; i < notes->count; i++)
		term_paragraph(stream, "Note: %s", notes->items[i]);
}
