// SPDX-License-Identifier: GPL-2.0
/* Schedules: jobs are placed on cache domains, and then put into slices within each. */
#include <stdlib.h>

#include "advice/result.h"
#include "advice/unreclaimable.h"
#include "mrc/schedule.h"

/* Doing nothing is the mean of this many random schedules: fewer where each averages over more. */
#define BASELINE_DRAWS(count) ((count) <= 16 ? 64 : 8)

struct scheduler {
	struct advice *advice;
	struct mrc_machine machine; /* One domain. */
	size_t domains;
	size_t *domain_of, *slice_of;
	/* The domain in hand: its jobs, where they are in the request, and what is found for them. */
	size_t count;
	struct mrc_job *jobs;
	size_t *indexes, *slices;
	struct mrc_outcome *outcomes;
};

static void select_domain(struct scheduler *s, size_t domain)
{
	s->count = 0;
	for (size_t j = 0; j < s->advice->count; j++) {
		if (s->domain_of[j] != domain)
			continue;
		s->jobs[s->count] = s->advice->jobs[j];
		s->slices[s->count] = s->slice_of[j];
		s->indexes[s->count++] = j;
	}
}

static size_t count_slices(const struct scheduler *s)
{
	size_t slices = 0;

	for (size_t j = 0; j < s->advice->count; j++)
		slices = MAX(slices, s->slice_of[j] + 1);
	return slices;
}

/* Adds @share of the present schedule's outcomes to @sums, and of its idle time to *@idle. */
static int rate(struct scheduler *s, double share, struct mrc_outcome *sums, double *idle,
		struct mrc_error *err)
{
	const struct mrc_machine *machine = &s->machine;
	size_t places = count_slices(s) * s->domains * machine->cpus;
	double lost = (double)(places - s->advice->count);

	for (size_t domain = 0; domain < s->domains; domain++) {
		struct mrc_schedule_cost cost;

		select_domain(s, domain);
		if (mrc_schedule_rate(s->jobs, s->count, machine, s->slices, &cost, s->outcomes,
				      err))
			return -ENOMEM;
		for (size_t i = 0; i < s->count; i++) {
			sums[s->indexes[i]].size += share * s->outcomes[i].size;
			sums[s->indexes[i]].miss_rate += share * s->outcomes[i].miss_rate;
			lost += s->jobs[i].pace * s->outcomes[i].miss_rate * machine->miss_cost;
		}
	}
	*idle += share * lost * machine->quantum;
	return 0;
}

static int rate_baseline(struct scheduler *s, double *idle, struct mrc_error *err)
{
	size_t count = s->advice->count, cpus = MAX(s->domains * s->machine.cpus, 1);
	size_t slices = (count + cpus - 1) / cpus;
	unsigned int draws = BASELINE_DRAWS(count);
	int r = 0;

	for (unsigned int draw = 0; r == 0 && draw < draws; draw++) {
		mrc_deal_at_random(count, s->domains * slices, draw, s->slice_of);
		for (size_t j = 0; j < count; j++) {
			s->domain_of[j] = s->slice_of[j] / slices;
			s->slice_of[j] %= slices;
		}
		r = rate(s, 1.0 / draws, s->advice->baseline, idle, err);
	}
	return r;
}

/* Placing comes first, as if each domain ran its jobs at once: rivals then are rivals in turns too. */
static int search(struct scheduler *s, struct mrc_error *err)
{
	const struct advice *advice = s->advice;
	size_t capacity = MAX(s->machine.cpus, (advice->count + s->domains - 1) / s->domains);
	int r = 0;

	if (s->domains > 1)
		r = mrc_place(advice->jobs, advice->count, s->machine.size, s->domains, capacity,
			      s->domain_of, err);
	for (size_t domain = 0; r >= 0 && domain < s->domains; domain++) {
		select_domain(s, domain);
		if (s->count)
			r = mrc_schedule(s->jobs, s->count, &s->machine, advice->options->method,
					 s->slices, err);
		for (size_t i = 0; i < s->count; i++)
			s->slice_of[s->indexes[i]] = s->slices[i];
	}
	return MIN(r, 0);
}

/* Makes the list of slices as long as it has to be. */
static bool add_to_slice(struct plan_names **slices, size_t *count, size_t slice, const char *name)
{
	while (*count <= slice)
		if (!list_grow(slices, count, sizeof(**slices)))
			return false;
	return plan_names_add(&(*slices)[slice], name);
}

static bool record_domains(const struct scheduler *s)
{
	const struct advice *advice = s->advice;
	const struct plan_names *cpus = &advice->options->domains.cpus;

	for (size_t d = 0; d < s->domains; d++) {
		struct plan_domain *domain = list_append(advice->plan, domains);

		if (!domain || (cpus->nr_names && !text_set(&domain->cpus, cpus->names[d])))
			return false;
	}
	for (size_t j = 0; j < advice->count; j++) {
		struct plan_domain *domain = &advice->plan->domains[s->domain_of[j]];
		const char *name = advice->members[j].name;

		if (!plan_names_add(&domain->jobs, name) ||
		    !add_to_slice(&domain->slices, &domain->nr_slices, s->slice_of[j], name))
			return false;
	}
	return true;
}

