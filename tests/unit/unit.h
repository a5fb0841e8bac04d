/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TESTS_UNIT_H
#define TESTS_UNIT_H

#include <check.h>
#include <stddef.h>

int unit_main(const char *name, const TTest *const *tests, size_t count);

/* Ends a file of tests: UNIT_MAIN("curve", test_this, test_that) */
#define UNIT_MAIN(name, ...)                                                   \
	int main(void)                                                         \
	{                                                                      \
		const TTest *tests[] = { __VA_ARGS__ };                        \
                                                                               \
		return unit_main(name, tests, sizeof(tests) / sizeof(*tests)); \
	}

#endif
