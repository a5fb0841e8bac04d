// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/question.h"

#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "mrcctl/advice/view.h"

static uint64_t positive_size(void)
{
	uint64_t size = cli_size();

	if (!size)
		cli_bad_value("it must be above 0");
	return size;
}

/* In units of the curves' clock: a plain number, a time, or a count of references such as 10K. */
static double clock_time(struct advice_options *options)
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
	options->in_seconds = true;
	return value;
}

static void read_quantum(struct advice_options *options)
{
	options->measured_quanta = !strcmp(optarg, "measured");
	options->quantum = options->measured_quanta ? NAN : clock_time(options);
	if (options->quantum == 0)
		cli_bad_value("it must be above 0");
}

static void insist_on_memory(bool allocated)
{
	if (!allocated)
		cli_bad_value("out of memory");
}

/* NAME=VALUE. The name may hold '=' itself. */
static void read_for_job(struct job_values *values, bool is_size)
{
	const char *equals = strrchr(optarg, '=');
	struct mrc_error err;
	uint64_t size = 0;
	double value = 0;

	if (!equals || equals == optarg)
		cli_bad_value("'%s' is not NAME=%s", optarg, is_size ? "SIZE" : "NUMBER");
	if (is_size ? parse_size(equals + 1, &size, &err) : parse_number(equals + 1, &value, &err))
		cli_bad_value("%s", err.text);
	if (!is_size && value == 0)
		cli_bad_value("it must be above 0");
	insist_on_memory(job_values_add(values, optarg, (size_t)(equals - optarg),
					is_size ? (double)size : value));
}

/* "host", a count, or CPU lists between colons. */
static void read_domains(struct question *question)
{
	struct domain_choice *domains = &question->options.domains;

	plan_names_codec.free(&domains->cpus);
	*domains = (struct domain_choice){ 0 };
	question->host_domains = !strcmp(optarg, "host");
	if (question->host_domains)
		return;
	if (!strpbrk(optarg, ":-,")) {
		domains->count = cli_count(1, ADVICE_CPUS_MAX);
		return;
	}
	for (char *rest = optarg; rest;)
		insist_on_memory(plan_names_add(&domains->cpus, strsep(&rest, ":")));
}

static void read_way_counters(struct question *question)
{
	struct curve *curve = list_append(question, way_counters);
	struct mrc_error err;

	insist_on_memory(curve);
	if (curve_read_file(optarg, curve, &err))
		exit(cli_fail(&err));
	if (!curve->nr_shapes)
		cli_bad_value("%s was not made by 'mrcsim curve --shapes'", optarg);
	question->options.way_counters = question->way_counters;
	question->options.nr_way_counters = question->nr_way_counters;
}

static void read_option(struct question *question, int option)
{
	struct advice_options *options = &question->options;

	switch (option) {
	case ASK_SIZE:
		options->size = (double)positive_size();
		break;
	case ASK_CPUS:
		options->cpus = (double)cli_count(1, ADVICE_CPUS_MAX);
		break;
	case ASK_QUANTUM:
		read_quantum(options);
		break;
	case ASK_MISS_COST:
		options->miss_cost = clock_time(options);
		break;
	case ASK_BANDWIDTH:
		options->bandwidth = strchr(optarg, '.') && !strpbrk(optarg, "kKmMgGtT") ?
					     cli_number() :
					     (double)positive_size();
		break;
	case ASK_WRITE_SHARE:
		options->write_share = cli_number();
		break;
	case ASK_MAX_MISS_RATE:
		options->max_miss_rate = cli_number();
		break;
	case ASK_MAX_SLOWDOWN:
		options->max_slowdown = cli_number();
		break;
	case ASK_HEADROOM:
		options->headroom = cli_number();
		break;
	case ASK_SWAP:
		options->swap = (double)cli_size();
		break;
	case ASK_WAYS:
		options->ways = (double)cli_count(1, MRC_PARTITION_WAYS_MAX);
		break;
	case ASK_MIN_WAYS:
		options->min_ways = (double)cli_count(1, MRC_PARTITION_WAYS_MAX);
		break;
	case ASK_GROUPS:
		options->groups = (double)cli_count(1, MRC_JOBS_MAX);
		break;
	case ASK_HOLES:
		options->holes = true;
		break;
	case ASK_WAY_COUNTERS:
		read_way_counters(question);
		break;
	case ASK_METHOD:
		options->method = (enum mrc_schedule_method)cli_choice(
			schedule_method_names, ARRAY_SIZE(schedule_method_names));
		break;
	case ASK_OBJECTIVE:
		plan_set(options, objective,
			 (enum mrc_objective)cli_choice(plan_objective_names,
							ARRAY_SIZE(plan_objective_names)));
		break;
	case ASK_PROTECT:
		insist_on_memory(text_set(&options->protect, optarg));
		break;
	case ASK_WEIGHT:
		read_for_job(&options->weights, false);
		break;
	case ASK_MINIMUM:
		read_for_job(&options->minimums, true);
		break;
	case ASK_PACE:
		read_for_job(&options->paces, false);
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
	struct mrc_error err;
	int option;

	*question = (struct question){ .options = advice_options_none() };
	while ((option = cli_next(argc, argv, options, &question->output)) != -1)
		read_option(question, option);
	if (optind < argc)
		cli_usage_error("unexpected argument '%s'; a curve file needs --curve before it",
				argv[optind]);
	/* Before any measuring, which takes seconds. */
	if (advice_options_check(&question->options, &err))
		cli_usage_error("%s", err.text);
}

void question_require(bool is_given, const char *spelling)
{
	if (!is_given)
		cli_usage_error("%s is missing", spelling);
}

static void question_free(struct question *question)
{
	jobs_free(&question->jobs);
	advice_options_free(&question->options);
	curves_free(question->way_counters, question->nr_way_counters);
}

int question_fail(struct question *question, const struct mrc_error *err)
{
	question_free(question);
	return cli_fail(err);
}

static int deliver(const struct output *output, const struct plan *plan, const struct curve *curves)
{
	json_t *doc = plan_encode(plan);
	int status = EXIT_SUCCESS;
	struct mrc_error err;

	if (!doc || output->json || (output->path && !strcmp(output->path, "-")))
		return output_result(output, doc, NULL);
	progress_clear();
	if (output->path && json_write(output->path, doc, &err))
		status = cli_fail(&err);
	json_decref(doc);
	plan_print(stdout, plan, curves, output->verbose);
	return status;
}

int question_answer(struct question *question, enum plan_kind kind)
{
	struct plan plan = { 0 };
	struct mrc_error err;
	struct curve *curves;
	size_t count;
	int r = jobs_resolve(&question->jobs, &curves, &count, &err);

	if (r == 0)
		r = advice_make_plan(kind, curves, count, &question->options, &plan, &err);
	notes_add_all(&plan.notes, &question->jobs.notes);
	r = r ? cli_fail(&err) : deliver(&question->output, &plan, curves);
	plan_free(&plan);
	curves_free(curves, count);
	question_free(question);
	return r;
}
