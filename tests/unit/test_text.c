// SPDX-License-Identifier: GPL-2.0
#include <locale.h>
#include <string.h>

#include "base/file.h"
#include "base/json.h"
#include "base/term.h"
#include "base/units.h"
#include "unit.h"

START_TEST(sizes)
{
	static const char *const bad[] = { "",	   "K",	  "-1",	 "1.5", "0x10",
					   "1e99", "12Q", "inf", "1,5G" };
	uint64_t size = 0;

	ck_assert(!parse_size("1.5G", &size, NULL) && size == 1610612736);
	ck_assert(!parse_size("64 KiB", &size, NULL) && size == 65536);
	ck_assert(!parse_size("2mb", &size, NULL) && size == 2097152);
	ck_assert(!parse_size("9007199254740993", &size, NULL) && size == 9007199254740993);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		ck_assert_msg(parse_size(bad[i], &size, NULL) < 0, "took '%s'", bad[i]);
	ck_assert_str_eq(format_size(212 * MIB).text, "212 MiB");
	ck_assert_str_eq(format_size(1023 * KIB).text, "1,023 KiB");
	ck_assert_str_eq(format_size(1.5 * GIB).text, "1.5 GiB");
}
END_TEST

START_TEST(times_and_numbers)
{
	double value = 0;

	ck_assert(!parse_time("250ms", &value, NULL) && value == 0.25);
	ck_assert(!parse_time("7d", &value, NULL) && value == 604800);
	ck_assert_int_eq(parse_time("5 parsecs", &value, NULL), -EINVAL);
	ck_assert(!parse_number("25%", &value, NULL) && value == 0.25);
	ck_assert_int_eq(parse_number("nan", &value, NULL), -EINVAL);
	ck_assert_str_eq(format_number(31337).text, "31,300");
	ck_assert_str_eq(format_number(999.7).text, "1,000");
}
END_TEST

static int decode(const char *bytes, size_t length, const char *expected)
{
	char *text = calloc(1, length + 1);
	int ret;

	memcpy(text, bytes, length);
	ret = text_decode("file", &text, &length, NULL);
	if (!ret)
		ck_assert_str_eq(text, expected);
	free(text);
	return ret;
}

#define DECODE(bytes, expected) decode(bytes, sizeof(bytes) - 1, expected)

START_TEST(files_as_people_save_them)
{
	ck_assert_int_eq(DECODE("\xef\xbb\xbfx\r\ny\rz", "x\ny\nz"), 0);
	ck_assert_int_eq(DECODE("\xff\xfex\0\xe9\0\r\0\n\0", "x\xc3\xa9\n"), 0);
	ck_assert_int_eq(DECODE("\0x\0y", "xy"), 0);
	ck_assert_int_eq(DECODE("\xff\xfex\0y", ""), -EILSEQ);
	ck_assert_int_eq(DECODE("xy\0z", ""), -EILSEQ);
}
END_TEST

static void check_escape(const char *text, const char *expected)
{
	char *escaped = term_escape(text);

	ck_assert_str_eq(escaped, expected);
	free(escaped);
}

START_TEST(names_stay_text)
{
	json_t *mended = json_text("a\xff\xc3\xa9\xe2\x82");

	ck_assert_str_eq(json_string_value(mended), "a\ufffd\u00e9\ufffd\ufffd");
	json_decref(mended);
	check_escape("\033[2J\n\xc3\xa9", "\\x1b[2J\\n\\xc3\\xa9");
	ck_assert_ptr_nonnull(setlocale(LC_CTYPE, "C.UTF-8"));
	check_escape("\xc3\xa9\xc2\x9b\xff", "\xc3\xa9\\xc2\\x9b\\xff");
}
END_TEST

UNIT_MAIN("text", sizes, times_and_numbers, files_as_people_save_them, names_stay_text)
