// SPDX-License-Identifier: GPL-2.0
#include "view/answer.h"

#include <math.h>
#include <stdlib.h>

#include "advice/advice.h"
#include "advice/reclaim.h"
#include "base/term.h"
#include "view/table.h"

#define CHART_ROWS 7
/* Sizes that are nearer than this to each other are one size to an operator. */
#define ALIKE_SHARE 0.03

bool answer_applies(const struct curve *curve)
{
	return curve->advised_size || curve->unmeasured;
}

static struct words size_words(uint64_t size)
{
	return format_size((double)size);
}

static bool is_alike(uint64_t a, uint64_t b)
{
	return fabs((double)a - (double)b) <= ALIKE_SHARE * (double)MAX(a, b);
}

static struct sentence cannot_size(const struct curve *curve)
{
	return sentence_of("No size can be given for %s: %s.", curve->mrc.name,
			   unmeasured_causes[curve->unmeasured]);
}

static struct sentence works_in(const struct curve *curve)
{
	const struct need_range *range = &curve->need_range;
	uint64_t need = mrc_curve_need(&curve->mrc), held = curve->memory.resident;

	if (range->present && !is_alike(range->low, range->high))
		return sentence_of("%s to %s", size_words(range->low).text,
				   size_words(range->high).text);
	if (need <= curve->mrc.floor)
		return sentence_of("%s or less", size_words(need).text);
	return sentence_of("%s%s", size_words(need).text, need <= held ? " of it" : "");
}

static struct sentence evidence(const struct curve *curve)
{
	struct words wall = format_time(curve->wall_seconds < 10 ? curve->wall_seconds :
								   round(curve->wall_seconds));

	if (curve->remembered.present)
		return sentence_of("%s%s", remembered_phrase(&curve->remembered).text,
				   curve_is_unsettled(curve) ? "; not settled" : "");
	if (!curve->has_settled)
		return sentence_of("measured for %s", wall.text);
	if (curve->settled)
		return sentence_of(curve->processes ? "settled after %s" : "over its run of %s",
				   wall.text);
	if (curve->need_range.settle_seconds > 0)
		return sentence_of("not settled after %s; it may need %s more", wall.text,
				   format_rough_time(curve->need_range.settle_seconds).text);
	return sentence_of("not settled after %s", wall.text);
}

static struct sentence holds(const struct curve_memory *memory)
{
	if (memory->page_cache < memory->resident / 2)
		return sentence_of("%s", size_words(memory->resident).text);
	return sentence_of("%s, mostly page cache,", size_words(memory->resident).text);
}

struct sentence answer_verdict(const struct curve *curve)
{
	bool gone = curve->has_processes && !curve->processes;

	if (curve->unmeasured)
		return cannot_size(curve);
	if (curve_is_growing(curve))
		return advice_growth(curve->mrc.name, &curve->memory);
	return sentence_of("%s %s %s and %s in %s (%s).", curve->mrc.name, gone ? "held" : "holds",
			   holds(&curve->memory).text, gone ? "worked" : "works",
			   works_in(curve).text, evidence(curve).text);
}

static bool swap_would_help(const struct curve *curve)
{
	return curve->advised_size_with_swap &&
	       curve->advised_size_with_swap + SAVING_NOTED <= curve->advised_size;
}

static struct sentence without_swap(const struct curve *curve)
{
	if (!swap_would_help(curve))
		return sentence_of("%s", "");
	return sentence_of(
		" It has %s, so %s of idle memory cannot be taken back; with zram or swap, %s would do.",
		curve->memory.swap_available ? "too little swap" : "no swap that it may use",
		size_words(MIN(curve->advised_size, curve->memory.resident) -
			   MIN(mrc_curve_need(&curve->mrc), curve->advised_size_with_swap))
			.text,
		size_words(curve->advised_size_with_swap).text);
}

struct sentence answer_action(const struct curve *curve)
{
	struct words advised = size_words(curve->advised_size);
	struct sentence setting = { "" }, too_low = { "" };
	uint64_t limit = curve->memory.limit;

	if (curve->unmeasured)
		return sentence_of("%s", unmeasured_remedies[curve->unmeasured]);
	if (curve_is_growing(curve))
		return advice_while_growing(curve->advised_size);
	if (curve_is_unsettled(curve))
		return sentence_of(
			"On this evidence %s needs a limit of %s to be safe. For a firm size, let it be measured for longer.",
			curve->mrc.name, advised.text);
	if (curve->processes || !curve->has_processes)
		setting = sentence_of(" (%s)",
				      advice_memory_setting(curve, curve->advised_size).text);
	if (limit && limit < curve->advised_size)
		too_low = sentence_of("; its present %s is too low", size_words(limit).text);
	return sentence_of("%s needs a limit of %s%s%s.%s", curve->mrc.name, advised.text,
			   setting.text, too_low.text, without_swap(curve).text);
}

/* The best estimate of the refaults a CPU second under that limit, if the job could swap. */
static double refault_rate(const struct curve *curve, double size)
{
	struct mrc_curve expected = { 0 };
	double rate = reclaim_curve(curve, (struct reclaim_view){ 0 }, &expected) ?
			      NAN :
			      mrc_curve_rate(&expected, size) - mrc_curve_rate(&expected, INFINITY);

	mrc_curve_free(&expected);
	return rate;
}

