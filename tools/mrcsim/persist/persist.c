// SPDX-License-Identifier: GPL-2.0
/* mrcsim persist: a log of program runs, replayed through caches that outlive a run. */
#include <stdlib.h>

#include "base/cli.h"
#include "base/units.h"
#include "mrcsim/curve/sizes.h"
#include "mrcsim/persist/report.h"
#include "mrcsim/persist/run_log.h"
#include "view/output.h"

#define SIZES_MAX 64
#define DEFAULT_SIZES 8
/* Programs times sizes times policies. */
#define FIGURES_MAX 1000000

struct study {
	uint64_t sizes[SIZES_MAX];
	size_t nr_sizes;
	enum mrc_persist_policy first_policy, last_policy;
	unsigned int ways;

	struct mrc_persist_log log;
	const json_t *names;
	struct mrc_persist_totals *unlimited, *limited;
	size_t *order; /* of the programs in the report */
};

static int by_cold_time(const void *a, const void *b, void *totals)
{
	size_t i = *(const size_t *)a, j = *(const size_t *)b;
	const struct mrc_persist_totals *t = totals;

	if (t[i].cold_time != t[j].cold_time)
		return t[i].cold_time > t[j].cold_time ? -1 : 1;
	return i < j ? -1 : i > j;
}

/* The powers of two that lead up to a cache that holds everything. */
static void choose_sizes(struct study *study)
{
	uint64_t all_pages = 0, largest = 1;

	for (size_t i = 0; i < study->log.program_count; i++)
		all_pages += study->unlimited[i].missed_pages;
	while (largest < all_pages && largest < UINT64_C(1) << 62)
		largest *= 2;
	for (uint64_t size = MAX(largest >> (DEFAULT_SIZES - 1), 1); size <= largest; size *= 2)
		study->sizes[study->nr_sizes++] = size;
}

static json_t *programs_json(const struct study *study)
{
	json_t *programs = json_array();

	for (size_t n = 0; n < study->log.program_count; n++) {
		size_t i = study->order[n];
		const struct mrc_persist_totals *totals = &study->unlimited[i];
		double overhead = mrc_overhead_ratio(totals->run_time, totals->cold_time);
		json_t *program = json_pack("{sO}", "name", json_array_get(study->names, i));

		json_set_count(program, "runs", totals->runs);
		json_set_count(program, "pages", totals->missed_pages);
		json_set_number(program, "overhead", overhead);
		json_set_text(program, "class",
			      mrc_overhead_class_name(mrc_overhead_class(overhead)));
		json_array_append_new(programs, program);
	}
	return programs;
}

static json_t *result_json(const struct study *study, const struct mrc_persist_cache *cache)
{
	struct mrc_persist_totals all_limited = { 0 }, all_unlimited = { 0 };
	json_t *result = json_object(), *programs = json_array();
	double slowdowns = 0;

	for (size_t n = 0; n < study->log.program_count; n++) {
		size_t i = study->order[n];
		double speed = mrc_persist_performance(&study->limited[i], &study->unlimited[i]);
		json_t *program = json_pack("{sO}", "name", json_array_get(study->names, i));

		json_set_number(program, "performance", speed);
		json_set_count(program, "missed_pages", study->limited[i].missed_pages);
		json_array_append_new(programs, program);
		slowdowns += 1 / speed;
		all_limited.run_time = all_unlimited.run_time += study->limited[i].run_time;
		all_limited.rebuild_time += study->limited[i].rebuild_time;
		all_unlimited.rebuild_time += study->unlimited[i].rebuild_time;
	}
	json_set_text(result, "policy", mrc_persist_policy_name(cache->policy));
	json_set_count(result, "size", cache->pages);
	json_set_number(result, "performance", (double)study->log.program_count / slowdowns);
	json_set_number(result, "log_performance",
			mrc_persist_performance(&all_limited, &all_unlimited));
	json_object_set_new(result, "programs", programs);
	return result;
}

static int replay_all(const struct study *study, json_t *doc, struct mrc_error *err)
{
	json_t *policies = json_array(), *sizes = json_array(), *results = json_array();
	struct mrc_persist_cache cache = { .ways = study->ways };
	int ret = 0;

	for (cache.policy = study->first_policy; cache.policy <= study->last_policy; cache.policy++)
		json_array_append_new(policies, json_string(mrc_persist_policy_name(cache.policy)));
	for (size_t i = 0; i < study->nr_sizes; i++) {
		cache.pages = study->sizes[i];
		json_array_append_new(sizes, json_integer((json_int_t)cache.pages));
		for (cache.policy = study->first_policy; cache.policy <= study->last_policy && !ret;
		     cache.policy++) {
			ret = mrc_persist_replay(&study->log, &cache, study->limited, err);
			if (!ret && json_array_append_new(results, result_json(study, &cache)))
				ret = mrc_fail_memory(err);
		}
	}
	json_set_count(doc, "runs", study->log.run_count);
	json_set_count(doc, "ways", study->ways);
	json_object_set_new(doc, "policies", policies);
	json_object_set_new(doc, "sizes", sizes);
	json_object_set_new(doc, "programs", programs_json(study));
	json_object_set_new(doc, "results", results);
	return ret;
}

