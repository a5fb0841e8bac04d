// SPDX-License-Identifier: GPL-2.0
/* The estimator of the source "lines", on programs whose curves follow from theory. */
#include <math.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "source/lines/estimator.h"
#include "source/lines/pace.h"
#include "source/lines/resident.h"
#include "unit.h"

#define FIRST_PAGE 0x10000
#define PAGES 2048
#define ROUNDS 1000 /* about what 30 s allow under emulation */

/* Touches some words of some lines of each page, once in a period or at that mean rate. */
struct program {
	unsigned int lines;
	unsigned int words;
	bool scattered;
	bool random;
	double period;
	double window; /* that the budget affords */
};

static bool is_touched(const struct program *program, uint64_t address)
{
	uint64_t shift = program->scattered ? mix64(address / LINES_PAGE_BYTES) : 0;

	return (address / LINES_LINE_BYTES + shift) % (LINES_PER_PAGE / program->lines) == 0 &&
	       address % LINES_LINE_BYTES / LINES_WORD_BYTES < program->words;
}

static void watch(const struct program *program, struct lines_round *round, uint64_t moment)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		uint64_t state = moment ^ mix64(round->address[slot] / LINES_LINE_BYTES);
		double uniform = random_unit(&state);
		double time = program->period * (program->random ? -log(1 - uniform) : uniform);

		if (is_touched(program, round->address[slot]) && time < round->window)
			round->first_touch[slot] = time;
	}
}

static struct lines_estimator *new_estimator(uint64_t seed)
{
	struct lines_estimator *estimator = lines_estimator_new(seed, 1e-3, 1000);
	struct lines_extents pages = { 0 };

	ck_assert_int_eq(lines_extents_append(&pages, FIRST_PAGE, PAGES), 0);
	lines_estimator_set_pages(estimator, &pages);
	return estimator;
}

static void run_rounds(struct lines_estimator *estimator, const struct program *program,
		       uint64_t seed)
{
	struct lines_round round;

	for (int i = 0; i < ROUNDS && lines_estimator_plan(estimator, program->window, &round);
	     i++) {
		watch(program, &round, random_u64(&seed));
		lines_estimator_record(estimator, &round);
	}
}

/* Frees the estimator. */
static struct mrc_curve curve_of(struct lines_estimator *estimator)
{
	struct mrc_curve curve = { .clock = MRC_CLOCK_CPU_SECONDS };
	struct lines_footprint footprint;
	struct lines_fit fit;

	lines_estimator_footprint(estimator, &footprint);
	lines_estimator_free(estimator);
	if (lines_fit(&footprint, &fit) == 0) {
		ck_assert_int_eq(lines_fit_to_curve(&fit, &curve), 0);
		ck_assert_int_eq(mrc_curve_check(&curve, NULL), 0);
	}
	return curve;
}

static struct mrc_curve measure(const struct program *program, uint64_t seed)
{
	struct lines_estimator *estimator = new_estimator(seed);

	run_rounds(estimator, program, seed);
	return curve_of(estimator);
}

static double true_bytes(const struct program *program)
{
	return (double)PAGES * program->lines * LINES_LINE_BYTES;
}

/* In how many of 20 tries is the cliff, where half of a loop's misses are gone, within 25%? */
static int cliffs_placed(const struct program *program)
{
	int placed = 0;

	for (uint64_t seed = 1; seed <= 20; seed++) {
		struct mrc_curve curve = measure(program, seed);

		placed += curve.nr_points &&
			  fabs(mrc_curve_size_for(&curve, curve.points[0].miss_rate / 2) /
				       true_bytes(program) -
			       1) < 0.25;
		mrc_curve_free(&curve);
	}
	return placed;
}

START_TEST(a_loop_has_its_cliff_at_its_lines)
{
	for (unsigned int lines = 1; lines <= 64; lines *= 8) {
		for (int kind = 0; kind < 4; kind++) {
			struct program program = { lines, kind & 1 ? 8 : 1, kind & 2, false, 1, 4 };
			int placed = cliffs_placed(&program);

			ck_assert_msg(placed >= (lines == 1 ? 16 : 19),
				      "%u lines, kind %d: %d of 20", lines, kind, placed);
		}
	}
}
END_TEST

START_TEST(windows_grow_to_reach_a_slow_loop)
{
	const struct program program = { 64, 1, false, false, 1, 0.1 };

	ck_assert_int_ge(cliffs_placed(&program), 18);
}
END_TEST

