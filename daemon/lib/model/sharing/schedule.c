// SPDX-License-Identifier: GPL-2.0
#include "mrc/schedule.h"

#include <errno.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#include "model/sharing/grouping.h"

static int group_well(const struct mrc_grouping *problem, size_t *group_of)
{
	if (problem->count <= MRC_SCHEDULE_EXACT_JOBS)
		return mrc_group_exactly(problem, group_of);
	return mrc_group_by_search(problem, group_of);
}

/* Returns the number of groups, or -ENOMEM. */
static int renumber(size_t *group_of, size_t count)
{
	size_t *numbers = calloc(count, sizeof(*numbers)), groups = 0;

	if (!numbers)
		return -ENOMEM;
	for (size_t j = 0; j < count; j++) {
		if (!numbers[group_of[j]])
			numbers[group_of[j]] = ++groups;
		group_of[j] = numbers[group_of[j]] - 1;
	}
	free(numbers);
	return (int)groups;
}

/* The most that the misses of all jobs can cost. */
static double cost_without_cache(const struct mrc_job *jobs, size_t count)
{
	double cost = 0;

	for (size_t j = 0; j < count; j++)
		cost += mrc_job_cost(&jobs[j], mrc_footprint_rate(jobs[j].footprint, 0));
	return cost;
}

int mrc_schedule(const struct mrc_job *jobs, size_t count, const struct mrc_machine *machine,
		 enum mrc_schedule_method method, size_t *slice_of, struct mrc_error *err)
{
	struct mrc_round round;
	struct mrc_grouping problem = { jobs, count,	     machine->cpus, count,
					0,    machine->size, &round,	    machine->quantum };
	int r;

	if (!count || count > MRC_JOBS_MAX || !machine->cpus || !(machine->quantum > 0) ||
	    !(machine->miss_cost >= 0))
		return mrc_fail(err, EINVAL, "a schedule needs 1 to %d jobs, a CPU and a quantum",
				MRC_JOBS_MAX);
	if (method == MRC_SCHEDULE_GREEDY && count > MRC_SCHEDULE_GREEDY_JOBS)
		return mrc_fail(err, E2BIG, "the greedy search takes at most %d jobs",
				MRC_SCHEDULE_GREEDY_JOBS);
	round = mrc_round_of(jobs, count, machine->quantum, machine->size, MRC_WHOLE, 0);
	/*
	 * A slice takes cpus * quantum of CPU time, here counted in misses. Any charge above the cost
	 * of all misses has the same effect, and a larger one would drown them in rounding.
	 */
	problem.group_charge = fmin((double)machine->cpus / machine->miss_cost,
				    2 * cost_without_cache(jobs, count) + 1e-300);
	/* When the jobs run as if at once, every schedule misses alike. */
	if (method == MRC_SCHEDULE_BALANCE || round.blurred)
		r = mrc_group_by_balance(&problem, slice_of);
	else if (method == MRC_SCHEDULE_GREEDY)
		r = mrc_group_greedily(&problem, slice_of);
	else
		r = group_well(&problem, slice_of);
	if (r == 0)
		r = renumber(slice_of, count);
	return r < 0 ? mrc_fail_memory(err) : r;
}

/* Sorts the jobs by slice, and notes where each went. Returns the number of slices with jobs. */
static size_t gather(const struct mrc_job *jobs, size_t count, const size_t *slice_of,
		     struct mrc_slice *slices, struct mrc_job *sorted, size_t *place_of)
{
	size_t next = 0, used = 0;

	for (size_t j = 0; j < count; j++)
		slices[slice_of[j]].count++;
	for (size_t s = 0; s < count; s++) {
		slices[s].jobs = &sorted[next];
		next += slices[s].count;
		used += slices[s].count > 0;
		slices[s].count = 0;
	}
	for (size_t j = 0; j < count; j++) {
		struct mrc_slice *slice = &slices[slice_of[j]];

		place_of[j] = (size_t)(slice->jobs - sorted) + slice->count++;
		sorted[place_of[j]] = jobs[j];
	}
	return used;
}

int mrc_schedule_rate(const struct mrc_job *jobs, size_t count, const struct mrc_machine *machine,
		      const size_t *slice_of, struct mrc_schedule_cost *cost,
		      struct mrc_outcome *outcomes, struct mrc_error *err)
{
	struct mrc_slice *slices = calloc(count + 1, sizeof(*slices));
	struct mrc_outcome *results = calloc(count + 1, sizeof(*results));
	struct mrc_job *sorted = calloc(count + 1, sizeof(*sorted));
	size_t *place_of = calloc(count + 1, sizeof(*place_of));
	int r = slices && results && sorted && place_of ? 0 : -ENOMEM;

	if (r == 0) {
		size_t used = gather(jobs, count, slice_of, slices, sorted, place_of);
		double clocks = 0;

		for (size_t j = 0; j < count; j++) {
			slices[j].length = machine->quantum;
			clocks += jobs[j].pace;
		}
		cost->miss_rate = mrc_share_in_slices(slices, count, machine->size, results);
		cost->idle = machine->quantum * (cost->miss_rate * clocks * machine->miss_cost +
						 (double)(used * machine->cpus) - (double)count);
		for (size_t j = 0; outcomes && j < count; j++)
			outcomes[j] = results[place_of[j]];
	}
	free(slices);
	free(results);
	free(sorted);
	free(place_of);
	return r < 0 ? mrc_fail_memory(err) : 0;
}

int mrc_place(const struct mrc_job *jobs, size_t count, double size, size_t domains,
	      size_t capacity, size_t *domain_of, struct mrc_error *err)
{
	struct mrc_grouping problem = { jobs, count, capacity, domains, 0, size, NULL, 0 };
	int r = 0;

	if (!count || !capacity || mrc_fewest_groups(&problem) > domains)
		return mrc_fail(err, ENOSPC, "%zu jobs do not fit in %zu domains of %zu", count,
				domains, capacity);
	/* With nothing to gain, spread the jobs evenly and do not pack them. */
	if (count <= domains || isinf(mrc_fill_time(jobs, count, size))) {
		for (size_t j = 0; j < count; j++)
			domain_of[j] = j % domains;
	} else {
		r = group_well(&problem, domain_of);
	}
	return r < 0 ? mrc_fail_memory(err) : 0;
}
