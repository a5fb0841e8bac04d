/* SPDX-License-Identifier: GPL-2.0 */
/* The lines of `mrcctl top`, as text. */
#ifndef MRCCTL_LIVE_TOP_ROWS_H
#define MRCCTL_LIVE_TOP_ROWS_H

#include "base/json.h"

enum top_order {
	TOP_BY_ADVISED,
	TOP_BY_NEED,
	TOP_BY_USE,
	TOP_BY_SPARE,
	TOP_BY_SWITCHES,
	TOP_BY_NAME,
	TOP_ORDERS,
};

extern const char *const top_order_names[TOP_ORDERS];

struct top_line {
	char text[2048]; /* escaped */
};

/* Sorts the monitors of a List with summaries, in place. */
void top_sort(json_t *monitors, enum top_order order);
/* The line of @monitor, or the headings if that is NULL, for a screen of @columns. */
struct top_line top_line(const json_t *monitor, size_t columns);

#endif
