// SPDX-License-Identifier: GPL-2.0
/* Charts and tables of several policies, of bytes and of windows, for a terminal or a page. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "mrcsim/curve/report.h"
#include "view/curve_view.h"
#include "view/html.h"
#include "view/table.h"

#define SIZE_ROWS 15U
#define WINDOW_ROWS 24U
#define LINES_OVER_TIME 5U

struct sink {
	FILE *stream;
	enum {
		TERMINAL,
		PAGE,
		PICTURE
	} medium;
	struct table *table;
	size_t columns, cells;
};

static void put_text(const struct sink *sink, const char *text, bool bold)
{
	if (sink->medium == PAGE) {
		html_element(sink->stream, bold ? "p class=\"lead\"" : "p class=\"soft\"", "%s",
			     text);
		return;
	}
	fputs(term_style(sink->stream, bold ? TERM_BOLD : TERM_PLAIN), sink->stream);
	term_paragraph(sink->stream, "%s", text);
	fputs(term_style(sink->stream, TERM_PLAIN), sink->stream);
	if (!bold)
		fputc('\n', sink->stream);
}

static void put_chart(const struct sink *sink, const struct chart *chart)
{
	if (sink->medium != TERMINAL) {
		svg_chart(sink->stream, chart, 0, sink->medium == PICTURE);
	} else if (chart->series[0].nr_points > 1) {
		chart_print(sink->stream, chart);
		fputc('\n', sink->stream);
	}
}

static void put_cell(struct sink *sink, const char *text)
{
	if (sink->medium == TERMINAL) {
		table_cell(sink->table, "%s", text);
		return;
	}
	if (sink->cells % sink->columns == 0)
		fputs("<tr>", sink->stream);
	html_element(sink->stream, sink->cells < sink->columns ? "th" : "td", "%s", text);
	if (++sink->cells % sink->columns == 0)
		fputs("</tr>\n", sink->stream);
}

/* An empty heading is that of a column of remarks. */
static void begin_table(struct sink *sink, const char *const *headings, size_t count)
{
	char joined[512] = "";

	sink->columns = count;
	sink->cells = 0;
	if (sink->medium == PAGE)
		fputs("<table>", sink->stream);
	for (size_t i = 0, used = 0; i < count; i++, used = strlen(joined))
		if (sink->medium == PAGE)
			put_cell(sink, headings[i]);
		else
			snprintf(joined + used, sizeof(joined) - used, "%s%s%s", i ? "|" : "",
				 *headings[i] ? ">" : "", headings[i]);
	if (sink->medium == TERMINAL)
		sink->table = table_new(joined);
}

static void end_table(const struct sink *sink)
{
	if (sink->medium == TERMINAL)
		table_print(sink->stream, sink->table);
	fputs(sink->medium == PAGE ? "</table>\n" : "\n", sink->stream);
}

static struct words size_words(const struct result *result, uint64_t size)
{
	return format_amount((double)size, result->about.unit);
}

static struct words error_words(double error)
{
	struct words words = { "exact" };

	if (error > 0)
		snprintf(words.text, sizeof(words.text), "+/- %.40s", format_percent(error).text);
	return words;
}

static void put_curves(const struct sink *sink, const struct result *result)
{
	struct chart_point *points[POLICY_COUNT] = { NULL };
	struct chart chart = { 0 };

	for (size_t i = 0; i < result->nr_series; i++) {
		struct mrc_curve curve;

		if (!series_curve(&result->series[i], &result->about, &curve))
			points[i] = curve_chart(&chart, &curve);
		if (points[i])
			chart.series[chart.nr_series - 1].name = result->series[i].policy->title;
		mrc_curve_free(&curve);
	}
	/* Policies differ most in small caches. */
	chart.log_x = result->nr_series > 1;
	put_chart(sink, &chart);
	for (size_t i = 0; i < result->nr_series; i++)
		free(points[i]);
}

/* Straight lines may join the stack's points, but a simulated row is moved up to a point. */
static struct series_point row_at(const struct result *result, uint64_t size)
{
	const struct series_point *next = result->series->points;
	struct series_point row;
	double back;

