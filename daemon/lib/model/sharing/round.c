// SPDX-License-Identifier: GPL-2.0
#include "model/sharing/round.h"

#include <math.h>
#include <string.h>

/* Far below one block of any real size, and far above the rounding of a sum of footprints. */
#define SIZE_TOLERANCE 1e-11
#define NEWTON_STEPS_MAX 500
/* Beyond this, a turn's misses would be the difference of two nearly equal numbers. */
#define ROUNDS_MAX 1e6
#define QUANTUM_STRIDE 1.5
#define QUANTUM_PRECISION 1.01

/* Some slices in one phase. */
struct rota {
	const struct mrc_slice *slices;
	size_t count;
	unsigned int phase;
};

struct holding {
	double size;
	double slope;
};

struct mrc_phase_range mrc_phases_of(const struct mrc_job *jobs, size_t count)
{
	for (size_t j = 0; j < count; j++)
		if (mrc_footprint_phase(jobs[j].footprint, 0) != jobs[j].footprint)
			return (struct mrc_phase_range){ 0, MRC_PHASES, 1.0 / MRC_PHASES };
	return MRC_WHOLE_RANGE;
}

static struct mrc_growth growth_of(const struct mrc_job *job, unsigned int phase, double time)
{
	return mrc_footprint_at(mrc_footprint_phase(job->footprint, phase), time);
}

static struct holding held_after(const struct rota *rota, double rounds)
{
	struct holding sum = { 0, 0 };

	for (const struct mrc_slice *s = rota->slices; s < rota->slices + rota->count; s++) {
		for (size_t j = 0; j < s->count; j++) {
			double turn = s->jobs[j].pace * s->length;
			struct mrc_growth growth =
				growth_of(&s->jobs[j], rota->phase, rounds * turn);

			sum.size += growth.size;
			sum.slope += growth.slope * turn;
		}
	}
	return sum;
}

/* Footprints are concave, so Newton's method approaches from below and never overshoots. */
static double rounds_to_fill(const struct rota *rota, double size, double rounds)
{
	if (isinf(rounds) || held_after(rota, INFINITY).size <= size)
		return INFINITY;
	for (int step = 0; step < NEWTON_STEPS_MAX; step++) {
		struct holding held = held_after(rota, rounds);

		if (size - held.size <= size * SIZE_TOLERANCE || held.slope <= 0)
			break;
		rounds += (size - held.size) / held.slope;
	}
	return rounds;
}

double mrc_fill_time(const struct mrc_job *jobs, size_t count, double size)
{
	return mrc_round_of(jobs, count, 0, size, MRC_WHOLE, 0).rounds;
}

static struct mrc_round find_round(const struct rota *rota, bool at_once, double size, double from)
{
	double rounds = rounds_to_fill(rota, size, from);

	if (at_once || rounds > ROUNDS_MAX)
		return (struct mrc_round){ .phase = rota->phase,
					   .rounds = rounds,
					   .blurred = true };
	rounds = floor(rounds);
	return (struct mrc_round){
		.phase = rota->phase,
		.rounds = rounds,
		.slack = fmax(0, size - held_after(rota, rounds).size),
		.excess = fmax(0, held_after(rota, rounds + 1).size - size),
	};
}

struct mrc_round mrc_round_of(const struct mrc_job *jobs, size_t count, double quantum, double size,
			      unsigned int phase, double from)
{
	struct mrc_slice all = { jobs, count, quantum > 0 ? quantum : 1 };

	return find_round(&(struct rota){ &all, 1, phase }, quantum <= 0, size, from);
}

/* The ages, in rounds, between which the slice's holding grows during its turn. */
struct growing {
	double from;
	double to;
};

static struct growing find_growing(const struct mrc_round *round, const struct mrc_slice *slice)
{
	struct rota own = { slice, 1, round->phase };
	double start = round->rounds, end = start + 1;
	double first, last, least, most;
	struct growing ages = { start, end };

	if (round->blurred)
		return (struct growing){ start, start };
	first = held_after(&own, start).size;
	last = held_after(&own, end).size;
	least = last - round->excess;
	most = first + round->slack;
	if (least > first)
		ages.from = fmin(rounds_to_fill(&own, least, start), end);
	if (most < last)
		ages.to = fmin(rounds_to_fill(&own, most, ages.from), end);
	return ages;
}

