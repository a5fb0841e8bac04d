// SPDX-License-Identifier: GPL-2.0
/* The sampled source's stack, fed with accessed bits and held to exact stack distances. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "source/sampled/stack.h"
#include "source/sampled/tables.h"
#include "unit.h"

#define PAGES 8000
#define RATE 8000 /* references a second */
#define SECONDS 20
#define WARM_UP (10 * RATE)
#define REFERENCES (WARM_UP + SECONDS * RATE)

typedef uint32_t pattern_fn(uint32_t turn);

struct trial {
	pattern_fn *pattern;
	double epoch_seconds;
	uint32_t first_epoch; /* of every page */
	double delay;	      /* each reading is late by up to so long */
	bool mixed;	 /* the pages are a quarter anonymous, a quarter of files, half cached */
	bool ends_empty; /* the last reading comes after all pages were freed */
	bool frees;	 /* any page but the first is freed after its second use */
	double opening_seconds; /* for so long, the epochs are brief */
};

static uint64_t seed;
static double true_misses[PAGE_KINDS][PAGES + 1]; /* a second, by size */

/* Counts the pages last used up to a turn, in a Fenwick tree. */
static int32_t last_uses[REFERENCES + 1];
static uint32_t last_turn[PAGES];

static int32_t used_until(uint32_t turn)
{
	int32_t sum = 0;

	for (; turn; turn &= turn - 1)
		sum += last_uses[turn];
	return sum;
}

static void count_use(uint32_t turn, int32_t change)
{
	for (; turn && turn <= REFERENCES; turn += turn & -turn)
		last_uses[turn] += change;
}

static void reference_exactly(uint32_t page, enum page_kind kind, uint32_t turn)
{
	int32_t above = used_until(turn) - used_until(last_turn[page]);

	if (turn > WARM_UP)
		true_misses[kind][last_turn[page] ? above : PAGES - 1] += 1.0 / SECONDS;
	count_use(last_turn[page], -1);
	count_use(turn, 1);
	last_turn[page] = turn;
}

static enum page_kind kind_of(const struct trial *trial, uint32_t page)
{
	if (!trial->mixed || page < PAGES / 4)
		return PAGE_ANONYMOUS;
	return page < PAGES / 2 ? PAGE_MAPPED_FILE : PAGE_CACHED;
}

static void feed(const struct trial *trial, struct stack *stack)
{
	static struct last_use uses[PAGES];
	double cleared = 0, read = 0, due = 0.016;
	uint64_t delays = 2;

	for (uint32_t page = 0; page < PAGES; page++)
		uses[page] = (struct last_use){ .epoch = trial->first_epoch,
						.kind = (uint8_t)kind_of(trial, page) };
	for (uint32_t turn = 1; turn <= REFERENCES; turn++) {
		double now = ((double)turn - WARM_UP) / RATE;
		double length = cleared < trial->opening_seconds ? 0.04 : trial->epoch_seconds;
		bool ends = now >= cleared + length && now >= read + 0.01;
		uint32_t page = trial->pattern(turn);
		bool is_second = uses[page].was_first;

		reference_exactly(page, kind_of(trial, page), turn);
		if (turn <= WARM_UP)
			continue;
		stack_touch(stack, &uses[page]);
		if (trial->frees && is_second && page) {
			stack_remove(stack, &uses[page]);
			uses[page] = (struct last_use){ .epoch = EPOCH_NEW };
		}
		if (now < due && !ends && turn < REFERENCES)
			continue;
		stack_end_reading(stack, now - read);
		read = now;
		due = now + fmax(stack_next_reading(stack, PAGES), 0.01) +
		      trial->delay * random_unit(&delays);
		if (ends) {
			ck_assert_int_eq(stack_begin_epoch(stack, now), 0);
			cleared = now;
			due = now + 0.016;
		}
	}
	for (size_t page = 0; trial->ends_empty && page < PAGES; page++)
		stack_remove(stack, &uses[page]);
	if (trial->ends_empty)
		stack_end_reading(stack, 0.01);
}

