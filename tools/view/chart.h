/* SPDX-License-Identifier: GPL-2.0 */
/* Line charts in a terminal: Braille dots where the locale has them, ASCII where not. */
#ifndef VIEW_CHART_H
#define VIEW_CHART_H

#include <stdbool.h>
#include <stdio.h>

#include "base/units.h"

#define CHART_SERIES_MAX 8

struct chart_point {
	double x, y;
	double error; /* shaded above and below y */
};

struct chart_series {
	const char *name;		  /* for the legend, shown when there are several */
	const struct chart_point *points; /* x ascends */
	size_t nr_points;
};

#define CHART_MARKERS_MAX 3

/* A place on the x axis that is named below it. One at 0 is not shown. */
struct chart_marker {
	double x;
	const char *name;
};

/* Both axes start at 0, unless x is logarithmic. */
struct chart {
	const char *y_title;
	struct words (*format_x)(double x); /* format_size(), format_time(), ... */
	struct words (*format_y)(double y);
	bool log_x;
	size_t columns, rows; /* of the whole, and of the plot; 0 suits the stream */
	struct chart_series series[CHART_SERIES_MAX];
	size_t nr_series;
	struct chart_marker markers[CHART_MARKERS_MAX]; /* the first have the right of way */
};

void chart_print(FILE *stream, const struct chart *chart);

#endif
