// SPDX-License-Identifier: GPL-2.0
/* Schedules: jobs are placed on cache domains, and then put into slices within each. */
#include <stdlib.h>
#include <string.h>

#include "advice/plan.h"
#include "advice/topology.h"
#include "mrc/schedule.h"

/* Doing nothing is the mean of this many random schedules: fewer where each averages over more. */
#define BASELINE_DRAWS(count) ((count) <= 16 ? 64 : 8)

struct scheduler {
	struct advice *advice;
	struct mrc_machine machine; /* One domain. */
	size_t domains;
	enum mrc_schedule_method method;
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
			r = mrc_schedule(s->jobs, s->count, &s->machine, s->method, s->slices, err);
		for (size_t i = 0; i < s->count; i++)
			s->slice_of[s->indexes[i]] = s->slices[i];
	}
	return MIN(r, 0);
}

static void add_to_slice(json_t *slices, size_t slice, const struct advice_job *job)
{
	while (json_array_size(slices) <= slice)
		if (json_array_append_new(slices, json_array()))
			return;
	advice_append_name(json_array_get(slices, slice), job);
}

static void record_domains(const struct scheduler *s)
{
	const struct advice *advice = s->advice;
	json_t *domains = json_array();

	for (size_t d = 0; d < s->domains; d++)
		json_array_append_new(domains, json_pack("{sO* s[] s[]}", "cpus",
							 json_array_get(advice->options.domains, d),
							 "jobs", "slices"));
	for (size_t j = 0; j < advice->count; j++) {
		json_t *domain = json_array_get(domains, s->domain_of[j]);

		advice_append_name(json_object_get(domain, "jobs"), &advice->members[j]);
		add_to_slice(json_object_get(domain, "slices"), s->slice_of[j],
			     &advice->members[j]);
	}
	json_object_set_new(advice->result, "domains", domains);
}

static void record_layout(const struct scheduler *s)
{
	const struct advice *advice = s->advice;
	const char *method = advice->count <= MRC_SCHEDULE_EXACT_JOBS ? "exact" : "search";
	json_t *slices = json_array();

	for (size_t j = 0; j < advice->count; j++)
		add_to_slice(slices, s->slice_of[j], &advice->members[j]);
	json_object_set_new(advice->result, "slices", slices);
	if (s->domains > 1)
		record_domains(s);
	json_set_count(advice->result, "cpus", s->domains * s->machine.cpus);
	json_set_number(advice->result, "quantum", s->machine.quantum);
	json_set_number(advice->result, "miss_cost", s->machine.miss_cost);
	json_set_text(advice->result, "method",
		      s->method == MRC_SCHEDULE_BEST ? method :
						       json_string_value(advice->options.method));
}

static void explain(const struct scheduler *s, double idle, double baseline_idle)
{
	struct advice *advice = s->advice;
	size_t slices = count_slices(s), cpus = s->domains * s->machine.cpus;
	double gain = advice_gain(baseline_idle, idle);
	double work = (double)advice->count * s->machine.quantum;
	double saved = advice_gain(json_get_number(advice->result, "baseline_miss_rate"),
				   json_get_number(advice->result, "miss_rate"));
	bool worthwhile = gain > 0 && saved > advice_gain_margin(advice);

	json_set_number(advice->result, "idle", idle);
	json_set_number(advice->result, "baseline_idle", baseline_idle);
	json_set_number(advice->result, "idle_share", idle / (idle + work));
	advice_record_gain(advice, gain, "idle", worthwhile);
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
		format_percent(saved).text, format_percent(gain).text);
}

static void note_threads(struct advice *advice)
{
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = advice->jobs[j].pace > 1.5;
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"%s kept more than one CPU busy, but a schedule counts one CPU for a job.",
			names.text);
}

static int describe_machine(struct scheduler *s, struct mrc_error *err)
{
	static const char *const methods[] = { "best", "greedy", "balance" };
	struct advice *advice = s->advice;
	int method = advice_choice(advice->options.method, methods, 3, "method", err);
	int r = method < 0 ? method : advice_need_size(advice, err);

	if (r == 0)
		r = advice_count_cpus(&advice->options, &s->domains, &s->machine.cpus, err);
	if (r)
		return r;
	s->method = (enum mrc_schedule_method)method;
	s->machine.size = advice->options.size;
	s->machine.miss_cost = advice_miss_cost(advice);
	s->machine.quantum = given_or(advice->options.quantum, advice_mean_slice(advice));
	if (!given(s->machine.quantum))
		return advice_no_slices(advice, err);
	note_threads(advice);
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
	record_layout(s);
	explain(s, idle, baseline_idle);
	return 0;
}

static int plan_schedule(struct advice *advice, struct mrc_error *err)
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

int advice_schedule(const json_t *curves, const json_t *options, json_t **result,
		    struct mrc_error *err)
{
	return advice_run(curves, options, "schedule", plan_schedule, result, err);
}
