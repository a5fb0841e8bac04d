// SPDX-License-Identifier: GPL-2.0
#include "view/chart.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "base/term.h"

#define ROWS_DEFAULT 12
#define ROWS_MAX 40
#define COLUMNS_MAX 120
#define LABEL_WIDTH 11
/* A Braille character is two dots wide and four high. */
#define DOTS_X 2
#define DOTS_Y 4

struct cell {
	unsigned char dots, series;
	bool shaded;
};

struct canvas {
	int columns, rows;
	bool log_x;
	double x_min, x_max, y_max;
	struct cell cells[ROWS_MAX][COLUMNS_MAX];
};

static const char marks[CHART_SERIES_MAX] = { '*', 'o', '+', 'x', '#', '@', '%', '=' };

static void fit_axes(struct canvas *canvas, const struct chart *chart)
{
	double least = INFINITY;

	for (size_t s = 0; s < chart->nr_series; s++)
		for (size_t i = 0; i < chart->series[s].nr_points; i++) {
			const struct chart_point *p = &chart->series[s].points[i];

			if (p->x > 0)
				least = fmin(least, p->x);
			canvas->x_max = fmax(canvas->x_max, p->x);
			canvas->y_max = fmax(canvas->y_max, p->y + fmin(p->error, p->y / 4));
		}
	canvas->log_x = chart->log_x && least < canvas->x_max;
	canvas->x_min = canvas->log_x ? least : 0;
	if (canvas->x_max <= 0)
		canvas->x_max = 1;
	if (canvas->y_max <= 0)
		canvas->y_max = 1;
}

/* The x that lies @along the axis, from 0 to 1. */
static double x_at(const struct canvas *canvas, double along)
{
	if (canvas->log_x)
		return canvas->x_min * pow(canvas->x_max / canvas->x_min, along);
	return canvas->x_max * along;
}

static int dot_row(const struct canvas *canvas, double y)
{
	double height = fmin(fmax(y / canvas->y_max, 0), 1);

	return (int)lround((1 - height) * (canvas->rows * DOTS_Y - 1));
}

static void plot(struct canvas *canvas, int x, int y, size_t series)
{
	static const unsigned char bit[DOTS_Y][DOTS_X] = {
		{ 0x01, 0x08 }, { 0x02, 0x10 }, { 0x04, 0x20 }, { 0x40, 0x80 }
	};
	struct cell *cell = &canvas->cells[y / DOTS_Y][x / DOTS_X];

	cell->dots |= bit[y % DOTS_Y][x % DOTS_X];
	cell->series = (unsigned char)series;
}

static struct chart_point value_at(const struct chart_series *series, double x, size_t *next)
{
	const struct chart_point *p;
	double along;

	while (*next + 1 < series->nr_points && series->points[*next].x < x)
		++*next;
	p = &series->points[*next];
	if (!*next || x >= p->x)
		return *p;
	along = (x - p[-1].x) / (p->x - p[-1].x);
	return (struct chart_point){ x, p[-1].y + along * (p->y - p[-1].y),
				     p[-1].error + along * (p->error - p[-1].error) };
}

static void draw(struct canvas *canvas, const struct chart_series *series, size_t index)
{
	int last = canvas->columns * DOTS_X - 1, before = -1;
	size_t next = 0;

	for (int x = 0; x <= last && series->nr_points; x++) {
		struct chart_point p = value_at(series, x_at(canvas, (double)x / last), &next);
		int y = dot_row(canvas, p.y);
		int top = dot_row(canvas, p.y + p.error), bottom = dot_row(canvas, p.y - p.error);

		if (x_at(canvas, (x + 0.5) / last) < series->points[0].x)
			continue;
		if (x_at(canvas, (x - 0.5) / last) > series->points[series->nr_points - 1].x)
			break;
		for (int row = top / DOTS_Y; bottom - top >= DOTS_Y && row <= bottom / DOTS_Y;
		     row++)
			canvas->cells[row][x / DOTS_X].shaded = true;
		for (int at = before < 0 ? y : MIN(before, y); at <= MAX(before, y); at++)
			plot(canvas, x, at, index);
		before = y;
	}
}

static enum term_style series_style(size_t series)
{
	return (enum term_style)(TERM_SERIES + series);
}

