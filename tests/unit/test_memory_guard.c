// SPDX-License-Identifier: GPL-2.0
/* The guard of a memory limit, against a model of how the kernel enforces memory.high. */
#include <string.h>

#include "mrcctl/apply/memory_guard.h"
#include "unit.h"

#define TICK_SECONDS 0.01
#define TICKS_A_WINDOW 50

struct model {
	uint64_t held;	 /* what the job would hold with no limit */
	uint64_t hot;	 /* under a lower limit it refaults, and stalls for 90% of the time */
	uint64_t pinned; /* what reclaim cannot take */
	bool hidden;	 /* the kernel's statistics do not show that */
	double seconds, asleep_until, stalled_until;
	struct job_memory memory;
	struct memory_guard guard;
	struct setting setting;
	struct sentence reason;
};

static struct model job(uint64_t held, uint64_t hot, uint64_t goal)
{
	return (struct model){
		.held = held,
		.hot = hot,
		.memory.limit = memory_next_step(held, goal),
		.setting = { .goal = goal, .state = MEMORY_LOWERING, .max_pressure = 0.1 }
	};
}

/* A job over its limit is counted once, and sleeps for 64 s times its overage squared, up to 2 s. */
static void tick(struct model *m)
{
	struct job_memory *memory = &m->memory;
	double overage, stall = 0;

	m->seconds += TICK_SECONDS;
	memory->usage = MAX(MIN(m->held, memory->limit), m->pinned);
	memory->unreclaimable = m->hidden ? 0 : m->pinned;
	overage = (double)memory->usage / (double)memory->limit - 1;
	if (m->seconds >= m->asleep_until && (overage > 0 || m->hot > memory->limit)) {
		memory->throttles++;
		memory->refaults += overage > 0 ? 0 : 64;
		m->asleep_until = m->seconds + (overage > 0 ? MIN(64 * overage * overage, 2) : 0);
		stall = 0.9;
	}
	if (m->seconds < m->asleep_until)
		stall = 1;
	if (stall)
		m->stalled_until = m->seconds;
	memory->stall_seconds += stall * TICK_SECONDS;
	memory->cpu_seconds += (1 - stall) * TICK_SECONDS;
}

static void run(struct model *m, double seconds)
{
	for (int window = 0; window < seconds / MEMORY_WINDOW_SECONDS; window++) {
		struct memory_decision next;

		for (int i = 0; i < TICKS_A_WINDOW; i++)
			tick(m);
		next = memory_guard_decide(&m->guard, &m->setting, MEMORY_UNLIMITED, &m->memory,
					   m->seconds);
		if (next.state == MEMORY_SETTLED && m->setting.state == MEMORY_LOWERING)
			ck_assert_double_lt(m->stalled_until, m->seconds - MEMORY_WINDOW_SECONDS);
		m->setting.state = next.state;
		m->memory.limit = next.limit ?: m->memory.limit;
		if (*next.reason.text)
			m->reason = next.reason;
	}
}

static void assert_relieved(struct model *m, const char *reason)
{
	double start = m->seconds;

	run(m, 60);
	ck_assert_int_eq(m->setting.state, MEMORY_BACKED_OFF);
	ck_assert_double_lt(m->stalled_until, start + 10);
	ck_assert_msg(strstr(m->reason.text, reason), "%s", m->reason.text);
}

static struct model settled_job(void)
{
	struct model m = job(311 * MIB, 10 * MIB, 16 * MIB);

	run(&m, 10);
	ck_assert_int_eq(m.setting.state, MEMORY_SETTLED);
	ck_assert_uint_eq(m.memory.limit, 16 * MIB);
	return m;
}

START_TEST(a_limit_that_fits_stays)
{
	struct model m = settled_job();

	run(&m, 600);
	ck_assert(m.setting.state == MEMORY_SETTLED && m.memory.limit == 16 * MIB);
}

