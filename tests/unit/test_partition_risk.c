// SPDX-License-Identifier: GPL-2.0
#include "advice/partition_risk.h"

#include <math.h>

#include "base/units.h"
#include "unit.h"

#define WAYS 16
#define LOOP_RATE 1000.0

/*
 * The risk of a loop over @loop_mib, in a cache of 1 MiB a way. It has its own @ways, and holds
 * @before_mib without them.
 */
static double risk_of_loop(uint64_t loop_mib, double before_mib, unsigned int ways)
{
	const struct mrc_cache cache = { .size = WAYS * MIB, .ways = WAYS };
	struct mrc_point points[] = { { .size = KIB, .miss_rate = LOOP_RATE },
				      { .size = loop_mib * MIB - KIB, .miss_rate = LOOP_RATE },
				      { .size = loop_mib * MIB } };
	struct advice_job member = {
		.curve = { .source = "lines", .floor = KIB, .points = points, .nr_points = 3 }
	};
	struct mrc_outcome planned = { .size = fmin((double)loop_mib, ways) * MIB };
	struct mrc_outcome baseline = { .size = before_mib * MIB };
	const struct advice advice = {
		.count = 1, .members = &member, .planned = &planned, .baseline = &baseline
	};
	uint64_t mask = mrc_ways_mask(ways);

	return partition_risk(&advice, &cache, &mask, 0);
}

START_TEST(a_job_that_fits_either_way_is_at_risk_without_room_to_spare)
{
	ck_assert_double_eq(risk_of_loop(4, 4, 5), LOOP_RATE);
	ck_assert_double_eq(risk_of_loop(4, 4, 12), 0);
}
END_TEST

START_TEST(a_job_that_misses_everything_already_risks_nothing)
{
	ck_assert_double_eq(risk_of_loop(4, 3, 5), 0);
}
END_TEST

/* Holding 3.5 MiB, it may fit a loop that was taken for 4 MiB. Holding 3 MiB, it cannot. */
START_TEST(a_loop_that_nearly_fits_is_not_taken_for_a_scan)
{
	ck_assert_double_eq(risk_of_loop(4, 3.5, 2), LOOP_RATE);
	ck_assert_double_eq(risk_of_loop(4, 3, 2), 0);
}
END_TEST

/* It grows from 2 MiB to 3, but three ways may serve it like less than its hot set of 1 MiB. */
START_TEST(a_job_that_gains_is_still_at_risk_in_few_ways)
{
	const struct mrc_cache cache = { .size = WAYS * MIB, .ways = WAYS };
	struct mrc_point points[] = { { .size = KIB, .miss_rate = 50 },
				      { .size = MIB - KIB, .miss_rate = 50 },
				      { .size = MIB, .miss_rate = 10 },
				      { .size = GIB, .miss_rate = 10 } };
	struct advice_job member = {
		.curve = { .source = "lines", .floor = KIB, .points = points, .nr_points = 4 }
	};
	struct mrc_outcome planned = { .size = 3 * MIB };
	struct mrc_outcome baseline = { .size = 2 * MIB };
	const struct advice advice = {
		.count = 1, .members = &member, .planned = &planned, .baseline = &baseline
	};
	uint64_t mask = mrc_ways_mask(3);

	ck_assert_double_eq(partition_risk(&advice, &cache, &mask, 0), 50 - 10);
}
END_TEST

UNIT_MAIN("partition_risk", a_job_that_fits_either_way_is_at_risk_without_room_to_spare,
	  a_job_that_misses_everything_already_risks_nothing,
	  a_loop_that_nearly_fits_is_not_taken_for_a_scan,
	  a_job_that_gains_is_still_at_risk_in_few_ways)
