// SPDX-License-Identifier: GPL-2.0
/* The module keeps to its budget, and settles on a size of sample. */
#include "tests/unit/kernel.h"

#include "base/util.h"
#include "kmod/pace.h"
#include "kmod/stack.h"
#include "tests/unit/unit.h"

/* What docs/design/module.md says is assumed for a tick with one TLB flush. */
#define UNTIMED_NS 25000

static struct mrc_pace steady(u32 budget_ppm, u64 took_ns)
{
	struct mrc_pace pace = { .budget_ppm = budget_ppm };

	for (int i = 0; i < 200; i++)
		mrc_pace_charge_tick(&pace, took_ns, 1000, 1);
	return pace;
}

START_TEST(ticks_of_uneven_cost_use_the_budget)
{
	uint64_t seed = 1;

	for (u32 ppm = 100; ppm <= 10000; ppm *= 10) {
		struct mrc_pace pace = steady(ppm, 200000);
		double cost_ns = 0, wall_ns = 0;

		for (int i = 0; i < 5000; i++) {
			u64 work = 500 + random_u64(&seed) % 5000;
			u64 took_ns = work * (100 + random_u64(&seed) % 50);

			mrc_pace_charge_tick(&pace, took_ns, work, 1);
			cost_ns += (double)(took_ns + UNTIMED_NS);
			wall_ns += (double)mrc_pace_tick_ns(&pace);
		}
		ck_assert_double_eq_tol(cost_ns / wall_ns * 1e6 / ppm, 1, 0.01);
	}
}
END_TEST

START_TEST(an_interrupted_tick_hardly_slows_the_next)
{
	struct mrc_pace pace = steady(10000, 200000);
	u64 usual_ns = mrc_pace_tick_ns(&pace);

	ck_assert_double_eq_tol((double)usual_ns, 100 * (200000 + UNTIMED_NS), 1e4);
	mrc_pace_charge_tick(&pace, NSEC_PER_SEC, 1000, 1);
	ck_assert_uint_lt(mrc_pace_tick_ns(&pace), usual_ns * 5 / 4);
}
END_TEST

START_TEST(sleepers_are_polled_four_times_a_second_if_that_is_affordable)
{
	struct mrc_pace pace = steady(10000, 200000);

	for (int i = 0; i < 200; i++)
		mrc_pace_charge_poll(&pace, 15000);
	ck_assert_uint_eq(mrc_pace_poll_ns(&pace, 0), mrc_pace_tick_ns(&pace));
	ck_assert_uint_eq(mrc_pace_poll_ns(&pace, 60 * NSEC_PER_SEC), NSEC_PER_SEC / 4);
	pace.budget_ppm = 10;
	ck_assert_double_eq_tol((double)mrc_pace_poll_ns(&pace, 0), 2e9, 1e7);
}
END_TEST

/* Ticks a target that uses all of its @pages. Returns the samples kept once the level is still. */
static u64 settle(u64 pages, u64 ns_per_sample, u64 busy_cpus)
{
	unsigned int level = mrc_pace_least_level(pages, true);
	struct mrc_pace pace = { .budget_ppm = 10000 };

	for (int i = 0; i < 400; i++) {
		unsigned int samples = (unsigned int)(pages >> level);
		struct mrc_census census = { samples, samples, samples, 10 * NSEC_PER_SEC };
		int step;

		ck_assert_uint_le(samples, MRC_MAX_SAMPLES);
		mrc_pace_charge_tick(&pace, samples * ns_per_sample, samples, 1);
		mrc_pace_note_cpu(&pace, busy_cpus * mrc_pace_tick_ns(&pace));
		step = mrc_pace_level_step(&pace, &census);
		ck_assert_msg(!step || i < 200, "%llu pages, %llu ns: the level flaps", pages,
			      ns_per_sample);
		level = (unsigned int)((int)level + step);
		pace.settled_ticks = step ? 0 : pace.settled_ticks;
	}
	return pages >> level;
}

START_TEST(the_sample_settles_and_is_larger_where_it_is_cheap)
{
	for (u64 pages = 1 << 20; pages < 2 << 20; pages += 100000) {
		for (u64 ns = 5; ns < 2000; ns = ns * 3 / 2) {
			ck_assert_uint_ge(settle(pages, ns, 1), 384);
			ck_assert_uint_ge(settle(pages, ns, 8), 384);
		}
		ck_assert_uint_gt(settle(pages, 5, 1), 2000);
		ck_assert_uint_lt(settle(pages, 1000, 1), 1000);
	}
}
END_TEST

UNIT_MAIN("kmod_pace", ticks_of_uneven_cost_use_the_budget,
	  an_interrupted_tick_hardly_slows_the_next,
	  sleepers_are_polled_four_times_a_second_if_that_is_affordable,
	  the_sample_settles_and_is_larger_where_it_is_cheap)
