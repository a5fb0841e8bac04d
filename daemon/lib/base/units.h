/* SPDX-License-Identifier: GPL-2.0 */
/* Sizes, times and numbers, as people type and read them. */
#ifndef BASE_UNITS_H
#define BASE_UNITS_H

#include "base/util.h"
#include "mrc/curve.h"

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)

/* "4096", "1.5G", "64KiB", "2 mb": powers of 1024, below 2^63. */
int parse_size(const char *text, uint64_t *size, struct mrc_error *err);
/* "250us", "10ms", "1.5s", "5m", "2h", "7d", "1w"; a bare number is seconds. */
int parse_time(const char *text, double *seconds, struct mrc_error *err);
/* "0.01", "1e-4" or "1%"; finite and not negative. */
int parse_number(const char *text, double *value, struct mrc_error *err);
/* Decimal digits alone. */
int parse_count(const char *text, uint64_t *count, struct mrc_error *err);

/* Returned by value, to use within one expression: printf("%s", format_size(n).text). */
struct words {
	char text[48];
};

struct words format_size(double bytes);			     /* "212 MiB" */
struct words format_amount(double size, enum mrc_unit unit); /* that, or "1,000 objects" */
struct words format_time(double seconds);		     /* "1.5 s" */
struct words format_rough_time(double seconds);		     /* no finer than a forecast can be */
struct words format_count(uint64_t count);		     /* "31,337" */
struct words format_number(double value);		     /* "31,300", "0.0123" */
struct words format_percent(double ratio);		     /* "12.3%" */
struct words format_rate(double rate, enum mrc_clock clock); /* a number, or a percentage */

/* The same for more than a few words. What does not fit is cut off. */
struct sentence {
	char text[1024];
};

struct sentence sentence_of(const char *format, ...) PRINTF(1, 2);

#endif
