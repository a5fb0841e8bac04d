// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/question.h"

#include <stdlib.h>
#include <string.h>

#include "advice/options.h"
#include "base/units.h"
#include "format/curve.h"
#include "mrc/partition.h"

static uint64_t positive_size(void)
{
	uint64_t size = cli_size();

	if (!size)
		cli_bad_value("it must be above 0");
	return size;
}

/* In units of the curves' clock: a plain number, a time, or a count of references such as 10K. */
static double clock_time(json_t *options)
{
	struct mrc_error err;
	uint64_t count;
	double value;

	if (!parse_number(optarg, &value, NULL) && !strchr(optarg, '%'))
		return value;
	if (strpbrk(optarg, "kKMG") && !parse_size(optarg, &count, NULL))
		return (double)count;
	if (parse_time(optarg, &value, &err))
		cli_bad_value("%s", err.text);
	json_set_bool(options, "in_seconds", true);
	return value;
}

static void read_quantum(json_t *options)
{
	bool measured = !strcmp(optarg, "measured");
	double quantum = measured ? NAN : clock_time(options);

	if (quantum == 0)
		cli_bad_value("it must be above 0");
	json_set_bool(options, "measured_quanta", measured);
	json_set_number(options, "quantum", quantum);
}

/* NAME=VALUE. The name may hold '=' itself. */
static void read_for_job(json_t *options, const char *key, bool is_size)
{
	const char *equals = strrchr(optarg, '=');
	struct mrc_error err;
	uint64_t size = 0;
	double value = 0;
	json_t *name;

	if (!equals || equals == optarg)
		cli_bad_value("'%s' is not NAME=%s", optarg, is_size ? "SIZE" : "NUMBER");
	if (is_size ? parse_size(equals + 1, &size, &err) : parse_number(equals + 1, &value, &err))
		cli_bad_value("%s", err.text);
	if (!is_size && value == 0)
		cli_bad_value("it must be above 0");
	if (!json_has(options, key))
		json_object_set_new(options, key, json_object());
	name = json_textf("%.*s", (int)(equals - optarg), optarg);
	if (name)
		json_set_number(json_object_get(options, key), json_string_value(name),
				is_size ? (double)size : value);
	json_decref(name);
}

/* "host", a count, or CPU lists between colons. */
static void read_domains(struct question *question)
{
	json_t *lists;

	question->host_domains = !strcmp(optarg, "host");
	if (question->host_domains)
		return;
	if (!strpbrk(optarg, ":-,")) {
		json_set_count(question->options, "domains", cli_count(1, ADVICE_CPUS_MAX));
		return;
	}
	lists = json_array();
	for (const char *list = optarg, *end = list; *end; list = end + 1) {
		end = strchrnul(list, ':');
		json_array_append_new(lists, json_textf("%.*s", (int)(end - list), list));
	}
	json_object_set_new(question->options, "domains", lists);
}

static void read_way_counters(json_t *options)
{
	struct mrc_error err;
	json_t *doc;

	if (curve_read(optarg, NULL, &doc, &err))
		exit(cli_fail(&err));
	if (!json_has(doc, "shapes"))
		cli_bad_value("%s was not made by 'mrcsim curve --shapes'", optarg);
	if (!json_has(options, "way_counters"))
		json_object_set_new(options, "way_counters", json_object());
	json_object_set(json_object_get(options, "way_counters"), json_get_text(doc, "name"),
			json_object_get(doc, "shapes"));
	json_decref(doc);
}

static void read_choice(json_t *options, const char *key, const char *const names[3])
{
	json_set_text(options, key, names[cli_choice(names, 3)]);
}