static struct mrc_outcome job_turn(const struct mrc_round *round, struct growing ages,
				   const struct mrc_job *job, double length)
{
	double turn = job->pace * length, rate;
	struct mrc_growth from = growth_of(job, round->phase, ages.from * turn), to;

	if (ages.to <= ages.from)
		return (struct mrc_outcome){ from.size, from.miss_rate };
	to = growth_of(job, round->phase, ages.to * turn);
	rate = from.miss_rate * (ages.from - round->rounds) + (to.misses - from.misses) / turn +
	       to.miss_rate * (round->rounds + 1 - ages.to);
	return (struct mrc_outcome){ to.size, fmin(fmax(rate, to.miss_rate), from.miss_rate) };
}

/* Sums over jobs and phases. */
struct tally {
	double cost;
	double misses;
	double clock;
};

static void take_turn(const struct mrc_round *round, const struct mrc_slice *slice, double share,
		      struct mrc_outcome *outcomes, struct tally *tally)
{
	struct growing ages = find_growing(round, slice);

	for (size_t j = 0; j < slice->count; j++) {
		const struct mrc_job *job = &slice->jobs[j];
		struct mrc_outcome outcome = job_turn(round, ages, job, slice->length);

		tally->cost += mrc_job_cost(job, outcome.miss_rate);
		tally->misses += outcome.miss_rate * job->pace * slice->length;
		tally->clock += job->pace * slice->length;
		if (outcomes) {
			outcomes[j].size += share * outcome.size;
			outcomes[j].miss_rate += share * outcome.miss_rate;
		}
	}
}

double mrc_round_turn(const struct mrc_round *round, const struct mrc_slice *slice, double share,
		      struct mrc_outcome *outcomes)
{
	struct tally tally = { 0 };

	take_turn(round, slice, share, outcomes, &tally);
	return tally.cost;
}

static double mean_rate(const struct tally *tally)
{
	return tally->clock > 0 ? tally->misses / tally->clock : 0;
}

double mrc_share_at_once(const struct mrc_job *jobs, size_t count, double size,
			 struct mrc_outcome *outcomes)
{
	return mrc_share_in_turns(jobs, count, size, 0, outcomes);
}

double mrc_share_in_turns(const struct mrc_job *jobs, size_t count, double size, double quantum,
			  struct mrc_outcome *outcomes)
{
	struct mrc_phase_range phases = mrc_phases_of(jobs, count);
	struct tally tally = { 0 };

	if (outcomes)
		memset(outcomes, 0, count * sizeof(*outcomes));
	for (unsigned int phase = phases.first; phase < phases.end; phase++) {
		struct mrc_round round = mrc_round_of(jobs, count, quantum, size, phase, 0);

		for (size_t j = 0; j < count; j++)
			take_turn(&round,
				  &(struct mrc_slice){ &jobs[j], 1, quantum > 0 ? quantum : 1 },
				  phases.share, outcomes ? &outcomes[j] : NULL, &tally);
	}
	return mean_rate(&tally);
}

double mrc_share_in_slices(const struct mrc_slice *slices, size_t count, double size,
			   struct mrc_outcome *outcomes)
{
	struct mrc_phase_range phases = MRC_WHOLE_RANGE;
	struct tally tally = { 0 };
	size_t jobs = 0;

	for (size_t s = 0; s < count; s++) {
		jobs += slices[s].count;
		if (phases.first == MRC_WHOLE)
			phases = mrc_phases_of(slices[s].jobs, slices[s].count);
	}
	if (outcomes)
		memset(outcomes, 0, jobs * sizeof(*outcomes));
	for (unsigned int phase = phases.first; phase < phases.end; phase++) {
		struct mrc_round round =
			find_round(&(struct rota){ slices, count, phase }, false, size, 0);

		for (size_t s = 0, first = 0; s < count; first += slices[s++].count)
			take_turn(&round, &slices[s], phases.share,
				  outcomes ? &outcomes[first] : NULL, &tally);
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
	double good = longest, step = QUANTUM_STRIDE;

	if (mrc_share_in_turns(jobs, count, size, longest, NULL) > miss_rate)
		return INFINITY;
	while (good > shortest && step > QUANTUM_PRECISION) {
		double next = fmax(good / step, shortest);

		if (mrc_share_in_turns(jobs, count, size, next, NULL) <= miss_rate)
			good = next;
		else
			step = sqrt(step);
	}
	return good;
}
