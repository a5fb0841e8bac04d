/* SPDX-License-Identifier: GPL-2.0 */
/* The ways of writing a fleet that has been advised. */
#ifndef MRCCTL_FLEET_PRINT_H
#define MRCCTL_FLEET_PRINT_H

#include <stdio.h>

#include "base/json.h"
#include "base/units.h"
#include "mrcctl/fleet/fleet.h"

typedef void fleet_print_fn(FILE *stream, const struct fleet *fleet);

/* For a terminal: the head of each list, or all. */
fleet_print_fn fleet_print_brief, fleet_print_all;
fleet_print_fn fleet_print_csv, fleet_print_page;
/* Shell scripts that run kubectl: on the workloads' templates, and on the pods that run. */
fleet_print_fn fleet_print_patches, fleet_print_resizes;

/* The document "mrc-fleet"; NULL when out of memory. */
json_t *fleet_encode(const struct fleet *fleet);
/* The strategic merge patch that carries out a workload's advice; NULL if there is none. */
json_t *workload_patch(const struct workload *workload);

/* The rest is what the terminal and the page share. No text here is escaped. */

/* The workloads fall into these lists, each of which is one stretch of the fleet's. */
enum fleet_list {
	LIST_SAVING,
	LIST_UNCHANGED,
	LIST_SHORT,
	LIST_DOUBTFUL,
	NR_LISTS,
};

#define FLEET_COLUMNS 7

/* What follows the name in a workload's row. */
struct fleet_row {
	struct words cells[FLEET_COLUMNS];
};

struct fleet_section {
	const char *title;
	const char *headings[FLEET_COLUMNS];
	size_t count;
	struct workload *const *first;
	ptrdiff_t step; /* from one to the next: those that lack the most are last in the fleet */
};

struct fleet_section fleet_section(const struct fleet *fleet, enum fleet_list list);
struct fleet_row workload_row(const struct workload *workload);
struct sentence workload_title(const struct workload *workload);
struct sentence fleet_summary(const struct fleet *fleet);
/* Explains the marks and the doubts in the rows, and adds the fleet's own notes. */
void fleet_legend(const struct fleet *fleet, struct notes *notes);
/* "2026-03-01T12:00:00Z" */
struct words format_date(double seconds);

#endif