static void read_option(struct question *question, int option)
{
	json_t *options = question->options;

	switch (option) {
	case ASK_SIZE:
		json_set_count(options, "size", positive_size());
		break;
	case ASK_CPUS:
		json_set_count(options, "cpus", cli_count(1, ADVICE_CPUS_MAX));
		break;
	case ASK_QUANTUM:
		read_quantum(options);
		break;
	case ASK_MISS_COST:
		json_set_number(options, "miss_cost", clock_time(options));
		break;
	case ASK_BANDWIDTH:
		json_set_number(options, "bandwidth",
				strchr(optarg, '.') && !strpbrk(optarg, "kKmMgGtT") ?
					cli_number() :
					(double)positive_size());
		break;
	case ASK_WRITE_SHARE:
		json_set_number(options, "write_share", cli_number());
		break;
	case ASK_MAX_MISS_RATE:
		json_set_number(options, "max_miss_rate", cli_number());
		break;
	case ASK_MAX_SLOWDOWN:
		json_set_number(options, "max_slowdown", cli_number());
		break;
	case ASK_HEADROOM:
		json_set_number(options, "headroom", cli_number());
		break;
	case ASK_SWAP:
		json_set_count(options, "swap", cli_size());
		break;
	case ASK_WAYS:
		json_set_count(options, "ways", cli_count(1, MRC_PARTITION_WAYS_MAX));
		break;
	case ASK_MIN_WAYS:
		json_set_count(options, "min_ways", cli_count(1, MRC_PARTITION_WAYS_MAX));
		break;
	case ASK_GROUPS:
		json_set_count(options, "groups", cli_count(1, MRC_JOBS_MAX));
		break;
	case ASK_HOLES:
		json_set_bool(options, "holes", true);
		break;
	case ASK_WAY_COUNTERS:
		read_way_counters(options);
		break;
	case ASK_METHOD:
		read_choice(options, "method",
			    (const char *const[]){ "best", "greedy", "balance" });
		break;
	case ASK_OBJECTIVE:
		read_choice(options, "objective",
			    (const char *const[]){ "misses", "fairness", "protect" });
		break;
	case ASK_PROTECT:
		json_set_text(options, "protect", optarg);
		break;
	case ASK_WEIGHT:
		read_for_job(options, "weights", false);
		break;
	case ASK_MINIMUM:
		read_for_job(options, "minimums", true);
		break;
	case ASK_PACE:
		read_for_job(options, "paces", false);
		break;
	case ASK_DOMAINS:
		read_domains(question);
		break;
	case ASK_RESCTRL_ROOT:
		question->resctrl_root = optarg;
		break;
	default:
		jobs_option(option, &question->jobs);
	}
}

void question_read(struct question *question, int argc, char **argv, const struct option *options)
{
	struct advice_options checked;
	struct mrc_error err;
	int option;

	*question = (struct question){ .options = json_object() };
	while ((option = cli_next(argc, argv, options, &question->output)) != -1)
		read_option(question, option);
	if (optind < argc)
		cli_usage_error("unexpected argument '%s'; a curve file needs --curve before it",
				argv[optind]);
	/* Before any measuring, which takes seconds. */
	if (advice_read_options(question->options, &checked, &err))
		cli_usage_error("%s", err.text);
}

void question_require(const struct question *question, const char *key, const char *spelling)
{
	if (!json_has(question->options, key))
		cli_usage_error("%s is missing", spelling);
}

static void question_free(struct question *question)
{
	jobs_free(&question->jobs);
	json_decref(question->options);
}

int question_fail(struct question *question, const struct mrc_error *err)
{
	question_free(question);
	return cli_fail(err);
}

int question_answer(struct question *question, advice_fn *advise, print_fn *print)
{
	json_t *curves, *result;
	struct mrc_error err;
	int r = jobs_resolve(&question->jobs, &curves, &err);

	if (r < 0)
		return question_fail(question, &err);
	r = advise(curves, question->options, &result, &err);
	json_decref(curves);
	if (r < 0)
		return question_fail(question, &err);
	jobs_add_notes(&question->jobs, result);
	question_free(question);
	return output_result(&question->output, result, print);
}