	while (next->size < size)
		next++;
	row = *next;
	if (next->size == size || !result->pass->nr_studies)
		return row;
	back = (double)(next->size - size) / (double)(next->size - next[-1].size);
	row.size = size;
	row.total.miss_ratio += back * (next[-1].total.miss_ratio - row.total.miss_ratio);
	row.total.byte_miss_ratio +=
		back * (next[-1].total.byte_miss_ratio - row.total.byte_miss_ratio);
	return row;
}

static void put_one_policy(struct sink *sink, const struct result *result)
{
	const char *headings[] = { "Size", "Miss ratio", "95% error",
				   result->sized ? "Of bytes" : "", "" };
	struct curve_row rows[CURVE_ROWS_MAX];
	struct mrc_curve curve;
	size_t count =
		series_curve(result->series, &result->about, &curve) ? 0 : curve_rows(&curve, rows);

	begin_table(sink, headings, result->sized ? 5 : 4);
	for (size_t i = 0; i < count; i++) {
		const struct series_point row = row_at(result, rows[i].size);

		if (i + 1 < count && row_at(result, rows[i + 1].size).size == row.size)
			continue;
		put_cell(sink, size_words(result, row.size).text);
		put_cell(sink, format_percent(row.total.miss_ratio).text);
		put_cell(sink, error_words(row.total.error).text);
		if (result->sized)
			put_cell(sink, format_percent(row.total.byte_miss_ratio).text);
		put_cell(sink, rows[i].remark);
	}
	end_table(sink);
	mrc_curve_free(&curve);
}

/* Of the sizes that every policy has: all if they are few, or else some at even ratios. */
static size_t choose_rows(const struct result *result, uint64_t rows[CURVE_ROWS_MAX])
{
	const struct series *first = result->series;
	const double least = (double)MAX(first->points[0].size, 1);
	const double ratio = (double)first->points[first->nr_points - 1].size / least;
	const double step = first->nr_points <= CURVE_ROWS_MAX ? 1 : pow(ratio, 1.0 / SIZE_ROWS);
	size_t count = 0;

	for (size_t i = first->nr_points; i-- && count < CURVE_ROWS_MAX;)
		if (!first->points[i].refines &&
		    (!count || (double)first->points[i].size * step <= (double)rows[count - 1]))
			rows[count++] = first->points[i].size;
	return count;
}

static void put_target_row(struct sink *sink, const struct result *result)
{
	char label[64];

	snprintf(label, sizeof(label), "Size for %.40s", format_percent(result->target).text);
	put_cell(sink, label);
	for (size_t i = 0; i < result->nr_series; i++) {
		const struct series_point *point =
			series_reaching(&result->series[i], result->target);

		put_cell(sink, !point ? "-" :
			       result->about.unit == MRC_UNIT_BYTES ?
					format_size((double)point->size).text :
					format_count(point->size).text);
	}
	if (!result->exact)
		put_cell(sink, "");
}

static void put_policies(struct sink *sink, const struct result *result, bool of_bytes)
{
	const char *headings[POLICY_COUNT + 2] = { of_bytes ? "Of bytes, at" : "Size" };
	const bool has_errors = !result->exact && !of_bytes;
	uint64_t rows[CURVE_ROWS_MAX];

	for (size_t i = 0; i < result->nr_series; i++)
		headings[1 + i] = result->series[i].policy->title;
	headings[1 + result->nr_series] = "95% error";
	begin_table(sink, headings, 1 + result->nr_series + has_errors);
	for (size_t row = choose_rows(result, rows); row--;) {
		double error = 0;

		put_cell(sink, size_words(result, rows[row]).text);
		for (size_t i = 0; i < result->nr_series; i++) {
			const struct outcome *total =
				&series_at(&result->series[i], rows[row])->total;

			put_cell(sink, format_percent(of_bytes ? total->byte_miss_ratio :
								 total->miss_ratio)
					       .text);
			error = MAX(error, total->error);
		}
		if (has_errors)
			put_cell(sink, error_words(error).text);
	}
	if (!of_bytes && result->target >= 0)
		put_target_row(sink, result);
	end_table(sink);
}

/* What is followed over time: each policy at the middle size, or one policy at a few sizes. */
struct lines {
	size_t count;
	const struct series_point *points[POLICY_COUNT];
	struct words names[POLICY_COUNT];
	char title[96];
};

