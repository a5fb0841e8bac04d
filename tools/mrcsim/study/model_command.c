// SPDX-License-Identifier: GPL-2.0
/* mrcsim model */
#include <stdlib.h>

#include "mrcsim/mix/options.h"
#include "mrcsim/study/model.h"

#define DEFAULT_GRANULE 10000 /* the book's: past the knee of the working set against time */

struct model_options {
	struct sim_options sim;
	struct model model;
	uint64_t granule, calibration_sets;
	uint32_t jobs;
};

static const char help[] =
	"Usage: mrcsim model TRACE... (--size S | --sizes LIST) [OPTION...]\n"
	"\n"
	"Measure the parameters of Agarwal's analytical model, and predict start-up,\n"
	"non-stationary, intrinsic and extrinsic misses beside the simulated ones.\n"
	"The scheme is hash unless given, since the model takes jobs to pick sets independently.\n"
	"\n" SIM_OPTIONS_HELP "  --sub-block B       fetch only this much of a block on a miss\n"
	"\n"
	"The jobs:\n"
	"  --quantum Q         the traces take turns of Q references\n"
	"  --jobs N            repeat the traces, in spaces of their own, to make N jobs\n"
	"\n"
	"The model:\n"
	"  --granule N         references in a granule (10000, or Q if that is less)\n"
	"  --word B            bytes in a word (4)\n"
	"  --calibrate SETS    measure the collision rate in this many one-word sets\n"
	"  --blocks-from M     the working set in blocks: counted, runs, gaps or mean-gap\n"
	"  --carry C           what a job wants back: optimistic, refined or pessimistic\n"
	"  --no-simulation     only predict\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Examples:\n"
	"  mrcsim model cc1.lackey --sizes 16K,64K,256K --ways 1\n"
	"  mrcsim model cc1.lackey --size 64K --ways 2 --jobs 3 --quantum 20000\n";

static const struct option options[] = {
	SIM_OPTIONS,
	{ "sub-block", required_argument, NULL, 'b' },
	{ "quantum", required_argument, NULL, 'q' },
	{ "jobs", required_argument, NULL, 'j' },
	{ "granule", required_argument, NULL, 'g' },
	{ "word", required_argument, NULL, 'w' },
	{ "calibrate", required_argument, NULL, 'c' },
	{ "blocks-from", required_argument, NULL, 'f' },
	{ "carry", required_argument, NULL, 'y' },
	{ "no-simulation", no_argument, NULL, 'n' },
	{ 0 },
};

static void parse_option(struct model_options *o, int option)
{
	static const char *const methods[] = { "counted", "runs", "gaps", "mean-gap" };
	static const char *const carries[] = { "optimistic", "refined", "pessimistic" };

	if (option == 'b')
		o->sim.load.sub_block_bytes = sim_size();
	else if (option == 'q')
		o->model.quantum = sim_references(1);
	else if (option == 'j')
		o->jobs = (uint32_t)cli_count(1, MIX_MAX_JOBS);
	else if (option == 'g')
		o->granule = sim_references(1);
	else if (option == 'w')
		o->model.word_bytes = sim_size();
	else if (option == 'c')
		o->calibration_sets = sim_size();
	else if (option == 'f')
		o->model.method = (enum block_method)cli_choice(methods, ARRAY_SIZE(methods));
	else if (option == 'y')
		o->model.carry = (enum mrc_agarwal_carry)cli_choice(carries, ARRAY_SIZE(carries));
	else
		o->model.simulate = false;
}