static void print_row(FILE *stream, const struct canvas *canvas, int row, bool dots)
{
	const struct cell *cells = canvas->cells[row];
	int end = canvas->columns;

	while (end && !cells[end - 1].dots && !cells[end - 1].shaded)
		end--;
	for (const struct cell *cell = cells; cell < cells + end; cell++) {
		if (!cell->dots && !cell->shaded) {
			fputc(' ', stream);
			continue;
		}
		fputs(term_style(stream, cell->dots ? series_style(cell->series) : TERM_DIM),
		      stream);
		if (!cell->dots)
			fputs(term_is_utf8() ? "\u2591" : ":", stream);
		else if (dots)
			fprintf(stream, "\xe2%c%c", 0xa0 | cell->dots >> 6,
				0x80 | (cell->dots & 0x3f));
		else
			fputc(marks[cell->series], stream);
		fputs(term_style(stream, TERM_PLAIN), stream);
	}
	fputc('\n', stream);
}

static void print_x_axis(FILE *stream, const struct canvas *canvas, const struct chart *chart)
{
	int steps = canvas->columns >= 60 ? 4 : 2, used = 0;

	fprintf(stream, "%*s %s", LABEL_WIDTH, "", term_is_utf8() ? "\u2514" : "+");
	for (int i = 0; i < canvas->columns; i++)
		fputs(term_is_utf8() ? "\u2500" : "-", stream);
	fputc('\n', stream);
	for (int step = 0; step <= steps; step++) {
		struct words label = chart->format_x(x_at(canvas, (double)step / steps));
		int length = (int)strlen(label.text);
		int start = LABEL_WIDTH + 2 + step * (canvas->columns - 1) / steps -
			    (step == steps ? length - 1 : length / 2);

		if (start > used)
			used += fprintf(stream, "%*s%s", start - used, "", label.text);
	}
	fputc('\n', stream);
}

static void print_markers(FILE *stream, const struct canvas *canvas, const struct chart *chart)
{
	char line[COLUMNS_MAX + 1] = "";
	int end = 0;

	memset(line, ' ', COLUMNS_MAX);
	for (const struct chart_marker *m = chart->markers; m < chart->markers + CHART_MARKERS_MAX;
	     m++) {
		int at = (int)lround(fmin(m->x / canvas->x_max, 1) * (canvas->columns - 1));
		int length = m->x > 0 ? (int)strlen(m->name) + 2 : INT_MAX;

		/* The name goes to the right of its caret, or failing that to the left. */
		for (int start = at, tries = 2; length <= canvas->columns && tries--;
		     start -= length - 1) {
			if (start < 0 || start + length > canvas->columns ||
			    strspn(line + start, " ") < (size_t)length ||
			    (start && line[start - 1] != ' ') || line[start + length] > ' ')
				continue;
			memcpy(line + start + (start == at ? 2 : 0), m->name, (size_t)length - 2);
			line[at] = '^';
			end = MAX(end, start + length);
			break;
		}
	}
	if (end)
		fprintf(stream, "%*s  %.*s\n", LABEL_WIDTH, "", end, line);
}

void chart_print(FILE *stream, const struct chart *chart)
{
	size_t columns = chart->columns ? chart->columns : MIN(term_columns(stream), 100);
	struct canvas canvas = {
		.columns = (int)MIN(MAX(columns, 24) - LABEL_WIDTH - 3, COLUMNS_MAX),
		.rows = (int)MIN(chart->rows > 1 ? chart->rows : ROWS_DEFAULT, ROWS_MAX),
	};
	/* Without colour, several lines can only be told apart by their marks. */
	bool dots = term_is_utf8() && (chart->nr_series == 1 || *term_style(stream, TERM_SERIES));

	fit_axes(&canvas, chart);
	for (size_t i = 0; i < chart->nr_series; i++)
		draw(&canvas, &chart->series[i], i);

	if (chart->y_title)
		term_paragraph(stream, "%s", chart->y_title);
	for (int row = 0; row < canvas.rows; row++) {
		int from_bottom = canvas.rows - 1 - row;
		struct words label = { "" };

		if (!row || !from_bottom ||
		    (canvas.rows < ROWS_DEFAULT ? row == from_bottom :
						  row % 4 == 0 && from_bottom > 1))
			label = chart->format_y(canvas.y_max * from_bottom / (canvas.rows - 1));
		fprintf(stream, "%*s %s", LABEL_WIDTH, label.text, term_is_utf8() ? "\u2502" : "|");
		print_row(stream, &canvas, row, dots);
	}
	print_x_axis(stream, &canvas, chart);
	print_markers(stream, &canvas, chart);
	for (size_t i = 0; chart->nr_series > 1 && i < chart->nr_series; i++) {
		fprintf(stream, "%*s  %s%c%s ", LABEL_WIDTH, "",
			term_style(stream, series_style(i)), marks[i],
			term_style(stream, TERM_PLAIN));
		term_print(stream, "%s", chart->series[i].name);
		fputc('\n', stream);
	}
}
