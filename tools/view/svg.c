// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "view/html.h"

#define WIDTH 760
#define LEFT 84
#define RIGHT 724
#define TOP 32
#define BOTTOM 272
#define LEGEND_ROW 20

/* Inside the picture, so that it also holds when that is a file of its own. */
static const char style[] =
	".mrc{--back:#fff;--text:#586274;--grid:#e3e7ee;font:13px system-ui,sans-serif;"
	"--s0:#1f6fc4;--s1:#c8501e;--s2:#22855a;--s3:#8a4fc0;--s4:#9a7400;--s5:#c23a78;"
	"--s6:#0e8a9c;--s7:#586274}"
	"@media(prefers-color-scheme:dark){.mrc{--back:#14181f;--text:#9aa5b6;--grid:#2b323e;"
	"--s0:#62aaf5;--s1:#f58a58;--s2:#52c491;--s3:#b98ce8;--s4:#dcb63e;--s5:#f078ad;"
	"--s6:#4cc9dc;--s7:#c5ccd8}}"
	".mrc text{fill:var(--text)}.mrc .back{fill:var(--back)}.mrc .grid{stroke:var(--grid)}"
	".mrc .floor{fill:var(--text);opacity:.12}.mrc .band{fill:currentColor;opacity:.18}"
	".mrc .line{fill:none;stroke:currentColor;stroke-width:2;stroke-linejoin:round}"
	".mrc .marker{stroke:var(--text)}.mrc .mark{stroke:var(--text);stroke-dasharray:4 3}";

struct axis {
	double top, step;
};

/* Round steps: powers of two for sizes in bytes, and otherwise 1, 2 or 5 times a power of ten. */
static struct axis fit_axis(double most, bool binary)
{
	double rough = (most > 0 ? most : 1) / 6, decade = pow(10, floor(log10(rough)));
	double lead = rough / decade, step = decade * (lead > 5 ? 10 : lead > 2 ? 5 : 2);

	if (binary)
		step = exp2(ceil(log2(rough)));
	return (struct axis){ step * ceil(6 * rough / step), step };
}

static double x_of(const struct axis *axis, double x)
{
	return LEFT + (RIGHT - LEFT) * x / axis->top;
}

static double y_of(const struct axis *axis, double y)
{
	return BOTTOM - (BOTTOM - TOP) * fmin(fmax(y / axis->top, 0), 1);
}

static void label(FILE *stream, double x, double y, const char *anchor, const char *text)
{
	fprintf(stream, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">", x, y, anchor);
	html_text(stream, text);
	fputs("</text>\n", stream);
}

static void draw_grid(FILE *stream, const struct chart *chart, const struct axis *x,
		      const struct axis *y)
{
	for (int i = 0; i * y->step < y->top + y->step / 2; i++) {
		double at = y_of(y, i * y->step);

		fprintf(stream, "<path class=\"grid\" d=\"M%d %.1fH%d\"/>", LEFT, at, RIGHT);
		label(stream, LEFT - 8, at + 4, "end", chart->format_y(i * y->step).text);
	}
	for (int i = 0; i * x->step < x->top + x->step / 2; i++) {
		double at = x_of(x, i * x->step);

		fprintf(stream, "<path class=\"grid\" d=\"M%.1f %dV%d\"/>", at, TOP, BOTTOM + 4);
		label(stream, at, BOTTOM + 20, "middle", chart->format_x(i * x->step).text);
	}
	label(stream, LEFT, TOP - 14, "start", chart->y_title ? chart->y_title : "");
}

/* The points of a series moved by @errors times their error; backwards if that is negative. */
static void trace(FILE *stream, const struct chart_series *series, double errors,
		  const struct axis *x, const struct axis *y)
{
	for (size_t i = 0; i < series->nr_points; i++) {
		const struct chart_point *p =
			&series->points[errors < 0 ? series->nr_points - 1 - i : i];

		fprintf(stream, "%.1f,%.1f ", x_of(x, p->x), y_of(y, p->y + errors * p->error));
	}
}

