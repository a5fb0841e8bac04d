// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/memory_guard.h"

/* The curves assume exact LRU; the kernel only approximates it, and also reads ahead. */
#define PREDICTION_MARGIN 2.0
/* Too few to hurt on any device, and within the error of a curve that predicts none. */
#define HARMLESS_REFAULTS_PER_SECOND 250.0
/* A seek of a busy disk. The kernel also counts as a stall the sleep that memory.high imposes. */
#define SLOWEST_FAULT_SECONDS 0.02
/* The kernel makes a job sleep from about 1% over its limit, and may charge a huge page at once. */
#define HARMLESS_OVERAGE 1.01
#define HUGE_PAGE_BYTES (2.0 * MIB)
/* Each step down evicts some pages that are in use, and the job needs a moment to recover. */
#define BAD_WINDOWS_TO_BACK_OFF 4
#define EXCESS_STALL_SECONDS_TO_BACK_OFF 1.0
#define WINDOWS_TO_SETTLE 4
#define GROWTH_WINDOWS_AHEAD 4
/* systemd may take a moment to write the file. */
#define FOREIGN_WINDOWS_TO_YIELD 2

static double allowed_refaults(const struct memory_window *window, const struct setting *setting)
{
	return PREDICTION_MARGIN * setting->miss_rate * window->cpu_seconds;
}

/*
 * If the limit was not reached, then the host is short, and raising it would not help. The kernel
 * counts a breach and then makes the job sleep for up to 2 s, which only its usage shows.
 */
static bool is_at_limit(const struct memory_window *window)
{
	return window->throttles > 0 || window->usage > window->limit;
}

/* Negative if the limit has stalled the job for less than it may. */
static double excess_stall(const struct memory_window *window, const struct setting *setting)
{
	double allowed = allowed_refaults(window, setting), explained = 0;
	double stall = is_at_limit(window) ? window->stall_seconds : 0;

	if (setting->fault_cost)
		explained = allowed * setting->fault_cost;
	else if (window->refaults)
		explained = MIN(stall * MIN(allowed / window->refaults, 1),
				window->refaults * SLOWEST_FAULT_SECONDS);
	return stall - explained - setting->max_pressure * window->wall_seconds;
}

enum memory_strain memory_judge(const struct memory_window *window, const struct setting *setting)
{
	if (window->usage > window->limit * HARMLESS_OVERAGE + HUGE_PAGE_BYTES)
		return STRAIN_OVERAGE;
	if (is_at_limit(window) && setting->has_miss_rate &&
	    window->refaults > allowed_refaults(window, setting) +
				       HARMLESS_REFAULTS_PER_SECOND * window->wall_seconds)
		return STRAIN_REFAULTS;
	return excess_stall(window, setting) > 0 ? STRAIN_PRESSURE : STRAIN_NONE;
}

/* False for the first reading, and after a restart of the unit has reset the totals. */
static bool end_window(struct memory_guard *guard, const struct job_memory *now, double seconds,
		       struct memory_window *window, double *growth)
{
	const struct job_memory *last = &guard->last;
	double grown = (double)now->unreclaimable - (double)last->unreclaimable;
	bool whole;

	*window = (struct memory_window){ .wall_seconds = seconds - guard->last_seconds,
					  .cpu_seconds = now->cpu_seconds - last->cpu_seconds,
					  .stall_seconds = now->stall_seconds - last->stall_seconds,
					  .refaults = now->refaults - last->refaults,
					  .throttles = now->throttles - last->throttles,
					  .usage = (double)now->usage,
					  .limit = (double)now->limit };
	whole = guard->last_seconds && window->cpu_seconds >= 0 && window->refaults >= 0 &&
		window->throttles >= 0;
	/* Only growth that has lasted for two windows counts. */
	*growth = MAX(MIN(grown, guard->last_growth), 0);
	guard->last_growth = whole ? grown : 0;
	guard->last = *now;
	guard->last_seconds = seconds;
	return whole;
}

/* The descent ends here even if the limit cannot rise, or it would wait for ever. */
static struct memory_decision back_off(const struct job_memory *now, uint64_t limit,
				       uint64_t original, struct sentence reason)
{
	limit = MIN(limit, original);
	return (struct memory_decision){ MEMORY_BACKED_OFF, limit > now->limit ? limit : 0,
					 reason };
}

