// SPDX-License-Identifier: GPL-2.0
/* What of the reader the command line does not show: its scanners, and the rich references. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "mrcsim/trace/scan.h"
#include "mrcsim/trace/trace.h"
#include "unit.h"

static bool libc_scan(const char *text, const char *digits, int base, uint64_t *value)
{
	errno = 0;
	*value = strtoull(text, NULL, base);
	return *text && !text[strspn(text, digits)] && !errno;
}

/* Numbers of every length, half of them with one byte of any value in any place. */
START_TEST(test_scanners_agree_with_libc)
{
	uint64_t seed = 1, wrong = 0;

	for (unsigned int i = 0; i < 100000; i++) {
		uint64_t number = random_u64(&seed) >> i / 4 % 64, fast = 0, slow;
		char text[128] = "";
		size_t length = (size_t)sprintf(text, i & 1 ? "%" PRIx64 : "%" PRIu64, number);
		struct span span = { text, length };
		bool valid;

		if (i & 2)
			text[random_u64(&seed) % length] = (char)(1 + random_u64(&seed) % 255);
		if (has_hex_prefix(span))
			continue;
		valid = i & 1 ? libc_scan(text, "0123456789abcdefABCDEF", 16, &slow) :
				libc_scan(text, "0123456789", 10, &slow);
		text[length] = '7';
		wrong += valid != (i & 1 ? scan_hex(span, &fast) : scan_decimal(span, &fast));
		wrong += valid && fast != slow;
	}
	ck_assert_uint_eq(wrong, 0);
}
END_TEST

static void check_records(const char *text, const struct trace_options *options,
			  const struct trace_ref *expected, size_t count)
{
	int fd = memfd_create("trace", 0);
	struct mrc_error err = { "" };
	struct trace *trace = NULL;
	struct trace_ref ref;
	char path[64];

	ck_assert_int_eq(write_all(fd, text, strlen(text)), 0);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	ck_assert_msg(!trace_open(path, options, &trace, &err), "%s", err.text);
	for (size_t i = 0; i < count; i++) {
		ck_assert_msg(trace_read(trace, &ref, 1, &err) == 1, "%s", err.text);
		ck_assert_uint_eq(ref.address, expected[i].address);
		ck_assert_uint_eq(ref.operation, expected[i].operation);
		ck_assert_uint_eq(ref.flags, expected[i].flags);
		ck_assert_uint_eq(ref.process, expected[i].process);
		ck_assert_uint_eq(ref.cpu, expected[i].cpu);
	}
	ck_assert_int_eq(trace_read(trace, &ref, 1, &err), 0);
	trace_close(trace);
	close(fd);
}

START_TEST(test_marks_pass_filters_to_the_next_record)
{
	const struct trace_ref expected[] = {
		{ .address = 0x40, .operation = TRACE_READ, .flags = TRACE_AFTER_SYSCALL },
		{ .address = 0x7c, .operation = TRACE_READ | TRACE_WRITE, .flags = TRACE_MARKS },
		{ .address = UINT64_MAX - 63, .operation = TRACE_WRITE, .flags = TRACE_SYSTEM },
	};

	check_records("SYSCALL[9,1](3) sys_close ( 4 )[sync] --> Success(0x0) \n"
		      " L 00000040,8\n"
		      "SYSCALL[9,1](0) sys_read ( 4, 0x1ffe, 832 ) --> [async] ... \n"
		      "I  00001000,3\n"
		      " M 0000007c,8\n"
		      "output with no newline S ffffffffffffffc0,1\n",
		      &(struct trace_options){ .operations = "data" }, expected,
		      ARRAY_SIZE(expected));
}
END_TEST

START_TEST(test_csv_gives_process_cpu_and_space)
{
	const struct trace_ref expected[] = {
		{ .address = 0x40, .operation = TRACE_FETCH, .process = 17, .cpu = 3 },
		{ .address = 32, .operation = TRACE_WRITE, .process = 9, .flags = TRACE_SYSTEM },
	};

	check_records("CPU;PID;Op;Address;Space\n3;17;fetch;0x40;user\n0;9;W;32;kernel\n",
		      &(struct trace_options){ .block_bytes = 16 }, expected, ARRAY_SIZE(expected));
}
END_TEST

UNIT_MAIN("trace", test_scanners_agree_with_libc, test_marks_pass_filters_to_the_next_record,
	  test_csv_gives_process_cpu_and_space)
