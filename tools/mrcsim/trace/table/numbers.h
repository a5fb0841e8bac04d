/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers as spreadsheets and data frames write them: 1,024  1 024  4096.00  4,096E+03  ="7". */
#ifndef MRCSIM_TRACE_TABLE_NUMBERS_H
#define MRCSIM_TRACE_TABLE_NUMBERS_H

#include "mrcsim/trace/span.h"

enum number_kind {
	NUMBER_BAD,
	NUMBER_AMBIGUOUS, /* 1.000 or 1,000, with no decimal mark known */
	NUMBER_EXACT,
	NUMBER_ROUNDED, /* 4.29327E+12, whose last digits are lost */
};

/* @decimal_mark is '.', ',' or 0 if it is not known. No number is negative. */
enum number_kind read_number(struct span text, char decimal_mark, long double *value);

/* The decimal mark that @text proves, or 0. If it is known to be @whole, 1.024 proves a comma. */
char decimal_mark_of(struct span text, bool whole);

/* "-", "-1", "N/A", nothing, and the like. */
bool is_missing(struct span text);

/* The bytes in a unit such as "KiB" or "sectors"; 0 if @word is none. */
uint64_t bytes_in_unit(struct span word);

#endif
