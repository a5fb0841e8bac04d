// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrcsim/trace/times.h"

#define MAX_DIGITS 19U /* that always fit 64 bits */

/* Returns how many it took. */
static size_t take_digits(struct span *rest, size_t max, uint64_t *value)
{
	size_t count = 0;

	for (*value = 0; count < MIN(max, rest->length); count++) {
		unsigned int digit = (unsigned int)(rest->text[count] - '0');

		if (digit > 9)
			break;
		*value = *value * 10 + digit;
	}
	*rest = span_from(*rest, count);
	return count;
}

/* Takes @digits digits, or one fewer if it is not @strict. */
static bool take_number(struct span *rest, size_t digits, bool strict, int max, int *value)
{
	uint64_t number;
	size_t taken = take_digits(rest, digits, &number);

	*value = (int)number;
	return taken + !strict >= digits && *value <= max;
}

static long double take_fraction(struct span *rest)
{
	uint64_t digits, scale = 1;

	if (!span_take(rest, '.') && !span_take(rest, ','))
		return 0;
	for (size_t count = take_digits(rest, MAX_DIGITS, &digits); count; count--)
		scale *= 10;
	return (long double)digits / scale;
}

static bool take_clock(struct span *rest, long double *seconds)
{
	int hour, minute, second = 0;

	if (!take_number(rest, 2, false, 24, &hour) || !span_take(rest, ':') ||
	    !take_number(rest, 2, true, 59, &minute) ||
	    (span_take(rest, ':') && !take_number(rest, 2, true, 60, &second)))
		return false;
	*seconds = hour * 3600 + minute * 60 + second + take_fraction(rest);
	return true;
}

static bool read_zone(struct span text, int *seconds_east)
{
	int hour, minute = 0;
	bool west;

	*seconds_east = 0;
	text = span_trim(text);
	if (!text.length || span_among(text, "z utc gmt"))
		return true;
	west = span_take(&text, '-');
	if ((!west && !span_take(&text, '+')) || !take_number(&text, 2, true, 23, &hour))
		return false;
	span_take(&text, ':');
	if (text.length && (!take_number(&text, 2, true, 59, &minute) || text.length))
		return false;
	*seconds_east = (hour * 3600 + minute * 60) * (west ? -1 : 1);
	return true;
}

static bool take_separator(struct span *rest)
{
	return span_take(rest, '-') || span_take(rest, '/') || span_take(rest, ' ');
}

static bool take_month_name(struct span *rest, int *month)
{
	static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";

	for (size_t i = 0; i < 12 && rest->length >= 3; i++)
		if (!strncasecmp(rest->text, names + 3 * i, 3)) {
			*rest = span_from(*rest, 3);
			*month = (int)i + 1;
			return true;
		}
	return false;
}

static bool take_month(struct span *rest, int *month)
{
	if (span_take(rest, '.'))
		return take_number(rest, 2, false, 12, month) && span_take(rest, '.');
	return take_separator(rest) && take_month_name(rest, month) && take_separator(rest);
}

/* 2025-02-01, 1 Feb 2025 or 01.02.2025, but not 01/02/2025, which could be either of two days. */
static bool take_day(struct span *rest, long double *seconds)
{
	struct span start = *rest;
	int year, month, day;
	struct tm date;

	if (!take_number(rest, 4, true, 9999, &year) || !take_separator(rest) ||
	    !take_number(rest, 2, false, 12, &month) || !take_separator(rest) ||
	    !take_number(rest, 2, false, 31, &day)) {
		*rest = start;
		if (!take_number(rest, 2, false, 31, &day) || !take_month(rest, &month) ||
		    !take_number(rest, 4, true, 9999, &year))
			return false;
	}
	date = (struct tm){ .tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day };
	*seconds = timegm(&date);
	return date.tm_mday == day && date.tm_mon == month - 1;
}

static bool read_date(struct span text, long double *time)
{
	long double clock = 0;
	int seconds_east;

	if (!take_day(&text, time))
		return false;
	if ((span_take(&text, 'T') || span_take(&text, ' ') || span_take(&text, ':')) &&
	    !take_clock(&text, &clock))
		return false;
	if (!read_zone(text, &seconds_east))
		return false;
	*time += clock - seconds_east;
	return true;
}

static bool read_plain_number(struct span text, long double *time)
{
	uint64_t whole;

	if (!take_digits(&text, MAX_DIGITS, &whole))
		return false;
	*time = whole + take_fraction(&text);
	return !text.length;
}

static bool read_any_number(struct span text, long double *time)
{
	char copy[64], *end;

	if (!text.length || text.length >= sizeof(copy))
		return false;
	memcpy(copy, text.text, text.length);
	copy[text.length] = '\0';
	*time = strtold(copy, &end);
	return !*end && fabsl(*time) < 1e30L;
}

enum time_kind trace_time(struct span text, long double *time)
{
	if (read_plain_number(text, time))
		return TIME_NUMBER;
	if (read_date(text, time))
		return TIME_DATE;
	if (read_any_number(text, time))
		return TIME_NUMBER;
	return take_clock(&text, time) && !text.length ? TIME_CLOCK : TIME_BAD;
}

double trace_ticks_per_second(struct span word)
{
	static const struct {
		const char *words;
		double ticks;
	} units[] = {
		{ "s sec secs second seconds", 1 },
		{ "ms msec msecs millis milliseconds", 1e3 },
		{ "us \xc2\xb5s \xce\xbcs usec usecs micros microseconds", 1e6 },
		{ "ns nsec nsecs nanos nanoseconds", 1e9 },
		{ "minutes", 1.0 / 60 },
		{ "hours", 1.0 / 3600 },
		{ "days", 1.0 / 86400 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (span_among(word, units[i].words))
			return units[i].ticks;
	return 0;
}
