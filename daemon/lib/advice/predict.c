// SPDX-License-Identifier: GPL-2.0
/* How jobs fare in one memory or cache: at once, in turns, or both on several CPUs. */
#include <stdlib.h>

#include "advice/result.h"
#include "advice/unreclaimable.h"

/* Each job's blame takes a prediction of its own. */
#define BLAME_JOBS_MAX 64
/* Less than this is within the noise of a service's timings. */
#define SLOWDOWN_NOTED 0.01

struct turns {
	struct mrc_slice *slices;
	size_t count;
};

/* Fills the CPUs with jobs in the order given. */
static int make_turns(struct advice *advice, struct turns *turns, struct mrc_error *err)
{
	const struct advice_options *options = advice->options;
	bool has_quantum = given(options->quantum) || options->measured_quanta;
	size_t cpus = (size_t)given_or(options->cpus, has_quantum ? 1 : (double)advice->count);
	double round = 0, shortest = INFINITY;

	if (cpus >= advice->count) {
		turns->slices[turns->count++] =
			(struct mrc_slice){ advice->jobs, advice->count, 1 };
		advice->plan->mode = MODE_AT_ONCE;
		return 0;
	}
	advice_take_turns(advice);
	for (size_t first = 0; first < advice->count; first += cpus) {
		size_t count = MIN(cpus, advice->count - first);
		double length = given_or(options->quantum,
					 advice_mean_slice(&advice->members[first], count));

		if (!given(length))
			return advice_no_slices(advice, err);
		turns->slices[turns->count++] =
			(struct mrc_slice){ &advice->jobs[first], count, length };
		for (size_t j = first; j < first + count; j++)
			advice->members[j].entry->quantum = length;
		round += length;
		shortest = fmin(shortest, length);
	}
	advice->plan->mode = MODE_TURNS;
	advice->plan->cpus = cpus;
	advice_note_pauses(advice, round - shortest);
	return 0;
}

/* Records how many of the others' misses each job causes. Returns the job that causes most. */
static size_t record_blame(struct advice *advice, double *most)
{
	struct mrc_outcome without[BLAME_JOBS_MAX];
	struct mrc_job others[BLAME_JOBS_MAX];
	size_t count = advice->count - 1, worst = 0;

	for (size_t j = 0; j <= count; j++) {
		double caused = 0;

		for (size_t i = 0; i < count; i++)
			others[i] = advice->jobs[i + (i >= j)];
		mrc_share_at_once(others, count, advice->size + advice->members[j].set_aside,
				  without);
		for (size_t i = 0; i < count; i++)
			caused += others[i].pace * fmax(0, advice->planned[i + (i >= j)].miss_rate -
								   without[i].miss_rate);
		plan_set(advice->members[j].entry, caused_miss_rate, caused);
		/* Between equal rivals each causes the other's misses; the one to fence loses least. */
		caused -= advice->jobs[j].pace *
			  (advice->planned[j].miss_rate - advice->baseline[j].miss_rate);
		if (caused > *most) {
			*most = caused;
			worst = j;
		}
	}
	return worst;
}

static void name_noisiest(struct advice *advice, double miss_rate)
{
	double least = 0, most;
	size_t worst;

	for (size_t j = 0; j < advice->count; j++)
		least += ADVICE_GAIN_MIN * miss_rate * advice->jobs[j].pace;
	most = least;
	worst = record_blame(advice, &most);
	if (most <= least)
		return;
	text_set(&advice->plan->noisiest, advice->members[worst].name);
	advice_summarise(advice, "%s costs the others most, beyond what they cost it.",
			 advice->members[worst].name);
}

/* A slice that asks for more than the supply is stretched until it gets what it asked for. */
static void record_bandwidth(struct advice *advice, const struct turns *turns)
{
	double supply = advice->options->bandwidth, time = 0, stretched = 0, moved = 0, peak = 0;
	double per_miss = advice->block * (1 + given_or(advice->options->write_share, 0));
	const struct mrc_outcome *outcome = advice->planned;
	struct plan_bandwidth *bandwidth = &advice->plan->bandwidth;

	for (const struct mrc_slice *s = turns->slices; s < turns->slices + turns->count; s++) {
		double demand = 0;

		for (size_t j = 0; j < s->count; j++)
			demand += s->jobs[j].pace * outcome++->miss_rate * per_miss;
		time += s->length;
		moved += s->length * demand;
		stretched += s->length * fmax(1, demand / supply);
		peak = fmax(peak, demand);
	}
	bandwidth->present = true;
	bandwidth->demand = moved / time;
	bandwidth->peak_demand = peak;
	if (given(supply)) {
		bandwidth->supply = supply;
		bandwidth->cpu_use = time / stretched;
		if (peak > supply)
			advice_summarise(
				advice,
				"They need %s times the bandwidth that there is, so the CPUs can work at most %s of the time.",
				format_number(peak / supply).text,
				format_share(time / stretched).text);
		else
			advice_summarise(advice, "They need %s of the bandwidth.",
					 format_share(peak / supply).text);
	}
}