START_TEST(any_number_of_words_in_a_line_is_within_the_bound)
{
	for (unsigned int words = 1; words <= LINES_WORDS_PER_LINE; words++) {
		const struct program program = { 64, words, false, false, 1, 4 };
		double mean = 0;

		for (uint64_t seed = 1; seed <= 10; seed++) {
			struct mrc_curve curve = measure(&program, seed);

			mean += (double)curve.footprint / true_bytes(&program) / 10;
			mrc_curve_free(&curve);
		}
		ck_assert_msg(mean > 0.83 && mean < 1.22, "%u words: %f", words, mean);
		if (words == 1 || words == LINES_WORDS_PER_LINE)
			ck_assert_double_eq_tol(mean, 1, 0.03);
	}
}
END_TEST

START_TEST(random_touches_give_a_straight_line_within_the_error_bars)
{
	const struct program program = { 8, 8, true, true, 1, 4 };
	double top = PAGES * program.lines / program.period;
	double error = 0;
	int covered = 0;

	for (uint64_t seed = 1; seed <= 20; seed++) {
		struct mrc_curve curve = measure(&program, seed);

		for (int tenth = 1; tenth <= 10; tenth++) {
			double size = true_bytes(&program) * tenth / 10;
			double off = fabs(mrc_curve_rate(&curve, size) - top * (1 - tenth / 10.0));

			error += off / top / 200;
			covered += off <= mrc_curve_error(&curve, size);
		}
		mrc_curve_free(&curve);
	}
	ck_assert_double_lt(error, 0.1);
	ck_assert_int_ge(covered, 180);
}
END_TEST

/* Beside a scan of whole lines, one word in each line of a few pages is touched all the time. */
#define HOT_PAGES 64
#define HOT_PERIOD 0.002

static struct mrc_curve measure_hot_set(uint64_t seed)
{
	const struct program scan = { 64, 8, false, false, 1, 0.5 };
	const struct program hot = { 64, 1, false, false, HOT_PERIOD, 0.5 };
	struct lines_estimator *estimator = new_estimator(seed);
	struct lines_round round;

	for (int i = 0; i < 2 * ROUNDS && lines_estimator_plan(estimator, scan.window, &round);
	     i++) {
		uint64_t moment = random_u64(&seed);
		struct lines_round if_hot = round;

		watch(&scan, &round, moment);
		watch(&hot, &if_hot, moment);
		for (size_t slot = 0; slot < LINES_SLOTS; slot++)
			if (round.address[slot] / LINES_PAGE_BYTES < FIRST_PAGE + HOT_PAGES)
				round.first_touch[slot] = if_hot.first_touch[slot];
		lines_estimator_record(estimator, &round);
	}
	return curve_of(estimator);
}

START_TEST(a_small_hot_set_is_not_taken_for_part_of_a_scan)
{
	double scan_rate = (PAGES - HOT_PAGES) * LINES_PER_PAGE;
	double hot_bytes = HOT_PAGES * LINES_PAGE_BYTES;
	int found = 0;

	/* In half of the hot set's size, the true rate is 17 times the scan's. */
	for (uint64_t seed = 1; seed <= 20; seed++) {
		struct mrc_curve curve = measure_hot_set(seed);

		found += mrc_curve_rate(&curve, hot_bytes / 2) > 3 * scan_rate;
		ck_assert_double_eq_tol(mrc_curve_rate(&curve, 20 * hot_bytes) / scan_rate, 1,
					0.25);
		mrc_curve_free(&curve);
	}
	ck_assert_int_ge(found, 17);
}
END_TEST

/* The footprint is the square root of the time, and a hit is ten lines: 200 hits in all. */
START_TEST(few_hits_do_not_make_a_falling_curve_level)
{
	struct lines_footprint footprint = { .count = 81 };
	struct lines_fit fit;

	for (size_t i = 0; i < footprint.count; i++) {
		double window = exp2((double)i / LINES_BINS_PER_OCTAVE);
		double hits = round(6.25 * sqrt(window));

		footprint.steps[i] = (struct lines_step){ .window = window,
							  .lines = 10 * hits,
							  .variance = 100 * hits,
							  .hits = hits,
							  .hit_lines = 10,
							  .watched_share = 1 };
	}
	ck_assert_int_eq(lines_fit(&footprint, &fit), 0);
	for (size_t i = 0; i < fit.count; i++) {
		double rate = 62.5 * 62.5 / 2 / fit.points[i].lines;

		ck_assert_double_eq_tol(fit.points[i].miss_rate / rate, 1, 0.25);
		ck_assert_double_ge(fit.points[i].error, fabs(fit.points[i].miss_rate - rate));
	}
}
END_TEST

START_TEST(no_hits_make_no_curve)
{
	const struct program program = { 1, 0, false, false, 1, 4 };

	ck_assert_uint_eq(measure(&program, 1).nr_points, 0);
	ck_assert_uint_eq(curve_of(new_estimator(1)).nr_points, 0);
}
END_TEST

