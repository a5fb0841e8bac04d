/* SPDX-License-Identifier: GPL-2.0 */
/* Aligned columns for a person. Every cell is escaped. */
#ifndef VIEW_TABLE_H
#define VIEW_TABLE_H

#include <stdio.h>

#include "base/util.h"

struct table;

/*
 * @headings are separated by '|'; one that starts with '>' aligns its column to the right:
 * table_new("Job|>Size"). The other functions take the NULL that means out of memory.
 */
struct table *table_new(const char *headings);
/* Fills the next cell, row by row. */
void table_cell(struct table *table, const char *format, ...) PRINTF(2, 3);
/* Prints the table and frees it. */
void table_print(FILE *stream, struct table *table);

#endif