/* Each job's outcome with the whole size to itself goes to the baseline. Returns their mean. */
static double record_alone(struct advice *advice, const struct turns *turns)
{
	double misses = 0, clocks = 0;
	size_t j = 0;

	for (const struct mrc_slice *s = turns->slices; s < turns->slices + turns->count; s++) {
		for (size_t end = j + s->count; j < end; j++) {
			double size = advice->options->size - advice->members[j].set_aside;
			double rate =
				mrc_share_at_once(&advice->jobs[j], 1, size, &advice->baseline[j]);

			plan_set(advice->members[j].entry, alone_miss_rate, rate);
			misses += rate * advice->jobs[j].pace * s->length;
			clocks += advice->jobs[j].pace * s->length;
		}
	}
	plan_set(advice->plan, alone_miss_rate, misses / clocks);
	return misses / clocks;
}

/* The misses of a live job include its first touches, which say nothing about the memory. */
static void summarise_live(struct advice *advice, const char *how)
{
	double cost = advice_miss_cost(advice), most = 0;
	struct words size = advice_size(advice, advice->options->size);
	const struct advice_job *worst = advice->members;

	plan_set(advice->plan, fault_cost, cost);
	for_each_job(job, advice) {
		double slowdown = cost * (job->entry->miss_rate -
					  mrc_footprint_rate(job->footprint, INFINITY));

		if (slowdown > most) {
			most = slowdown;
			worst = job;
		}
	}
	if (advice->count == 1)
		advice_summarise(advice, "In %s, refaults would slow %s by %s.", size.text,
				 worst->name, format_share(most).text);
	else if (most < SLOWDOWN_NOTED)
		advice_summarise(
			advice, "%s in %s, these jobs fit: refaults would slow none of them by %s.",
			how, size.text, format_share(SLOWDOWN_NOTED).text);
	else
		advice_summarise(advice,
				 "%s in %s, %s would suffer most: refaults would slow it by %s.",
				 how, size.text, worst->name, format_share(most).text);
}

static void record_prediction(struct advice *advice, const struct turns *turns)
{
	double size = advice->size;
	double rate =
		turns->count > 1 ?
			mrc_share_in_slices(turns->slices, turns->count, size, advice->planned) :
			mrc_share_at_once(advice->jobs, advice->count, size, advice->planned);
	double alone = record_alone(advice, turns);
	const char *how = turns->count > 1 ? "Taking turns" : "Running at once";

	plan_set(advice->plan, miss_rate, rate);
	advice_record_outcomes(advice);
	if (advice_is_live_memory(advice->members->given))
		summarise_live(advice, how);
	else if (advice->count == 1)
		advice_summarise(advice, "In %s, %s would miss %s.",
				 advice_size(advice, advice->options->size).text,
				 advice->members[0].name, advice_rate(advice, rate).text);
	else
		advice_summarise(
			advice,
			"%s in %s, these jobs would miss %s, against %s if each had it alone.", how,
			advice_size(advice, advice->options->size).text,
			advice_rate(advice, rate).text,
			format_misses(alone, advice->plan->clock).text);
	if (turns->count == 1 && advice->count > 1 && advice->count <= BLAME_JOBS_MAX)
		name_noisiest(advice, rate);
	record_bandwidth(advice, turns);
	advice_note_unsteady(advice);
}

int advice_predict(struct advice *advice, struct mrc_error *err)
{
	struct turns turns = { calloc(advice->count, sizeof(*turns.slices)), 0 };
	int r = turns.slices ? advice_need_size(advice, err) : mrc_fail_memory(err);

	if (r == 0)
		r = advice_set_aside(advice, err);
	if (r == 0)
		r = make_turns(advice, &turns, err);
	if (r == 0)
		record_prediction(advice, &turns);
	free(turns.slices);
	return r;
}