/* By a quarter, then by half, and then to twice as much for as long as the job suffers. */
static uint64_t raised_limit(struct memory_guard *guard, uint64_t limit)
{
	uint64_t step = limit >> (2 - MIN(guard->raises, 2));

	guard->raises++;
	return limit > UINT64_MAX / 4 ? MEMORY_UNLIMITED : memory_whole_pages(limit + step);
}

static struct memory_decision judge_window(struct memory_guard *guard,
					   const struct setting *setting, uint64_t original,
					   const struct job_memory *now,
					   const struct memory_window *window)
{
	struct memory_decision stay = { .state = setting->state };
	enum memory_strain strain = memory_judge(window, setting);
	double excess = MAX(guard->excess_stall_seconds + excess_stall(window, setting), 0);

	guard->excess_stall_seconds = MIN(excess, EXCESS_STALL_SECONDS_TO_BACK_OFF);
	if (strain == STRAIN_NONE) {
		/* A job that has just been given more is quiet only until it has filled that. */
		if (!guard->raises || ++guard->good_windows >= WINDOWS_TO_SETTLE)
			guard->bad_windows = guard->raises = 0;
		if (setting->state != MEMORY_LOWERING || excess > 0)
			return stay;
		if (setting->goal && now->limit > setting->goal)
			stay.limit = memory_next_step(MIN(now->usage, now->limit), setting->goal);
		else if (++guard->good_windows_at_goal >= WINDOWS_TO_SETTLE)
			stay.state = MEMORY_SETTLED;
		return stay;
	}
	guard->good_windows = 0;
	if (++guard->bad_windows < BAD_WINDOWS_TO_BACK_OFF &&
	    excess < EXCESS_STALL_SECONDS_TO_BACK_OFF)
		return stay;
	if (strain == STRAIN_OVERAGE)
		return back_off(
			now, original, original,
			sentence_of(
				"it holds %s, and the kernel cannot bring that down to the limit",
				format_size(window->usage).text));
	return back_off(now, raised_limit(guard, now->limit), original,
			sentence_of("it %s more than was predicted",
				    strain == STRAIN_REFAULTS ? "refaults" : "stalls on memory"));
}

static struct memory_decision decide(struct memory_guard *guard, const struct setting *setting,
				     uint64_t original, const struct job_memory *now,
				     double seconds)
{
	const struct memory_decision stay = { .state = setting->state };
	uint64_t room = setting->state == MEMORY_LOWERING ? setting->goal : now->limit;
	struct memory_window window;
	double growth;
	bool whole = end_window(guard, now, seconds, &window, &growth);

	/* It may be someone's rescue of the job, so it is never set back. */
	guard->foreign_windows = now->limit == guard->limit ? 0 : guard->foreign_windows + 1;
	if (setting->state == MEMORY_OVERRIDDEN || guard->foreign_windows == 1)
		return stay;
	if (guard->foreign_windows >= FOREIGN_WINDOWS_TO_YIELD)
		return (struct memory_decision){
			MEMORY_OVERRIDDEN, 0, sentence_of("something else has changed its limit")
		};
	/* With nothing left to reclaim, all that a limit can do is throttle, so it goes. */
	if ((double)now->unreclaimable + growth * GROWTH_WINDOWS_AHEAD > (double)room)
		return back_off(
			now, original, original,
			sentence_of("it %s %s",
				    now->unreclaimable > room ? "holds" : "is growing, and holds",
				    memory_describe_unreclaimable(now).text));
	return whole ? judge_window(guard, setting, original, now, &window) : stay;
}

struct memory_decision memory_guard_decide(struct memory_guard *guard,
					   const struct setting *setting, uint64_t original,
					   const struct job_memory *now, double seconds)
{
	struct memory_decision decision;

	if (!guard->limit)
		guard->limit = setting->state == MEMORY_SETTLED ? setting->goal : now->limit;
	decision = decide(guard, setting, original, now, seconds);
	/* The kernel rounds down to pages what the job had before. */
	if (decision.limit)
		guard->limit = decision.limit == MEMORY_UNLIMITED ?
				       decision.limit :
				       decision.limit - decision.limit % memory_whole_pages(1);
	return decision;
}
