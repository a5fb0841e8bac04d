// SPDX-License-Identifier: GPL-2.0
/*
 * Agarwal's study of bus traffic. Each effect is the difference between the traffic of the run's
 * time slices as they were, and that of the same slices rearranged so that the effect cannot arise.
 */
#include <stdlib.h>

#include "mrcsim/mix/studies.h"

struct bus_study {
	const struct mix_workload *workload;
	struct mix_config config; /* from a cold start */
	struct mix_turns slices;
	struct mrc_error *err;
};

static uint64_t transfers(const struct mix_counts *counts)
{
	return counts->bus_reads + counts->ownership_reads + counts->write_backs;
}

/* Bytes a reference, which are also megabytes a million references. */
static double traffic(const struct mix_workload *workload, const struct mix_counts *counts)
{
	return mix_ratio(transfers(counts), counts->references) * (double)mix_line_size(workload);
}

static int measure(const struct bus_study *study, const struct mix_config *config,
		   double *ret_traffic)
{
	struct mix_counts counts;
	int r = mix_count(study->workload, config, &counts, study->err);

	*ret_traffic = traffic(study->workload, &counts);
	return r;
}

static int measure_slices(const struct bus_study *study, uint32_t cpus, double *ret_traffic)
{
	struct mix_config config = study->config;

	config.order = (struct mix_order){ .cpus = cpus,
					   .turns = &study->slices,
					   .seed = config.order.seed };
	return measure(study, &config, ret_traffic);
}

/* Bring the slices of each job, or of each CPU, together, in the order that they had. */
static int gather(struct bus_study *study, bool by_cpu)
{
	struct mix_turns *slices = &study->slices;
	struct mix_turn *sorted = calloc(slices->capacity, sizeof(*sorted));
	size_t starts[MIX_MAX_JOBS + 1] = { 0 };

	if (!sorted)
		return mrc_fail_memory(study->err);
	for (size_t i = 0; i < slices->count; i++)
		starts[1 + (by_cpu ? slices->turns[i].cpu : slices->turns[i].job)]++;
	for (size_t key = 1; key < ARRAY_SIZE(starts); key++)
		starts[key] += starts[key - 1];
	for (size_t i = 0; i < slices->count; i++)
		sorted[starts[by_cpu ? slices->turns[i].cpu : slices->turns[i].job]++] =
			slices->turns[i];
	free(slices->turns);
	slices->turns = sorted;
	return 0;
}

/* Traffic with the effect, and without it. */
typedef int effect_fn(struct bus_study *study, double *with, double *without);

/* All slices on one CPU, against each job run whole in turn. */
static int inter_process(struct bus_study *study, double *with, double *without)
{
	int r;

	for (size_t i = 0; i < study->slices.count; i++)
		study->slices.turns[i].cpu = 0;
	r = measure_slices(study, 1, with);
	if (r >= 0)
		r = gather(study, false);
	return r < 0 ? r : measure_slices(study, 1, without);
}

/* The run as it was, against each CPU's references run whole in turn. */
static int inter_cpu(struct bus_study *study, double *with, double *without)
{
	int r = measure(study, &study->config, with);

	if (r >= 0)
		r = gather(study, true);
	return r < 0 ? r : measure_slices(study, study->config.order.cpus, without);
}

/* User references where they ran, against the same order with each job pinned to one CPU. */
static int migration(struct bus_study *study, double *with, double *without)
{
	struct mix_config config = study->config;
	int r;

	config.space = MIX_USER_ONLY;
	r = measure(study, &config, with);
	config.pinned = true;
	return r < 0 ? r : measure(study, &config, without);
}

static int add_effect(struct bus_study *study, json_t *bus, const char *key, effect_fn *effect)
{
	double with = 0, without = 0;
	json_t *object = json_object();
	int r = mix_order_slices(study->workload, &study->config.order, &study->slices, study->err);

	if (r >= 0)
		r = effect(study, &with, &without);
	mix_turns_free(&study->slices);
	json_set_number(object, "with", with);
	json_set_number(object, "without", without);
	json_set_number(object, "traffic", with - without);
	json_set_number(object, "share", with > 0 ? 1 - without / with : 0);
	json_object_set_new(bus, key, object);
	return r;
}

int mix_study_bus(const struct mix_workload *workload, const struct mix_config *config,
		  const struct mix_counts *total, json_t *doc, struct mrc_error *err)
{
	struct bus_study study = { .workload = workload, .config = *config, .err = err };
	json_t *bus = json_object();
	int r;

	study.config.warm_up = 0;
	study.config.sample_period = 0;
	json_set_number(bus, "traffic", traffic(workload, total));
	json_set_count(bus, "reads", total->bus_reads);
	json_set_count(bus, "ownership_reads", total->ownership_reads);
	json_set_count(bus, "write_backs", total->write_backs);
	json_set_count(bus, "invalidations", total->invalidations);
	r = add_effect(&study, bus, "inter_process", inter_process);
	if (r >= 0)
		r = add_effect(&study, bus, "inter_cpu", inter_cpu);
	if (r >= 0)
		r = add_effect(&study, bus, "migration", migration);
	json_object_set_new(doc, "bus", bus);
	return r;
}