START_TEST(ageing_follows_a_change_of_phase)
{
	const struct program before = { 64, 8, false, false, 1, 4 };
	const struct program after = { 8, 8, false, false, 1, 4 };
	struct lines_estimator *estimator = new_estimator(1);
	struct mrc_curve curve;

	run_rounds(estimator, &before, 1);
	lines_estimator_age(estimator, 0.01);
	run_rounds(estimator, &after, 2);
	curve = curve_of(estimator);
	ck_assert_double_eq_tol((double)curve.footprint / true_bytes(&after), 1, 0.25);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(too_many_extents_are_bridged_and_none_is_lost)
{
	struct lines_extents set = { 0 };
	uint64_t count = 5 * LINES_MAX_EXTENTS;
	uint64_t lost = 0;

	for (uint64_t i = 0; i < count; i++)
		lost += lines_extents_append(&set, i * i / 1000 + 3 * i, 1) != 0;
	ck_assert_uint_le(set.count, LINES_MAX_EXTENTS);
	for (uint64_t i = 0; i < count; i++) {
		uint64_t page = i * i / 1000 + 3 * i;

		lost += lines_extents_page(&set, lines_extents_rank(&set, page)) != page;
	}
	ck_assert_uint_eq(lost, 0);
	lines_extents_free(&set);
}
END_TEST

START_TEST(resident_pages_are_found_in_a_vast_mapping)
{
	const uint64_t bytes = 1024 * GIB;
	char *map = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	uint64_t first = (uintptr_t)map / LINES_PAGE_BYTES;
	struct lines_extents pages = { 0 };
	struct process self;
	uint64_t seen;

	ck_assert_ptr_ne(map, MAP_FAILED);
	madvise(map, bytes, MADV_NOHUGEPAGE);
	memset(map, 1, 100 * LINES_PAGE_BYTES);
	map[9 * MIB] = 1;
	map[bytes - 1] = 1;
	ck_assert_int_eq(process_open(getpid(), &self, NULL), 0);
	ck_assert_int_eq(lines_resident_pages(&self, 0, &pages, &seen), 0);
	ck_assert_uint_eq(lines_extents_rank(&pages, first + bytes / LINES_PAGE_BYTES) -
				  lines_extents_rank(&pages, first),
			  102);
	lines_extents_free(&pages);
	process_close(&self);
}
END_TEST

/* The target keeps half a CPU busy, and every 1,000th round has a scan to pay for. */
static int rounds_in_30_seconds(double round_cost, bool lenient, double *ret_share)
{
	struct lines_pace pace = { .budget.share = 0.01, .lenient = lenient };
	double wall = 0;
	double spent = 0;
	int rounds = 0;

	for (; wall < 30; rounds++) {
		struct lines_bill bill = { .threads_visited = 1,
					   .scan_cost = rounds % 1000 ? 0 : 0.02 };

		bill.cost = round_cost + bill.scan_cost;
		bill.wall = fmax(lines_pace_least_wall(&pace),
				 lines_pace_wall(&pace, lines_pace_affordable_window(&pace)));
		bill.target_cpu = bill.wall / 2;
		lines_pace_account(&pace, &bill);
		wall += bill.wall;
		spent += bill.cost;
	}
	*ret_share = spent / wall;
	return rounds;
}

START_TEST(the_pace_spends_the_budget_whatever_a_round_costs)
{
	double share;

	rounds_in_30_seconds(100e-6, false, &share);
	ck_assert_double_eq_tol(share, 0.01, 0.0007);
	rounds_in_30_seconds(2000e-6, false, &share);
	ck_assert_double_eq_tol(share, 0.01, 0.0007);
}
END_TEST

START_TEST(a_lenient_pace_spends_the_budget_unless_that_leaves_too_few_rounds)
{
	double share;

	rounds_in_30_seconds(100e-6, true, &share);
	ck_assert_double_eq_tol(share, 0.01, 0.0007);
	ck_assert_int_ge(rounds_in_30_seconds(1000e-6, true, &share), ROUNDS);
}
END_TEST

UNIT_MAIN("lines", a_loop_has_its_cliff_at_its_lines, windows_grow_to_reach_a_slow_loop,
	  any_number_of_words_in_a_line_is_within_the_bound,
	  random_touches_give_a_straight_line_within_the_error_bars,
	  a_small_hot_set_is_not_taken_for_part_of_a_scan,
	  few_hits_do_not_make_a_falling_curve_level, no_hits_make_no_curve,
	  ageing_follows_a_change_of_phase, too_many_extents_are_bridged_and_none_is_lost,
	  resident_pages_are_found_in_a_vast_mapping,
	  the_pace_spends_the_budget_whatever_a_round_costs,
	  a_lenient_pace_spends_the_budget_unless_that_leaves_too_few_rounds)