static void draw_series(FILE *stream, const struct chart *chart, size_t index, const struct axis *x,
			const struct axis *y)
{
	const struct chart_series *series = &chart->series[index];
	double legend = BOTTOM + 44 + LEGEND_ROW * (double)index;

	fprintf(stream, "<g style=\"color:var(--s%zu,#1f6fc4)\"><polygon class=\"band\" points=\"",
		index);
	trace(stream, series, 1, x, y);
	trace(stream, series, -1, x, y);
	fputs("\"/>\n<polyline class=\"line\" points=\"", stream);
	trace(stream, series, 0, x, y);
	fputs("\"/>\n", stream);
	if (series->nr_points == 1)
		fprintf(stream, "<circle class=\"line\" r=\"3\" cx=\"%.1f\" cy=\"%.1f\"/>",
			x_of(x, series->points->x), y_of(y, series->points->y));
	if (chart->nr_series > 1) {
		fprintf(stream, "<path class=\"line\" d=\"M%d %.0fh24\"/>", LEFT, legend - 4);
		label(stream, LEFT + 32, legend, "start", series->name);
	}
	fputs("</g>\n", stream);
}

static void draw_markers(FILE *stream, const struct chart *chart, const struct axis *x)
{
	for (int i = 0; i < CHART_MARKERS_MAX; i++) {
		double at = x_of(x, fmin(chart->markers[i].x, x->top));

		if (chart->markers[i].x <= 0)
			continue;
		fprintf(stream, "<path class=\"marker\" d=\"M%.1f %dV%d\"/>", at, TOP, BOTTOM);
		label(stream, at - 4, TOP + 14 + 16 * i, "end", chart->markers[i].name);
	}
}

void svg_chart(FILE *stream, const struct chart *chart, double floor, bool standalone)
{
	size_t height = BOTTOM + 32 + (chart->nr_series > 1 ? LEGEND_ROW * chart->nr_series : 0);
	double x_most = 0, y_most = 0;
	struct axis x, y;

	for (size_t s = 0; s < chart->nr_series; s++)
		for (size_t i = 0; i < chart->series[s].nr_points; i++) {
			const struct chart_point *p = &chart->series[s].points[i];

			x_most = fmax(x_most, p->x);
			y_most = fmax(y_most, p->y + fmin(p->error, p->y / 2));
		}
	x = fit_axis(x_most, chart->format_x == format_size);
	y = fit_axis(y_most, false);

	fprintf(stream, "<svg%s class=\"mrc\" role=\"img\" viewBox=\"0 0 %d %zu\">",
		standalone ? " xmlns=\"http://www.w3.org/2000/svg\"" : "", WIDTH, height);
	html_element(stream, "title", "%s", chart->y_title ? chart->y_title : "");
	fprintf(stream, "\n<style>%s</style>\n<rect class=\"back\" width=\"%d\" height=\"%zu\"/>\n",
		style, WIDTH, height);
	draw_grid(stream, chart, &x, &y);
	if (floor > 0)
		fprintf(stream,
			"<rect class=\"floor\" x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"%d\">"
			"<title>Below the floor: not resolved</title></rect>\n",
			LEFT, TOP, x_of(&x, fmin(floor, x.top)) - LEFT, BOTTOM - TOP);
	for (size_t i = 0; i < chart->nr_series; i++)
		draw_series(stream, chart, i, &x, &y);
	draw_markers(stream, chart, &x);
	if (!standalone)
		fprintf(stream,
			"<path class=\"mark\" visibility=\"hidden\" data-scale=\"%g\" d=\"M%d %dV%d\"/>",
			(RIGHT - LEFT) / x.top, LEFT, TOP, BOTTOM);
	fputs("</svg>\n", stream);
}