static void parse(struct model_options *o, int argc, char **argv)
{
	struct model *model = &o->model;
	int option;

	*model = (struct model){ .word_bytes = 4, .simulate = true };
	o->sim.config.scheme = MIX_HASH;
	while ((option = sim_next(argc, argv, options, &o->sim)) != -1)
		parse_option(o, option);
	cli_operands(argc, argv, 1, MIX_MAX_JOBS, "TRACE");
	model->trace_count = (uint32_t)(argc - optind);
	if (!o->jobs)
		o->jobs = model->trace_count;
	if (!o->sim.size_count)
		cli_usage_error("--size is missing");
	if (o->jobs < model->trace_count)
		cli_usage_error("--jobs is less than the number of traces");
	if (o->jobs > 1 && !model->quantum)
		cli_usage_error("jobs that take turns need --quantum, in references");
	if (o->jobs == 1 && model->quantum)
		cli_usage_error(
			"--quantum needs others to take turns with: give --jobs or more traces");
	if (o->sim.config.scheme == MIX_PURGE_USER)
		cli_usage_error(
			"the model knows no system space, so it has no --scheme purge-user");
	if (!o->granule)
		o->granule =
			model->quantum ? MIN(model->quantum, DEFAULT_GRANULE) : DEFAULT_GRANULE;
}

static int measure_trace(struct model_options *o, const char *operand, struct mrc_error *err)
{
	struct model *model = &o->model;
	struct mix_workload *workload = &model->workload;
	struct word_trace words = { .word_bytes = model->word_bytes, .granule = o->granule };
	uint32_t job = workload->job_count;
	int r;

	o->sim.load.visit = word_trace_visit;
	o->sim.load.visit_context = &words;
	r = sim_load(workload, operand, &o->sim, err);
	o->sim.load.visit_context = NULL;
	model->block_words = MAX(workload->block_bytes / model->word_bytes, 1);
	model->sub_block_words = model->block_words >> workload->sub_block_bits;
	if (r >= 0 && model->method >= BLOCKS_FROM_GAPS &&
	    model->block_words > MRC_AGARWAL_MAX_BLOCK_WORDS)
		r = mrc_fail(err, EDOM, "gaps are followed in blocks of up to %d words",
			     MRC_AGARWAL_MAX_BLOCK_WORDS);
	if (r >= 0) {
		r = parameters_measure(&words, model->block_words, model->sub_block_words,
				       o->calibration_sets, &model->parameters[job], err);
		if (r < 0)
			mrc_error_set(err, "%s: %s", operand, err->text);
	}
	word_trace_free(&words);
	return r;
}

static int load(struct model_options *o, char *const *operands, struct mrc_error *err)
{
	struct model *model = &o->model;
	int r = 0;

	model->parameters = calloc(model->trace_count, sizeof(*model->parameters));
	if (!model->parameters)
		return mrc_fail_memory(err);
	for (uint32_t job = 0; r >= 0 && job < o->jobs; job++)
		r = job < model->trace_count ?
			    measure_trace(o, operands[job], err) :
			    mix_workload_copy_job(&model->workload, job % model->trace_count, err);
	if (!model->workload.block_bytes)
		model->word_bytes = 1;
	return r;
}

static int model_main(int argc, char **argv)
{
	static struct model_options o;
	struct mrc_error err;
	json_t *runs, *doc;
	int r;

	parse(&o, argc, argv);
	runs = json_array();
	r = load(&o, argv + optind, &err);
	for (size_t i = 0; r >= 0 && i < o.sim.size_count; i++) {
		o.sim.config.size = o.sim.sizes[i];
		r = model_add_run(&o.model, &o.sim.config, runs, &err);
	}
	doc = sim_gather("mrc-model", runs, o.sim.many_sizes);
	if (r >= 0)
		json_object_set_new(doc, "parameters", model_parameters_json(&o.model));
	sim_add_notes(&o.model.workload, doc);
	mix_workload_free(&o.model.workload);
	free(o.model.parameters);
	return sim_finish(r, &err, &o.sim.output, doc, model_print);
}

static const struct command model_command = {
	.name = "model",
	.summary = "Agarwal's analytical model: misses by cause, beside a simulation",
	.help = help,
	.run = model_main,
};
COMMAND(model_command);
