// SPDX-License-Identifier: GPL-2.0
#include "round.h"

#include <math.h>

/* Far below one block of any real size, and far above the rounding of a sum of footprints. */
#define SIZE_TOLERANCE 1e-11
#define NEWTON_STEPS_MAX 500
/* Beyond this, a turn's misses would be the difference of two nearly equal numbers. */
#define ROUNDS_MAX 1e6
#define QUANTUM_STEP 1.05

struct holding {
	double size;
	double slope;
};

static struct holding held_after(const struct mrc_slice *slices, size_t count, double rounds)
{
	struct holding sum = { 0, 0 };

	for (const struct mrc_slice *slice = slices; slice < slices + count; slice++) {
		for (size_t j = 0; j < slice->count; j++) {
			double turn = slice->jobs[j].pace * slice->length;
			struct mrc_growth growth =
				mrc_footprint_at(slice->jobs[j].footprint, rounds * turn);

			sum.size += growth.size;
			sum.slope += growth.slope * turn;
		}
	}
	return sum;
}

/* Footprints are concave, so Newton's method approaches from below and never overshoots. */
static double rounds_to_fill(const struct mrc_slice *slices, size_t count, double size,
			     double rounds)
{
	if (isinf(rounds) || held_after(slices, count, INFINITY).size <= size)
		return INFINITY;
	for (int step = 0; step < NEWTON_STEPS_MAX; step++) {
		struct holding held = held_after(slices, count, rounds);

		if (size - held.size <= size * SIZE_TOLERANCE || held.slope <= 0)
			break;
		rounds += (size - held.size) / held.slope;
	}
	return rounds;
}

double mrc_fill_time(const struct mrc_job *jobs, size_t count, double size, double from)
{
	return rounds_to_fill(&(struct mrc_slice){ jobs, count, 1 }, 1, size, from);
}

void mrc_outcomes_at(const struct mrc_job *jobs, size_t count, double age,
		     struct mrc_outcome *outcomes)
{
	for (size_t j = 0; j < count; j++) {
		struct mrc_growth growth = mrc_footprint_at(jobs[j].footprint, jobs[j].pace * age);

		outcomes[j] = (struct mrc_outcome){ growth.size, growth.miss_rate };
	}
}

static struct mrc_round round_of_slices(const struct mrc_slice *slices, size_t count, double size,
					double from)
{
	double rounds = rounds_to_fill(slices, count, size, from);

	if (rounds > ROUNDS_MAX)
		return (struct mrc_round){ .rounds = rounds, .blurred = true };
	rounds = floor(rounds);
	return (struct mrc_round){
		.rounds = rounds,
		.slack = fmax(0, size - held_after(slices, count, rounds).size),
		.excess = fmax(0, held_after(slices, count, rounds + 1).size - size),
	};
}

struct mrc_round mrc_round_of(const struct mrc_job *jobs, size_t count, double length, double size)
{
	return round_of_slices(&(struct mrc_slice){ jobs, count, length }, 1, size, 0);
}

/* The ages, in rounds, between which the slice's holding grows during its turn. */
struct growing {
	double from;
	double to;
};

static struct growing find_growing(const struct mrc_round *round, const struct mrc_slice *slice)
{
	double start = round->rounds, end = start + 1;
	double first, last, least, most;
	struct growing ages = { start, end };

	if (round->blurred)
		return (struct growing){ start, start };
	first = held_after(slice, 1, start).size;
	last = held_after(slice, 1, end).size;
	least = last - round->excess;
	most = first + round->slack;
	if (least > first)
		ages.from = fmin(rounds_to_fill(slice, 1, least, start), end);
	if (most < last)
		ages.to = fmin(rounds_to_fill(slice, 1, most, ages.from), end);
	return ages;
}

