/* SPDX-License-Identifier: GPL-2.0 */
/* A curve, for a person. */
#ifndef VIEW_CURVE_VIEW_H
#define VIEW_CURVE_VIEW_H

#include "format/curve.h"
#include "view/chart.h"

/* "xz needs 212 MiB; at 128 MiB it would fault 31,000 pages a CPU second." Not escaped. */
struct sentence curve_sentence(const struct mrc_curve *curve);
/* Why the need of @curve is no safe limit; or "". */
struct sentence curve_warning(const struct curve *curve);
/* "xz: 9.98 s of CPU time through kmod; footprint 128 MiB, floor 4 MiB". Not escaped. */
struct sentence curve_heading(const struct mrc_curve *curve);

/* Sets the chart's axes to suit @curve, and adds it as a series. Free the result after use. */
struct chart_point *curve_chart(struct chart *chart, const struct mrc_curve *curve);

#define CURVE_ROWS_MAX 16

struct curve_row {
	uint64_t size;
	const char *remark; /* "floor", "knee", "need" or "" */
};

/* The sizes worth a row in a short table, ascending. Returns how many. */
size_t curve_rows(const struct mrc_curve *curve, struct curve_row rows[CURVE_ROWS_MAX]);

/* "+/- 1,500", or "exact". */
struct words curve_error_words(const struct mrc_curve *curve, double size);

/* Prints the answer of a live curve of pages; else, or if @verbose, its chart and table of misses. */
void curve_print(FILE *stream, const struct curve *curve, bool verbose);
void notes_print(FILE *stream, const struct notes *notes);

#endif
