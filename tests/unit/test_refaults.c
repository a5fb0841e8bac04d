// SPDX-License-Identifier: GPL-2.0
/* A job whose curve falls by 100 misses a second for each MiB, to none at 64, under a limit. */
#include "advice/advice.h"
#include "core/refaults.h"
#include "unit.h"

static struct refault_check check;
static struct refault_reading now;
static struct curve curve;

static void begin(uint64_t limit)
{
	check = (struct refault_check){ 0 };
	now = (struct refault_reading){ .wall_seconds = 1, .charged = limit, .limit = limit };
	curve_free(&curve);
	curve.mrc =
		(struct mrc_curve){ .block = 4096, .clock = MRC_CLOCK_CPU_SECONDS, .elapsed = 9 };
	curve.memory = (struct curve_memory){
		.present = true, .has_anonymous = true, .anonymous = 64 * MIB, .swap_available = GIB
	};
	mrc_curve_append(&curve.mrc, &(struct mrc_point){ .size = MIB, .miss_rate = 6300 });
	mrc_curve_append(&curve.mrc, &(struct mrc_point){ .size = 64 * MIB });
	refault_check_update(&check, &now, &curve);
}

static void run(int intervals, double seconds, double rate)
{
	while (intervals--) {
		now.wall_seconds += seconds;
		now.cpu_seconds += seconds / 2;
		now.refaults += (uint64_t)(rate * seconds / 2);
		curve.memory.correction = check.correction;
		refault_check_update(&check, &now, &curve);
	}
}

START_TEST(the_correction_comes_to_explain_the_refaults)
{
	/* 2,400 a second were expected in 40 MiB. */
	begin(50 * MIB);
	run(12, 10, 2400);
	ck_assert_double_eq_tol(check.rate, 2400, 1);
	ck_assert_double_eq_tol(check.correction, 1.25, 0.01);

	begin(36 * MIB);
	run(12, 10, 2400);
	ck_assert_double_eq_tol(check.correction, 0.9, 0.01);

	begin(GIB);
	run(12, 10, 2400);
	ck_assert_double_eq(check.correction, CORRECTION_MOST);
}
END_TEST

START_TEST(the_refaults_after_a_new_limit_count_for_nothing)
{
	begin(70 * MIB);
	run(1, 10, 5000);
	run(3, 10, 0);
	now.charged = now.limit = 65 * MIB;
	run(2, 10, 5000);
	run(3, 10, 0);
	ck_assert_double_eq(check.correction, 0);
	ck_assert(check.has_rate && check.rate == 0);
}
END_TEST

START_TEST(nor_do_those_under_a_limit_that_is_not_reached_or_of_a_curve_in_doubt)
{
	begin(100 * MIB);
	now.charged = 80 * MIB;
	run(5, 10, 5000);
	ck_assert_double_eq(check.correction, 0);

	begin(100 * MIB);
	curve.has_settled = true;
	run(5, 10, 5000);
	ck_assert_double_eq(check.correction, 0);
}
END_TEST

START_TEST(an_untested_correction_halves_in_a_day)
{
	begin(200 * MIB);
	check.correction = 1.44;
	run(24, 3600, 0);
	ck_assert_double_eq_tol(check.correction, 1.2, 1e-6);
}
END_TEST

UNIT_MAIN("refaults", the_correction_comes_to_explain_the_refaults,
	  the_refaults_after_a_new_limit_count_for_nothing,
	  nor_do_those_under_a_limit_that_is_not_reached_or_of_a_curve_in_doubt,
	  an_untested_correction_halves_in_a_day)
