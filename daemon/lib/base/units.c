// SPDX-License-Identifier: GPL-2.0
#include "base/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* A plain decimal number and what follows it. strtold() alone would take "inf" and "0x10". */
static bool split_number(const char *text, long double *value, const char **suffix)
{
	char *end;

	if ((!isdigit((unsigned char)*text) && *text != '.') || strpbrk(text, "xX"))
		return false;
	*value = strtold(text, &end);
	*suffix = end + strspn(end, " ");
	return end != text && isfinite((double)*value);
}

static bool size_scale(const char *suffix, int *shift)
{
	static const char letters[] = "KMGTP";
	const char *letter = *suffix ? strchr(letters, toupper((unsigned char)*suffix)) : NULL;

	*shift = letter ? 10 * (int)(letter - letters + 1) : 0;
	if (letter && tolower((unsigned char)*++suffix) == 'i')
		suffix++;
	return !*suffix || !strcasecmp(suffix, "B");
}

int parse_size(const char *text, uint64_t *size, struct mrc_error *err)
{
	const char *suffix;
	long double value;
	int shift;

	if (!split_number(text, &value, &suffix) || !size_scale(suffix, &shift) ||
	    (!shift && value != floorl(value)))
		return mrc_fail(err, EINVAL, "'%s' is not a size such as 4096, 64K or 1.5G", text);
	value = ldexpl(value, shift);
	if (value >= 0x1p63L)
		return mrc_fail(err, ERANGE, "the size '%s' is too large", text);
	*size = (uint64_t)value;
	return 0;
}

int parse_time(const char *text, double *seconds, struct mrc_error *err)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {
		{ "", 1 },   { "ns", 1e-9 }, { "us", 1e-6 }, { "ms", 1e-3 }, { "s", 1 },
		{ "m", 60 }, { "min", 60 },  { "h", 3600 },  { "d", 86400 }, { "w", 604800 },
	};
	const char *suffix;
	long double value;

	if (split_number(text, &value, &suffix) && value < 1e18L)
		for (size_t i = 0; i < ARRAY_SIZE(units); i++)
			if (!strcmp(suffix, units[i].name)) {
				*seconds = (double)value * units[i].seconds;
				return 0;
			}
	return mrc_fail(err, EINVAL, "'%s' is not a time such as 250us, 10ms, 5s or 7d", text);
}

int parse_number(const char *text, double *value, struct mrc_error *err)
{
	const char *suffix;
	long double number;

	if (!split_number(text, &number, &suffix) || (*suffix && strcmp(suffix, "%")))
		return mrc_fail(err, EINVAL, "'%s' is not a number such as 0.01, 1e4 or 5%%", text);
	*value = (double)(*suffix ? number / 100 : number);
	return 0;
}

int parse_count(const char *text, uint64_t *count, struct mrc_error *err)
{
	if (!*text || text[strspn(text, "0123456789")])
		return mrc_fail(err, EINVAL, "'%s' is not a whole number", text);
	errno = 0;
	*count = strtoull(text, NULL, 10);
	return errno ? mrc_fail(err, ERANGE, "the number '%s' is too large", text) : 0;
}

static struct words join(struct words number, const char *unit)
{
	size_t length = strlen(number.text);

	snprintf(number.text + length, sizeof(number.text) - length, "%s", unit);
	return number;
}

struct words format_count(uint64_t count)
{
	struct words words = { "" };
	char digits[24], *to = words.text;
	int length = snprintf(digits, sizeof(digits), "%" PRIu64, count);

	for (int i = 0; i < length; i++) {
		if (i && (length - i) % 3 == 0)
			*to++ = ',';
		*to++ = digits[i];
	}
	return words;
}

struct words format_number(double value)
{
	struct words words;

	if (value >= 999.5 && value < 1e15) {
		double step = pow(10, floor(log10(value)) - 2);

		return format_count((uint64_t)llround(round(value / step) * step));
	}
	snprintf(words.text, sizeof(words.text), "%.3g", value);
	return words;
}

struct words format_size(double bytes)
{
	static const char *const units[] = { " B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB" };
	size_t unit = 0;

	for (; fabs(bytes) >= 1023.5 && unit + 1 < ARRAY_SIZE(units); unit++)
		bytes /= 1024;
	if (bytes >= 999.5 && bytes < 1024)
		return join(format_count((uint64_t)llround(bytes)), units[unit]);
	return join(format_number(bytes), units[unit]);
}

struct words format_amount(double size, enum mrc_unit unit)
{
	uint64_t count;

	if (unit == MRC_UNIT_BYTES)
		return format_size(size);
	count = (uint64_t)fmin(fmax(round(size), 0), 0x1p63);
	return join(format_count(count), count == 1 ? " object" : " objects");
}

struct words format_time(double seconds)
{
	if (seconds > 0 && seconds < 1e-3)
		return join(format_number(seconds * 1e6), " us");
	if (seconds > 0 && seconds < 1)
		return join(format_number(seconds * 1e3), " ms");
	if (seconds < 120)
		return join(format_number(seconds), " s");
	if (seconds < 7200)
		return join(format_number(round(seconds / 60)), " min");
	if (seconds < 172800)
		return join(format_number(round(seconds / 3600)), " h");
	return join(format_number(round(seconds / 86400)), " days");
}

struct words format_rough_time(double seconds)
{
	double unit = seconds < 120 ? 5 : seconds < 7200 ? 60 : 3600;

	return format_time(unit * ceil(seconds / unit));
}

struct words format_percent(double ratio)
{
	return join(format_number(100 * ratio), "%");
}

struct words format_rate(double rate, enum mrc_clock clock)
{
	return clock == MRC_CLOCK_REFERENCES ? format_percent(rate) : format_number(rate);
}

struct sentence sentence_of(const char *format, ...)
{
	struct sentence sentence;
	va_list args;

	va_start(args, format);
	vsnprintf(sentence.text, sizeof(sentence.text), format, args);
	va_end(args);
	return sentence;
}