/* The result lasts until the next call. */
static const struct curve *measure(struct trial trial)
{
	struct sampling sampling = { .stride = 1, .held_bytes = PAGES * PAGE_BYTES };
	struct stack stack = { .stride = 1 };
	struct need_bounds bounds;
	struct histogram histogram;
	static struct curve curve;

	seed = 1;
	memset(true_misses, 0, sizeof(true_misses));
	memset(last_uses, 0, sizeof(last_uses));
	memset(last_turn, 0, sizeof(last_turn));
	curve_free(&curve);
	ck_assert_int_eq(stack_begin_epoch(&stack, 0), 0);
	if (trial.mixed)
		ck_assert_int_eq(stack_set_cached_stride(&stack, 1), 0);
	feed(&trial, &stack);
	for (int kind = 0; kind < PAGE_KINDS; kind++)
		for (size_t size = PAGES; size--;)
			true_misses[kind][size] += true_misses[kind][size + 1];
	ck_assert_int_eq(
		stack_histogram(&stack, trial.mixed ? SCOPE_ALL : SCOPE_MAPPED, &histogram), 0);
	ck_assert_int_eq(histogram_curve(&histogram, &sampling, &curve, &bounds), 0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	ck_assert_int_eq(curve_check_kinds(&curve, NULL), 0);
	histogram_free(&histogram);
	stack_free(&stack);
	return &curve;
}

static double need_of(struct trial trial)
{
	return (double)mrc_curve_need(&measure(trial)->mrc) / PAGE_BYTES;
}

/* The mean error from the floor up, summed over the kinds, as a share of the reference rate. */
static double error_of(struct trial trial)
{
	const struct curve *curve = measure(trial);
	double sum = 0, count = 0;

	for (uint64_t size = curve->mrc.floor / PAGE_BYTES; size < PAGES; size += 7, count++) {
		struct kind_rates at = curve_kinds_at(curve, (double)(size * PAGE_BYTES));
		double rest = mrc_curve_rate(&curve->mrc, (double)(size * PAGE_BYTES));

		for (int kind = 0; kind < PAGE_KINDS; kind++) {
			sum += fabs(at.rates[kind] - true_misses[kind][size]);
			rest -= at.rates[kind];
		}
		ck_assert_double_eq_tol(rest, 0, 1e-6);
	}
	return sum / count / RATE;
}

static void check_epochs(struct trial trial, double most_error)
{
	static const double epoch_seconds[] = { 0.03, 0.17, 0.6, 0.97, 1.3, 5 };

	for (size_t i = 0; i < ARRAY_SIZE(epoch_seconds); i++) {
		trial.epoch_seconds = epoch_seconds[i];
		ck_assert_double_lt(error_of(trial), most_error);
	}
}

static uint32_t below(uint32_t end)
{
	return (uint32_t)(random_u64(&seed) % end);
}

static uint32_t uniform(uint32_t turn UNUSED)
{
	return below(PAGES);
}

static uint32_t loop(uint32_t turn)
{
	return turn % PAGES;
}

static uint32_t skewed(uint32_t turn UNUSED)
{
	return (uint32_t)(pow(random_unit(&seed), 4) * PAGES);
}

/* A small set, and every five seconds one pass over everything, as a garbage collector makes. */
static uint32_t bursts(uint32_t turn)
{
	return turn % (5 * RATE) < PAGES ? turn % (5 * RATE) : below(PAGES / 20);
}

/* A small set for eight seconds, and then for two a loop over a larger one. */
static uint32_t phases(uint32_t turn)
{
	return turn % (10 * RATE) < 8 * RATE ? below(PAGES / 20) : turn % (PAGES / 4);
}

static uint32_t hot_set(uint32_t turn UNUSED)
{
	return below(PAGES / 20);
}

static uint32_t slow_loop(uint32_t turn)
{
	return turn / 40 % PAGES;
}

/* Fills everything in a second, and then works in a quarter. */
static uint32_t start_up(uint32_t turn)
{
	return turn <= WARM_UP + PAGES ? turn % PAGES : turn % (PAGES / 4);
}

/* Fills everything in ten seconds, and reads it back in ten more. */
static uint32_t two_passes(uint32_t turn)
{
	return turn / 10 % PAGES;
}

/* Fills everything in a second, and then comes back to a quarter, slowly and at random. */
static uint32_t slow_start_up(uint32_t turn)
{
	if (turn <= WARM_UP + PAGES)
		return turn % PAGES;
	return turn % 8 ? 0 : below(PAGES / 4);
}

/* Writes a page, and reads the one that was written half a round before. */
static uint32_t queue(uint32_t turn)
{
	uint32_t step = turn > WARM_UP ? turn - WARM_UP - 1 : 0;

	if (step < PAGES / 2)
		return step;
	step -= PAGES / 2;
	return (step / 2 + step % 2 * (PAGES / 2)) % PAGES;
}

/* The same as two_passes(), but each pass touches a page just once. */
static uint32_t two_single_passes(uint32_t turn)
{
	return turn % 10 ? 0 : turn / 10 % PAGES;
}

/* The anonymous pages get most touches, and the cached ones fewest. */
static uint32_t tiers(uint32_t turn UNUSED)
{
	return below(PAGES >> below(3));
}

/* Five seconds in the mapped half, and then five in the cached. */
static uint32_t halves_in_turn(uint32_t turn)
{
	return turn / (5 * RATE) % 2 * (PAGES / 2) + below(PAGES / 2);
}

/* A loop over a tenth of the anonymous pages, beside one pass over the cached. */
static uint32_t stream(uint32_t turn)
{
	if (turn <= WARM_UP || turn % 50)
		return turn / 4 % (PAGES / 10);
	return PAGES / 2 + (turn - WARM_UP) / 50;
}

START_TEST(start_up_is_no_part_of_the_need_however_long_the_epoch)
{
	for (int step = 0; step < 9; step++) {
		double seconds = 0.05 * pow(1.7, step);

		ck_assert_double_eq_tol(
			need_of((struct trial){ .pattern = start_up, seconds, EPOCH_NEW }),
			PAGES / 4.0, 0.01 * PAGES);
		ck_assert_double_eq_tol(
			need_of((struct trial){ .pattern = slow_start_up, seconds, EPOCH_NEW }),
			PAGES / 4.0, 0.01 * PAGES);
	}
}
END_TEST

START_TEST(pages_that_are_used_just_twice_need_their_room)
{
	ck_assert_double_gt(need_of((struct trial){ .pattern = two_passes, 0.3, EPOCH_NEW }),
			    0.97 * PAGES);
	ck_assert_double_gt(need_of((struct trial){ .pattern = two_passes, 7, EPOCH_NEW }),
			    0.97 * PAGES);
	ck_assert_double_eq_tol(
		need_of((struct trial){ .pattern = queue, 0.1, EPOCH_NEW, .frees = true }),
		PAGES / 2.0, 0.05 * PAGES);
}
END_TEST

START_TEST(freeing_everything_at_the_end_changes_nothing)
{
	ck_assert_double_gt(need_of((struct trial){
				    .pattern = two_passes, 10.5, EPOCH_NEW, .ends_empty = true }),
			    0.9 * PAGES);
}
END_TEST

START_TEST(a_batch_that_is_drained_keeps_its_size)
{
	for (int step = 0; step < 3; step++)
		ck_assert_double_gt(need_of((struct trial){ .pattern = two_single_passes,
							    0.1 * pow(3, step),
							    EPOCH_NEW,
							    .frees = true }),
				    0.9 * PAGES);
}
END_TEST

START_TEST(memory_that_is_freed_at_once_takes_no_room)
{
	static struct last_use uses[PAGES];
	struct stack stack = { .stride = 1 };

	ck_assert_int_eq(stack_begin_epoch(&stack, 0), 0);
	for (size_t page = 0; page < PAGES; page++) {
		uses[page].epoch = EPOCH_NEW;
		stack_touch(&stack, &uses[page]);
	}
	stack_end_reading(&stack, 1);
	ck_assert_int_eq(stack_begin_epoch(&stack, 1), 0);
	for (size_t page = 0; page < PAGES; page++) {
		stack_remove(&stack, &uses[page]);
		if (page < 2 || page == PAGES / 2 || page == PAGES - 1)
			stack_end_reading(&stack, 0.1);
	}
	ck_assert_double_lt(stack_size(&stack, SCOPE_MAPPED), 10);
	stack_free(&stack);
}
END_TEST

START_TEST(a_stream_pushes_nothing_out)
{
	const struct curve *curve =
		measure((struct trial){ .pattern = stream, 0.3, EPOCH_NEW, .mixed = true });

	ck_assert_double_eq_tol((double)mrc_curve_need(&curve->mrc) / PAGE_BYTES, PAGES / 10.0, 10);
	ck_assert_double_eq_tol(curve_kinds_at(curve, INFINITY).rates[PAGE_CACHED], RATE / 50.0, 1);
}
END_TEST

START_TEST(steady_patterns_are_right_however_long_the_epoch)
{
	check_epochs((struct trial){ .pattern = uniform }, 0.01);
	check_epochs((struct trial){ .pattern = skewed }, 0.01);
	check_epochs((struct trial){ .pattern = loop }, 0.015);
}
END_TEST

/* As when the budget's advance has been spent. */
START_TEST(a_long_epoch_after_brief_ones_has_readings_to_its_end)
{
	for (int brief = 1; brief <= 8; brief++) {
		struct trial trial = { .pattern = loop, 4, .opening_seconds = 0.04 * brief };

		ck_assert_double_lt(error_of(trial), 0.015);
		trial.pattern = uniform;
		ck_assert_double_lt(error_of(trial), 0.015);
	}
}
END_TEST

START_TEST(a_cliff_stays_square_when_readings_come_late)
{
	check_epochs((struct trial){ .pattern = loop, .delay = 0.3 }, 0.015);
	check_epochs((struct trial){ .pattern = uniform, .delay = 0.3 }, 0.015);
}
END_TEST

START_TEST(the_kinds_compete_in_one_stack_and_are_told_apart)
{
	check_epochs((struct trial){ .pattern = tiers, .mixed = true }, 0.015);
	ck_assert_double_lt(
		error_of((struct trial){ .pattern = halves_in_turn, 0.25, .mixed = true }), 0.03);
}
END_TEST

START_TEST(bursts_and_phases_keep_their_sizes)
{
	/* The rates hold while a phase outlasts the epoch, and the sizes in any case. */
	ck_assert_double_lt(error_of((struct trial){ .pattern = bursts, 0.17 }), 0.01);
	ck_assert_double_lt(error_of((struct trial){ .pattern = phases, 0.6 }), 0.01);
	ck_assert_double_eq_tol(need_of((struct trial){ .pattern = bursts, 1.3 }), PAGES,
				0.02 * PAGES);
	ck_assert_double_eq_tol(need_of((struct trial){ .pattern = phases, 5 }), PAGES / 4.0,
				0.01 * PAGES);
}
END_TEST

/* The rate of pages that are still being found. */
static double finding_rate(const struct mrc_curve *curve)
{
	return mrc_curve_rate(curve, (double)curve->footprint) - curve->first_touch_rate;
}

START_TEST(idle_memory_is_no_part_of_the_need)
{
	const struct mrc_curve *curve = &measure((struct trial){ .pattern = hot_set, 1 })->mrc;

	ck_assert_double_eq(finding_rate(curve), 0);
	ck_assert_double_eq_tol((double)mrc_curve_need(curve) / PAGE_BYTES, PAGES / 20.0, 10);
}
END_TEST

START_TEST(old_pages_are_reuse_and_new_ones_first_touches)
{
	const struct mrc_curve *curve = &measure((struct trial){ .pattern = slow_loop, 1 })->mrc;

	ck_assert_double_eq_tol(finding_rate(curve), RATE / 40.0, 2);
	ck_assert_double_eq(curve->first_touch_rate, 0);
	ck_assert_double_gt((double)mrc_curve_need(curve) / PAGE_BYTES, 0.98 * PAGES);

	curve = &measure((struct trial){ .pattern = slow_loop, 1, EPOCH_NEW })->mrc;
	ck_assert_double_eq(finding_rate(curve), 0);
	ck_assert_double_eq_tol(curve->first_touch_rate, RATE / 40.0, 2);
	ck_assert_double_lt((double)mrc_curve_need(curve) / PAGE_BYTES, 0.01 * PAGES);
}
END_TEST

UNIT_MAIN("sampled_stack", steady_patterns_are_right_however_long_the_epoch,
	  a_long_epoch_after_brief_ones_has_readings_to_its_end,
	  a_cliff_stays_square_when_readings_come_late,
	  the_kinds_compete_in_one_stack_and_are_told_apart, bursts_and_phases_keep_their_sizes,
	  idle_memory_is_no_part_of_the_need, old_pages_are_reuse_and_new_ones_first_touches,
	  start_up_is_no_part_of_the_need_however_long_the_epoch,
	  pages_that_are_used_just_twice_need_their_room, a_stream_pushes_nothing_out,
	  a_batch_that_is_drained_keeps_its_size, freeing_everything_at_the_end_changes_nothing,
	  memory_that_is_freed_at_once_takes_no_room)
