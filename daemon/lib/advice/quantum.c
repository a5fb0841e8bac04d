// SPDX-License-Identifier: GPL-2.0
/* Miss rate against time slice, and the shortest slice worth having. */
#include "advice/result.h"

#define SHORTEST_SECONDS 1e-5
#define SHORTEST_REFERENCES 100
#define DECADES_LEAST 5
#define DECADES_MOST 13
/* A slice is long enough once switching costs this share of its worst, or of the other misses. */
#define TOLERANCE 0.05

struct sweep {
	double shortest, longest;
	double alone; /* The limit for long slices. */
	double worst, worst_quantum;
};

static double rate_with(const struct advice *advice, double quantum, struct mrc_outcome *outcomes)
{
	return mrc_share_in_turns(advice->jobs, advice->count, advice->size, quantum, outcomes);
}

static double acceptable_rate(const struct advice *advice, const struct sweep *sweep,
			      double miss_cost)
{
	if (given(advice->options->max_slowdown))
		return miss_cost > 0 ? sweep->alone + advice->options->max_slowdown *
							      (1 / miss_cost + sweep->alone) :
				       INFINITY;
	return sweep->alone + TOLERANCE * fmax(sweep->alone, sweep->worst - sweep->alone);
}

static bool add_point(const struct advice *advice, struct sweep *sweep, double quantum)
{
	struct plan_point *point = list_append(advice->plan, points);

	if (!point)
		return false;
	point->quantum = sweep->longest = quantum;
	point->miss_rate = rate_with(advice, quantum, NULL);
	if (point->miss_rate > sweep->worst) {
		sweep->worst = point->miss_rate;
		sweep->worst_quantum = quantum;
	}
	return true;
}

/* Steps of 1, 2 and 5, until a decade past the first slice that is long enough. */
static bool record_points(struct advice *advice, struct sweep *sweep, double miss_cost)
{
	bool enough = false;

	for (int decade = 0; decade < DECADES_MOST && !(enough && decade >= DECADES_LEAST);
	     decade++) {
		double base = sweep->shortest * pow(10, decade);

		if (!add_point(advice, sweep, base) || !add_point(advice, sweep, 2 * base) ||
		    !add_point(advice, sweep, 5 * base))
			return false;
		enough = rate_with(advice, base, NULL) <= acceptable_rate(advice, sweep, miss_cost);
	}
	return true;
}

static void explain(struct advice *advice, const struct sweep *sweep, double quantum,
		    double current)
{
	double rate = advice->plan->miss_rate;
	double gain = advice_gain(advice->plan->baseline_miss_rate, rate);
	bool worthwhile = gain > advice_gain_margin(advice);

	advice_record_gain(advice, gain, GAIN_MISSES, worthwhile);
	if (quantum <= sweep->shortest) {
		advice_summarise(advice, "The time slice hardly matters to these jobs in %s.",
				 advice_size(advice, advice->size).text);
		return;
	}
	advice_summarise(
		advice,
		"Use slices of at least %s: the jobs then miss %s, against %s with endless slices.",
		advice_time(advice, quantum).text, advice_rate(advice, rate).text,
		format_misses(sweep->alone, advice->plan->clock).text);
	if (given(current) && worthwhile)
		advice_summarise(advice, "That saves %s of the misses with the present %s.",
				 format_share(gain).text, advice_time(advice, current).text);
	else if (given(current))
		advice_summarise(advice, "The present %s will do.",
				 advice_time(advice, current).text);
}

int advice_quantum(struct advice *advice, struct mrc_error *err)
{
	double current = given_or(advice->options->quantum,
				  advice_mean_slice(advice->members, advice->count));
	double miss_cost = given(advice->options->max_slowdown) ? advice_miss_cost(advice) : 0,
	       quantum;
	double shortest = advice->plan->clock == MRC_CLOCK_REFERENCES ? SHORTEST_REFERENCES :
									SHORTEST_SECONDS;
	struct sweep sweep = { .shortest = shortest, .worst_quantum = shortest };
	int r = advice_need_size(advice, err);

	if (r < 0)
		return r;
	if (advice->options->measured_quanta && !given(current))
		return advice_no_slices(advice, err);
	advice_take_turns(advice);
	for (size_t j = 0; j < advice->count; j++)
		mrc_share_at_once(&advice->jobs[j], 1, advice->size, &advice->planned[j]);
	sweep.alone = mrc_mean_miss_rate(advice->jobs, advice->planned, advice->count);
	if (!record_points(advice, &sweep, miss_cost))
		return mrc_fail_memory(err);
	quantum = mrc_shortest_quantum(advice->jobs, advice->count, advice->size,
				       acceptable_rate(advice, &sweep, miss_cost), shortest,
				       sweep.longest);
	if (isinf(quantum))
		return mrc_fail(err, ERANGE, "no slice up to %s is long enough for that target",
				advice_time(advice, sweep.longest).text);
	if (advice->plan->clock == MRC_CLOCK_REFERENCES)
		quantum = ceil(quantum);
	rate_with(advice, quantum, advice->planned);
	rate_with(advice, given_or(current, sweep.worst_quantum), advice->baseline);
	advice_record_comparison(advice);
	plan_set(advice->plan, quantum, quantum);
	plan_set(advice->plan, alone_miss_rate, sweep.alone);
	advice->plan->current_quantum = given_or(current, 0);
	explain(advice, &sweep, quantum, current);
	return 0;
}
