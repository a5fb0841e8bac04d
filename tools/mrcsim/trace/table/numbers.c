// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <math.h>

#include "base/units.h"
#include "base/util.h"
#include "mrcsim/trace/table/numbers.h"

#define MAX_LENGTH 48U

/* Without what keeps a spreadsheet from changing it: ="7" or '7. */
static struct span unwrap(struct span text)
{
	if (span_take(&text, '='))
		while (text.length > 1 && text.text[text.length - 1] == '"' &&
		       span_take(&text, '"'))
			text.length--;
	span_take(&text, '\'');
	span_take(&text, '+');
	return text;
}

static size_t count_digits(struct span text)
{
	size_t count = 0;

	while (count < text.length && isdigit((unsigned char)text.text[count]))
		count++;
	return count;
}

static char other_mark(char mark)
{
	return mark == '.' ? ',' : '.';
}

char decimal_mark_of(struct span text, bool whole)
{
	struct span rest;
	size_t before;
	char mark;

	text = unwrap(text);
	before = count_digits(text);
	if (!before || before == text.length || !span_has(span_of(".,"), text.text[before]))
		return 0;
	mark = text.text[before];
	rest = span_from(text, before + 1);
	if (span_has(rest, mark) || span_has(rest, other_mark(mark)))
		return other_mark(mark);
	if (before > 3 || text.text[0] == '0' || count_digits(rest) != 3 || span_has(rest, 'E') ||
	    span_has(rest, 'e'))
		return mark;
	return whole && rest.length == 3 && !span_is(rest, "000") ? other_mark(mark) : 0;
}

/* Takes a separator of thousands, if exactly three digits follow it. */
static bool take_grouping(struct span *rest, char decimal_mark)
{
	/* With the no-break space, in UTF-8 and in Latin-1, and the narrow one. */
	static const char *const separators[] = {
		",", ".", " ", "'", "_", "\xc2\xa0", "\xa0", "\xe2\x80\xaf", "\xe2\x80\x99",
	};

	for (size_t i = 0; i < ARRAY_SIZE(separators); i++) {
		size_t length = strlen(separators[i]);

		if (separators[i][0] != decimal_mark && span_starts_with(*rest, separators[i]) &&
		    count_digits(span_from(*rest, length)) == 3) {
			*rest = span_from(*rest, length);
			return true;
		}
	}
	return false;
}

/* Appends the digits at the start of @rest to @value, and returns how many they were. */
static int take_digits(struct span *rest, long double *value)
{
	size_t count = count_digits(*rest);

	for (size_t i = 0; i < count; i++)
		*value = *value * 10 + (rest->text[i] - '0');
	*rest = span_from(*rest, count);
	return (int)count;
}

static bool take_exponent(struct span *rest, int *exponent)
{
	long double digits = 0;
	bool negative;

	*exponent = 0;
	if (!span_take(rest, 'E') && !span_take(rest, 'e'))
		return true;
	negative = !span_take(rest, '+') && span_take(rest, '-');
	if (!take_digits(rest, &digits) || digits > 99)
		return false;
	*exponent = negative ? -(int)digits : (int)digits;
	return true;
}

enum number_kind read_number(struct span text, char decimal_mark, long double *value)
{
	char proven = decimal_mark_of(text, false);
	struct span rest = unwrap(text);
	int decimals = 0, exponent, leading;

	*value = 0;
	if (text.length > MAX_LENGTH || !(leading = take_digits(&rest, value)))
		return NUMBER_BAD;
	if (!decimal_mark && !proven && rest.length && span_has(span_of(".,"), rest.text[0]))
		return rest.length == 4 ? NUMBER_AMBIGUOUS : NUMBER_BAD;
	if (proven)
		decimal_mark = proven;
	while (leading <= 3 && take_grouping(&rest, decimal_mark))
		take_digits(&rest, value);
	if (decimal_mark ? span_take(&rest, decimal_mark) :
			   span_take(&rest, '.') || span_take(&rest, ','))
		decimals = take_digits(&rest, value);
	if (!take_exponent(&rest, &exponent) || rest.length)
		return NUMBER_BAD;
	if (exponent < decimals)
		*value /= powl(10, decimals - exponent);
	else
		*value *= powl(10, exponent - decimals);
	return decimals && exponent > decimals ? NUMBER_ROUNDED : NUMBER_EXACT;
}

bool is_missing(struct span text)
{
	return !text.length || span_among(text, "- -1 -1.0 na n/a #n/a nan null none \\n");
}

uint64_t bytes_in_unit(struct span word)
{
	static const struct {
		const char *words;
		uint64_t bytes;
	} units[] = {
		{ "b byte bytes", 1 },	    { "sector sectors nsectors", 512 },
		{ "k kb kib kbytes", KIB }, { "m mb mib mbytes", MIB },
		{ "g gb gib gbytes", GIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (span_among(word, units[i].words))
			return units[i].bytes;
	return 0;
}
