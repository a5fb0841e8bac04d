// SPDX-License-Identifier: GPL-2.0
/* What procfs says of a target that holds 100 MiB, and seems to work in 80 MiB of it. */
#include "base/units.h"
#include "source/procfs/refaults.h"
#include "unit.h"

static double need_in_mib(uint64_t major_faults, uint64_t swapped, uint64_t limit)
{
	const struct refault_signs signs = { major_faults, 2, 100 * MIB, swapped, limit };
	struct curve curve = { .mrc.block = 4096 };
	double need;

	mrc_curve_append(&curve.mrc, &(struct mrc_point){ .size = 79 * MIB, .miss_rate = 1e4 });
	mrc_curve_append(&curve.mrc, &(struct mrc_point){ .size = 80 * MIB });
	ck_assert_int_eq(allow_for_refaults(&signs, &curve), 0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	need = (double)mrc_curve_need(&curve.mrc) / MIB;
	if (curve.notes.count)
		ck_assert_double_eq(mrc_curve_rate(&curve.mrc, 100 * MIB),
				    (double)major_faults / 2);
	curve_free(&curve);
	return need;
}

/* The tolerance is 100 faults a second: a hundredth of the way up the line from 10,000. */
START_TEST(what_is_in_swap_is_needed_too)
{
	ck_assert_double_eq_tol(need_in_mib(20000, 50 * MIB, 100 * MIB), 149.5, 0.01);
}
END_TEST

START_TEST(dropped_files_are_guessed_to_be_as_much_again)
{
	ck_assert_double_eq_tol(need_in_mib(20000, 0, 110 * MIB), 199, 0.01);
}
END_TEST

START_TEST(faults_without_pressure_are_first_reads)
{
	ck_assert_double_eq_tol(need_in_mib(20000, 0, UINT64_MAX), 79.99, 0.01);
	ck_assert_double_eq_tol(need_in_mib(90, 50 * MIB, 100 * MIB), 79.99, 0.01);
}
END_TEST

UNIT_MAIN("refaults", what_is_in_swap_is_needed_too, dropped_files_are_guessed_to_be_as_much_again,
	  faults_without_pressure_are_first_reads)