static bool record_layout(const struct scheduler *s)
{
	const struct advice *advice = s->advice;
	const enum plan_method methods[] = {
		[MRC_SCHEDULE_BEST] =
			advice->count <= MRC_SCHEDULE_EXACT_JOBS ? METHOD_EXACT : METHOD_SEARCH,
		[MRC_SCHEDULE_GREEDY] = METHOD_GREEDY,
		[MRC_SCHEDULE_BALANCE] = METHOD_BALANCE,
	};
	struct plan *plan = advice->plan;

	plan->method = methods[advice->options->method];
	plan->cpus = s->domains * s->machine.cpus;
	plan_set(plan, quantum, s->machine.quantum);
	plan_set(plan, miss_cost, s->machine.miss_cost);
	for (size_t j = 0; j < advice->count; j++)
		if (!add_to_slice(&plan->slices, &plan->nr_slices, s->slice_of[j],
				  advice->members[j].name))
			return false;
	return s->domains == 1 || record_domains(s);
}

static void explain(const struct scheduler *s, double idle, double baseline_idle)
{
	struct advice *advice = s->advice;
	size_t slices = count_slices(s), cpus = s->domains * s->machine.cpus;
	double gain = advice_gain(baseline_idle, idle);
	double work = (double)advice->count * s->machine.quantum;
	double saved = advice_gain(advice->plan->baseline_miss_rate, advice->plan->miss_rate);
	bool worthwhile = gain > 0 && saved > advice_gain_margin(advice);

	plan_set(advice->plan, idle, idle);
	plan_set(advice->plan, baseline_idle, baseline_idle);
	plan_set(advice->plan, idle_share, idle / (idle + work));
	advice_record_gain(advice, gain, GAIN_IDLE, worthwhile);
	if (!worthwhile) {
		advice_summarise(
			advice,
			slices > 1 ?
				"It hardly matters who runs with whom: this schedule is no better than an average one with such slices. Long slices may still beat the kernel's short ones; see mrcctl advise quantum." :
				"Leave it to the kernel: this schedule is no better than an average one.");
		return;
	}
	if (slices == 1)
		advice_summarise(advice, "Run all jobs at once, each on the cache shown.");
	else
		advice_summarise(advice, "Run these %zu slices in turn, for %s each%s.", slices,
				 advice_time(advice, s->machine.quantum).text,
				 (slices - 1) * cpus >= advice->count ? ", though CPUs stay idle" :
									"");
	advice_summarise(
		advice,
		"That saves %s of the misses and %s of the idle time of an average schedule.",
		format_share(saved).text, format_share(gain).text);
}

static int describe_machine(struct scheduler *s, struct mrc_error *err)
{
	struct advice *advice = s->advice;
	int r = advice_need_size(advice, err);

	if (r == 0)
		r = advice_count_cpus(advice->options, &s->domains, &s->machine.cpus, err);
	/* Domains are caches, from which anything can be evicted. */
	if (r == 0 && s->domains == 1 && !advice->options->domains.cpus.nr_names)
		r = advice_set_aside(advice, err);
	if (r)
		return r;
	s->machine.size = advice->size;
	s->machine.miss_cost = advice_miss_cost(advice);
	s->machine.quantum = given_or(advice->options->quantum,
				      advice_mean_slice(advice->members, advice->count));
	if (!given(s->machine.quantum))
		return advice_no_slices(advice, err);
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = advice->jobs[j].pace > 1.5;
	advice_note_marked(
		advice, notes,
		"%s kept more than one CPU busy, but a schedule counts one CPU for a job.");
	if (advice->count > s->domains * s->machine.cpus)
		advice_take_turns(advice);
	return 0;
}

static int find_schedule(struct scheduler *s, struct mrc_error *err)
{
	double idle = 0, baseline_idle = 0;
	int r = describe_machine(s, err);

	if (r == 0)
		r = rate_baseline(s, &baseline_idle, err);
	if (r == 0)
		r = search(s, err);
	if (r == 0)
		r = rate(s, 1, s->advice->planned, &idle, err);
	if (r < 0)
		return r;
	advice_record_comparison(s->advice);
	if (!record_layout(s))
		return mrc_fail_memory(err);
	explain(s, idle, baseline_idle);
	advice_note_pauses(s->advice, (double)(count_slices(s) - 1) * s->machine.quantum);
	advice_note_unsteady(s->advice);
	return 0;
}

int advice_schedule(struct advice *advice, struct mrc_error *err)
{
	size_t count = advice->count, *numbers = calloc(4 * count, sizeof(*numbers));
	struct scheduler s = {
		.advice = advice,
		.jobs = calloc(count, sizeof(*s.jobs)),
		.outcomes = calloc(count, sizeof(*s.outcomes)),
	};
	int r;

	if (numbers && s.jobs && s.outcomes) {
		s.domain_of = numbers;
		s.slice_of = numbers + count;
		s.indexes = numbers + 2 * count;
		s.slices = numbers + 3 * count;
		r = find_schedule(&s, err);
	} else {
		r = mrc_fail_memory(err);
	}
	free(numbers);
	free(s.jobs);
	free(s.outcomes);
	return r;
}
