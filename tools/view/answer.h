/* SPDX-License-Identifier: GPL-2.0 */
/* What limit a live target should have, for an operator. No text here is escaped. */
#ifndef VIEW_ANSWER_H
#define VIEW_ANSWER_H

#include <stdio.h>

#include "format/curve.h"
#include "view/chart.h"

/* What swap must save to be worth a word. */
#define SAVING_NOTED (16 * MIB)
#define ANSWER_ROWS_MAX 6

/* Whether @curve has an advised size, or says why it cannot. */
bool answer_applies(const struct curve *curve);

/* "redis holds 2.12 GiB and works in 503 MiB of it (settled after 42 s).", with any doubt. */
struct sentence answer_verdict(const struct curve *curve);
/* "Set MemoryHigh=2396M. ...", or how to get an answer. */
struct sentence answer_action(const struct curve *curve);

struct answer_row {
	uint64_t size;
	struct words limit, slowdown, reads;
	const char *remark;
};

/* The limits worth comparing, in ascending order. Returns how many. */
size_t answer_rows(const struct curve *curve, struct answer_row rows[ANSWER_ROWS_MAX]);

/* Makes @chart that of slowdown against memory. Free the result after use. */
struct chart_point *answer_chart(struct chart *chart, const struct curve *curve);

/* The chart and the table. */
void answer_print_evidence(FILE *stream, const struct curve *curve);
/* The verdict, the chart, the table and the action, on one screen. */
void answer_print(FILE *stream, const struct curve *curve);

#endif