static struct mrc_outcome job_turn(const struct mrc_round *round, struct growing ages,
				   const struct mrc_job *job, double length)
{
	double turn = job->pace * length;
	struct mrc_growth from = mrc_footprint_at(job->footprint, ages.from * turn), to;
	double rate;

	if (ages.to <= ages.from)
		return (struct mrc_outcome){ from.size, from.miss_rate };
	to = mrc_footprint_at(job->footprint, ages.to * turn);
	rate = from.miss_rate * (ages.from - round->rounds) + (to.misses - from.misses) / turn +
	       to.miss_rate * (round->rounds + 1 - ages.to);
	return (struct mrc_outcome){ to.size, fmin(fmax(rate, to.miss_rate), from.miss_rate) };
}

/* Sums over jobs. */
struct tally {
	double cost;
	double misses;
	double clock;
};

static void take_turn(const struct mrc_round *round, const struct mrc_slice *slice,
		      struct mrc_outcome *outcomes, struct tally *tally)
{
	struct growing ages = find_growing(round, slice);

	for (size_t j = 0; j < slice->count; j++) {
		const struct mrc_job *job = &slice->jobs[j];
		struct mrc_outcome outcome = job_turn(round, ages, job, slice->length);

		tally->cost += mrc_job_cost(job, outcome.miss_rate);
		tally->misses += outcome.miss_rate * job->pace * slice->length;
		tally->clock += job->pace * slice->length;
		if (outcomes)
			outcomes[j] = outcome;
	}
}

double mrc_round_turn(const struct mrc_round *round, const struct mrc_slice *slice,
		      struct mrc_outcome *outcomes)
{
	struct tally tally = { 0 };

	take_turn(round, slice, outcomes, &tally);
	return tally.cost;
}

static double mean_rate(const struct tally *tally)
{
	return tally->clock > 0 ? tally->misses / tally->clock : 0;
}

double mrc_share_at_once(const struct mrc_job *jobs, size_t count, double size,
			 struct mrc_outcome *outcomes)
{
	struct mrc_round round = { .rounds = mrc_fill_time(jobs, count, size, 0), .blurred = true };
	struct tally tally = { 0 };

	take_turn(&round, &(struct mrc_slice){ jobs, count, 1 }, outcomes, &tally);
	return mean_rate(&tally);
}

double mrc_outcomes_in_turns(const struct mrc_job *jobs, size_t count, double size, double quantum,
			     double age, struct mrc_outcome *outcomes)
{
	struct mrc_round round = round_of_slices(&(struct mrc_slice){ jobs, count, quantum }, 1,
						 size, age / quantum);
	struct tally tally = { 0 };

	for (size_t j = 0; j < count; j++)
		take_turn(&round, &(struct mrc_slice){ &jobs[j], 1, quantum },
			  outcomes ? &outcomes[j] : NULL, &tally);
	return mean_rate(&tally);
}

double mrc_share_in_turns(const struct mrc_job *jobs, size_t count, double size, double quantum,
			  struct mrc_outcome *outcomes)
{
	return mrc_outcomes_in_turns(jobs, count, size, quantum, 0, outcomes);
}

double mrc_share_in_slices(const struct mrc_slice *slices, size_t count, double size,
			   struct mrc_outcome *outcomes)
{
	struct mrc_round round = round_of_slices(slices, count, size, 0);
	struct tally tally = { 0 };

	for (size_t s = 0; s < count; s++) {
		take_turn(&round, &slices[s], outcomes, &tally);
		if (outcomes)
			outcomes += slices[s].count;
	}
	return mean_rate(&tally);
}

double mrc_mean_miss_rate(const struct mrc_job *jobs, const struct mrc_outcome *outcomes,
			  size_t count)
{
	struct tally tally = { 0 };

	for (size_t j = 0; j < count; j++) {
		tally.misses += jobs[j].pace * outcomes[j].miss_rate;
		tally.clock += jobs[j].pace;
	}
	return mean_rate(&tally);
}

/* Walks down from the longest, since with cliffs the rate need not fall steadily with the quantum. */
double mrc_shortest_quantum(const struct mrc_job *jobs, size_t count, double size, double miss_rate,
			    double shortest, double longest)
{
	double good = INFINITY, quantum = longest;

	while (good > shortest &&
	       mrc_share_in_turns(jobs, count, size, quantum, NULL) <= miss_rate) {
		good = quantum;
		quantum = fmax(quantum / QUANTUM_STEP, shortest);
	}
	return good;
}