static int run_study(struct study *study, json_t *doc, struct mrc_error *err)
{
	const struct mrc_persist_cache unlimited = { MRC_PERSIST_LRU, UINT64_MAX, 1 };
	size_t count = study->log.program_count;
	int ret;

	study->unlimited = calloc(count, sizeof(*study->unlimited));
	study->limited = calloc(count, sizeof(*study->limited));
	study->order = calloc(count, sizeof(*study->order));
	if (!study->unlimited || !study->limited || !study->order)
		return mrc_fail_memory(err);
	ret = mrc_persist_replay(&study->log, &unlimited, study->unlimited, err);
	if (ret)
		return ret;
	for (size_t i = 0; i < count; i++)
		study->order[i] = i;
	qsort_r(study->order, count, sizeof(*study->order), by_cold_time, study->unlimited);
	if (!study->nr_sizes)
		choose_sizes(study);
	if (count * study->nr_sizes * (study->last_policy - study->first_policy + 1) > FIGURES_MAX)
		return mrc_fail(
			err, E2BIG,
			"%zu programs would give over %s figures: give fewer --sizes, or one --policy",
			count, format_count(FIGURES_MAX).text);
	return replay_all(study, doc, err);
}

static void parse_sizes(struct study *study)
{
	struct size_list list = { 0 };

	size_list_option(&list, 1, INT64_MAX);
	if (study->nr_sizes + list.count > SIZES_MAX)
		cli_bad_value("there may be at most %d sizes", SIZES_MAX);
	for (size_t i = 0; i < list.count; i++)
		study->sizes[study->nr_sizes++] = list.values[i];
	free(list.values);
}

static void parse(int argc, char **argv, struct study *study, struct output *output)
{
	static const struct option options[] = {
		{ "sizes", required_argument, NULL, 's' },
		{ "ways", required_argument, NULL, 'w' },
		{ "policy", required_argument, NULL, 'p' },
		{ 0 },
	};
	const char *policies[MRC_PERSIST_POLICIES];
	int option;

	for (enum mrc_persist_policy policy = 0; policy < MRC_PERSIST_POLICIES; policy++)
		policies[policy] = mrc_persist_policy_name(policy);
	while ((option = cli_next(argc, argv, options, output)) != -1) {
		if (option == 's')
			parse_sizes(study);
		else if (option == 'w')
			study->ways = (unsigned int)cli_count(1, MRC_PERSIST_MAX_WAYS);
		else if (option == 'p')
			study->first_policy = study->last_policy =
				(enum mrc_persist_policy)cli_choice(policies, ARRAY_SIZE(policies));
	}
	cli_operands(argc, argv, 1, 1, "LOG");
}

static int persist(int argc, char **argv)
{
	struct study study = { .last_policy = MRC_PERSIST_POLICIES - 1, .ways = 2 };
	struct output output = { 0 };
	struct mrc_error err;
	struct run_log log;
	json_t *doc;
	int ret;

	parse(argc, argv, &study, &output);
	doc = json_object();
	ret = run_log_read(argv[optind], &log, &err);
	study.log = (struct mrc_persist_log){ log.runs, log.nr_runs, json_array_size(log.names) };
	study.names = log.names;
	if (!ret)
		ret = run_study(&study, doc, &err);
	free(study.unlimited);
	free(study.limited);
	free(study.order);
	run_log_free(&log);
	if (!ret)
		return output_result(&output, doc, persist_print);
	json_decref(doc);
	return cli_fail(&err);
}

static const struct command persist_command = {
	.name = "persist",
	.summary = "compare policies for a cache of pages that outlives program runs",
	.help = "Usage: mrcsim persist [OPTION...] LOG\n"
		"\n"
		"LOG, or - for stdin, is a table with a row for each run and the columns name,\n"
		"run_time, pages (distinct pages touched) and page_cost (the time to rebuild one).\n"
		"Without a header they are taken in that order. Times are seconds, or such as 2ms.\n"
		"\n"
		"  --sizes LIST  cache sizes in pages, such as 48,100 or 32..1K (eight powers of two)\n"
		"  --policy P    only lru, split, overhead or blend (all four)\n"
		"  --ways N      partitions of the split cache, by overhead ratio (2)\n"
		"\n"
		"Examples:\n"
		"  mrcsim persist --sizes 32..1K runs.csv\n"
		"  mrcctl run -- make; mrcctl profiles runs | mrcsim persist -\n",
	.run = persist,
};
COMMAND(persist_command);