static void choose_lines(const struct result *result, struct lines *lines)
{
	const size_t sizes = result->series->nr_points;

	lines->count = result->nr_series > 1 ? result->nr_series : MIN(sizes, LINES_OVER_TIME);
	for (size_t i = 0; i < lines->count; i++) {
		if (result->nr_series > 1) {
			lines->points[i] = &result->series[i].points[sizes / 2];
			snprintf(lines->names[i].text, sizeof(lines->names[i].text), "%s",
				 result->series[i].policy->title);
		} else {
			lines->points[i] =
				&result->series->points[i * (sizes - 1) / MAX(lines->count - 1, 1)];
			lines->names[i] = size_words(result, lines->points[i]->size);
		}
	}
	snprintf(lines->title, sizeof(lines->title), "Miss ratio of each window%s%s",
		 result->nr_series > 1 || lines->count == 1 ? ", at " : "",
		 result->nr_series > 1 || lines->count == 1 ?
			 size_words(result, lines->points[0]->size).text :
			 "");
}

static double window_start(const struct result *result, size_t index)
{
	return result->windows_by_time ? result->windows[index].start_seconds :
					 (double)result->windows[index].first_reference;
}

static void put_lines(const struct sink *sink, const struct result *result,
		      const struct lines *lines)
{
	struct chart_point *points = calloc(lines->count * result->nr_windows + 1, sizeof(*points));
	struct chart chart = { .y_title = lines->title,
			       .format_x = result->windows_by_time ? format_time : format_number,
			       .format_y = format_percent,
			       .nr_series = lines->count };

	for (size_t i = 0; points && i < lines->count; i++) {
		struct chart_point *line = &points[i * result->nr_windows];

		for (size_t window = 0; window < result->nr_windows; window++) {
			const struct outcome *outcome = &lines->points[i]->windows[window];

			line[window] = (struct chart_point){ window_start(result, window),
							     outcome->miss_ratio, outcome->error };
		}
		chart.series[i] =
			(struct chart_series){ lines->names[i].text, line, result->nr_windows };
	}
	if (points)
		put_chart(sink, &chart);
	free(points);
}

static void put_windows(struct sink *sink, const struct result *result)
{
	const char *headings[POLICY_COUNT + 2] = { "From", "References" };
	struct lines lines;

	choose_lines(result, &lines);
	put_lines(sink, result, &lines);
	if (sink->medium == PICTURE ||
	    (sink->medium == TERMINAL && result->nr_windows > WINDOW_ROWS))
		return;
	for (size_t i = 0; i < lines.count; i++)
		headings[2 + i] = lines.names[i].text;
	begin_table(sink, headings, 2 + lines.count);
	for (size_t window = 0; window < result->nr_windows; window++) {
		put_cell(sink, result->windows_by_time ?
				       format_time(window_start(result, window)).text :
				       format_count(result->windows[window].first_reference).text);
		put_cell(sink, format_count(result->windows[window].references).text);
		for (size_t i = 0; i < lines.count; i++)
			put_cell(sink,
				 format_percent(lines.points[i]->windows[window].miss_ratio).text);
	}
	end_table(sink);
}

static void put_result(struct sink *sink, const struct result *result)
{
	if (sink->medium == PAGE)
		put_text(sink, verdict_sentence(result).text, true);
	if (sink->medium != PICTURE)
		put_text(sink, curve_heading(&result->about).text, false);
	if (result->nr_windows)
		put_windows(sink, result);
	else
		put_curves(sink, result);
	if (sink->medium == PICTURE)
		return;
	if (result->nr_windows)
		put_text(sink, "Over all windows:", false);
	if (result->nr_series == 1)
		put_one_policy(sink, result);
	else
		put_policies(sink, result, false);
	if (result->nr_series > 1 && result->sized)
		put_policies(sink, result, true);
	if (sink->medium == TERMINAL)
		put_text(sink, verdict_sentence(result).text, true);
}

void result_print(FILE *stream, const struct result *result)
{
	put_result(&(struct sink){ .stream = stream, .medium = TERMINAL }, result);
}

void result_print_html(FILE *stream, const struct result *result)
{
	fputs("\n<section>", stream);
	put_result(&(struct sink){ .stream = stream, .medium = PAGE }, result);
	fputs("</section>\n", stream);
}

void result_print_svg(FILE *stream, const struct result *result)
{
	put_result(&(struct sink){ .stream = stream, .medium = PICTURE }, result);
}