static size_t add_row(const struct curve *curve, struct answer_row *rows, size_t count,
		      uint64_t size, const char *remark)
{
	double rate = refault_rate(curve, (double)size);
	double slowdown = rate * curve_fault_seconds(curve);
	double cpus = curve->wall_seconds > 0 ? curve->mrc.elapsed / curve->wall_seconds : 1;
	size_t at = count;

	for (size_t i = 0; i < count; i++)
		if (is_alike(rows[i].size, size))
			return count;
	if (!size)
		return count;
	if (!*remark && size + curve->memory.swap_available < curve->memory.anonymous)
		remark = "only with swap";
	for (; at && rows[at - 1].size > size; at--)
		rows[at] = rows[at - 1];
	rows[at] = (struct answer_row){
		.size = size,
		.limit = size_words(size),
		.slowdown = format_percent(round(slowdown * 1e3) / 1e3),
		.reads = format_number(round(rate * cpus)),
		.remark = remark,
	};
	if (size < curve->mrc.floor)
		rows[at].slowdown = rows[at].reads = (struct words){ "unknown" };
	return count + 1;
}

size_t answer_rows(const struct curve *curve, struct answer_row rows[ANSWER_ROWS_MAX])
{
	bool firm = !curve_is_unsettled(curve);
	uint64_t need = firm || !curve->need_range.present ? mrc_curve_need(&curve->mrc) :
							     curve->need_range.low;
	size_t count = add_row(curve, rows, 0, curve->advised_size,
			       firm ? "advised" : "the least that is safe so far");

	count = add_row(curve, rows, count, curve->memory.limit, "its limit now");
	if (firm && swap_would_help(curve))
		count = add_row(curve, rows, count, curve->advised_size_with_swap,
				"advised with swap");
	for (uint64_t quarters = 3; quarters > 1; quarters--)
		if (need / 4 * quarters >= curve->mrc.floor)
			count = add_row(curve, rows, count, need / 4 * quarters, "");
	return count;
}

struct chart_point *answer_chart(struct chart *chart, const struct curve *curve)
{
	const struct mrc_curve *mrc = &curve->mrc;
	struct chart_point *points = calloc(mrc->nr_points + 1, sizeof(*points));
	uint64_t need = mrc_curve_need(mrc), end = MAX(curve->advised_size, curve->memory.resident);
	struct mrc_curve expected = { 0 };
	size_t count = 0;

	*chart = (struct chart){ .y_title = "Slower by",
				 .format_x = format_size,
				 .format_y = format_percent };
	if (!points || reclaim_curve(curve, (struct reclaim_view){ 0 }, &expected)) {
		mrc_curve_free(&expected);
		free(points);
		return NULL;
	}
	for (; count < expected.nr_points; count++) {
		double rate =
			expected.points[count].miss_rate - mrc_curve_rate(&expected, INFINITY);

		points[count] = (struct chart_point){ (double)expected.points[count].size,
						      rate * curve_fault_seconds(curve), 0 };
	}
	mrc_curve_free(&expected);
	if ((double)end > points[count - 1].x)
		points[count++] = (struct chart_point){ .x = (double)end };
	chart->series[chart->nr_series++] = (struct chart_series){ mrc->name, points, count };
	if (curve->need_range.present && !is_alike(curve->need_range.low, curve->need_range.high))
		chart->markers[0] =
			(struct chart_marker){ (double)curve->need_range.low, "works in at least" };
	else
		chart->markers[0] = (struct chart_marker){ (double)need, "works in" };
	if (curve->memory.limit <= end)
		chart->markers[1] = (struct chart_marker){ (double)curve->memory.limit, "limit" };
	chart->markers[2] = (struct chart_marker){ (double)curve->memory.resident, "holds" };
	return points;
}

void answer_print_evidence(FILE *stream, const struct curve *curve)
{
	struct table *table = table_new(">Limit|>Slower by|>Reads a second|");
	struct answer_row rows[ANSWER_ROWS_MAX];
	size_t count = answer_rows(curve, rows);
	struct chart chart;
	struct chart_point *points = answer_chart(&chart, curve);

	/* A flat line at zero shows nothing. */
	if (points && points->y >= 1e-3) {
		struct sentence title = sentence_of("Slower by, if a fault takes %s",
						    format_time(curve_fault_seconds(curve)).text);

		chart.y_title = title.text;
		chart.rows = CHART_ROWS;
		chart_print(stream, &chart);
		fputc('\n', stream);
	}
	free(points);
	for (size_t i = 0; i < count; i++) {
		table_cell(table, "%s", rows[i].limit.text);
		table_cell(table, "%s", rows[i].slowdown.text);
		table_cell(table, "%s", rows[i].reads.text);
		table_cell(table, "%s", rows[i].remark);
	}
	table_print(stream, table);
	fputc('\n', stream);
}

void answer_print(FILE *stream, const struct curve *curve)
{
	fputs(term_style(stream, TERM_BOLD), stream);
	term_paragraph(stream, "%s", answer_verdict(curve).text);
	fprintf(stream, "%s\n", term_style(stream, TERM_PLAIN));
	if (!curve->unmeasured && !curve_is_growing(curve))
		answer_print_evidence(stream, curve);
	term_paragraph(stream, "%s", answer_action(curve).text);
}