START_TEST(a_descent_stops_near_the_working_set)
{
	struct model m = job(311 * MIB, 200 * MIB, 16 * MIB);

	assert_relieved(&m, "stalls");
	ck_assert(m.memory.limit >= 200 * MIB && m.memory.limit <= 250 * MIB);
}

/* This job sleeps through three windows of four, in which nothing is counted. */
START_TEST(a_job_that_sleeps_over_its_limit_is_relieved)
{
	for (int has_psi = 0; has_psi < 2; has_psi++) {
		struct model m = job(311 * MIB, 0, 16 * MIB);

		m.pinned = m.held;
		m.hidden = true;
		m.setting.max_pressure = has_psi ? 0.1 : 1;
		assert_relieved(&m, "cannot bring that down");
		ck_assert_uint_eq(m.memory.limit, MEMORY_UNLIMITED);
	}
}

START_TEST(a_limit_goes_when_swap_does)
{
	struct model m = settled_job();

	m.pinned = m.held;
	m.memory.swap_bound = SWAP_SWAPPINESS;
	assert_relieved(
		&m,
		"holds 311 MiB that the kernel can neither drop nor swap out, as swappiness is 0");
}

START_TEST(a_working_set_that_grows_a_thousandfold_is_relieved)
{
	struct model m = settled_job();

	m.held = m.hot = 10 * GIB;
	assert_relieved(&m, "stalls");
	ck_assert_uint_le(m.memory.limit, 2 * m.hot);
}

START_TEST(a_leak_is_never_stalled)
{
	struct model m = settled_job();

	for (int window = 0; window < 100; window++) {
		m.pinned += MIB;
		run(&m, MEMORY_WINDOW_SECONDS);
		ck_assert((m.setting.state == MEMORY_SETTLED) == (m.pinned <= 12 * MIB));
	}
	ck_assert(!m.stalled_until && strstr(m.reason.text, "is growing"));
}

START_TEST(stalls_that_come_and_go_add_up)
{
	struct model m = settled_job();

	m.hot = 20 * MIB;
	run(&m, 1);
	m.hot = 0;
	run(&m, 20);
	ck_assert_int_eq(m.setting.state, MEMORY_SETTLED);
	for (int window = 0; window < 12; window++) {
		m.hot = window % 3 ? 0 : 20 * MIB;
		run(&m, MEMORY_WINDOW_SECONDS);
	}
	ck_assert(m.setting.state == MEMORY_BACKED_OFF && m.memory.limit == 20 * MIB);
}

START_TEST(a_limit_set_by_another_is_left_alone)
{
	struct model m = settled_job();

	m.memory.limit = GIB;
	run(&m, 10);
	ck_assert(m.setting.state == MEMORY_OVERRIDDEN && m.memory.limit == GIB);
}

START_TEST(a_pause_after_each_raise_does_not_slow_the_relief)
{
	struct model m = job(300 * MIB, 8 * MIB, 16 * MIB);
	uint64_t before = 16 * MIB;
	double start;

	run(&m, 60);
	ck_assert_int_eq(m.setting.state, MEMORY_SETTLED);
	for (start = m.seconds; m.memory.limit < 99 * MIB; run(&m, MEMORY_WINDOW_SECONDS)) {
		ck_assert_double_lt(m.seconds - start, 7);
		m.hot = m.memory.limit > before ? 0 : 99 * MIB;
		before = m.memory.limit;
	}
}
END_TEST

UNIT_MAIN("memory_guard", a_pause_after_each_raise_does_not_slow_the_relief,
	  a_limit_that_fits_stays, a_descent_stops_near_the_working_set,
	  a_job_that_sleeps_over_its_limit_is_relieved, a_limit_goes_when_swap_does,
	  a_working_set_that_grows_a_thousandfold_is_relieved, a_leak_is_never_stalled,
	  stalls_that_come_and_go_add_up, a_limit_set_by_another_is_left_alone)
