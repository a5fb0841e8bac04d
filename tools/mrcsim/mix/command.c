// SPDX-License-Identifier: GPL-2.0
/* mrcsim mix */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#include "base/term.h"
#include "mrcsim/mix/options.h"
#include "mrcsim/mix/run.h"

#define WEIGHT_SPREAD_MAX 1000
#define SEEDS_MAX 1000

struct mix_options {
	struct sim_options sim;
	struct mix_request request;
	const char *plan_path;
	bool many_plans;
	uint64_t seeds;
};

static const char help[] =
	"Usage: mrcsim mix TRACE... (--size S | --sizes LIST) [OPTION...]\n"
	"\n"
	"Simulate jobs that share a cache or a memory. Each trace is a job, named after its\n"
	"file or as NAME=TRACE. A single trace that names processes or CPUs runs as recorded.\n"
	"\n" SIM_OPTIONS_HELP "  --sub-block B       fetch only this much of a block on a miss\n"
	"  --organisation O    unified, hash-rehash, split-code or split-system\n"
	"  --private           give each job a whole cache of its own, as a baseline\n"
	"  --bus               give each CPU a coherent cache, and study the bus traffic\n"
	"  --shared-memory     the jobs are threads, or the addresses physical\n"
	"  --repartition N     divide the ways anew every N references, by way counters\n"
	"  --ageing F          what the counters keep of their past each time (0.5)\n"
	"\n"
	"Who runs when (by default all at once, a reference each in rotation):\n"
	"  --quantum Q[,Q...]  take turns of Q references; one value, or one for each job\n"
	"  --random-turns      draw each turn's length, with Q as the mean\n"
	"  --cpus P            run P jobs at a time\n"
	"  --weights W,W...    the relative pace of jobs that run at once\n"
	"  --plan FILE         follow a plan: way masks, a schedule or memory sizes\n"
	"  --plans FILE        follow each of a JSON list of plans\n"
	"  --miss-cost L       references' time that a miss costs a schedule\n"
	"  --intensity Q       flush the cache before each reference with chance Q,\n"
	"                      and at the voluntary switches that a trace marks\n"
	"  --until last|first  stop when the last trace has ended (default), or the first\n"
	"  --references N      or after N references, starting traces again as needed\n"
	"  --warm-up N         leave the first N references out of the counts\n"
	"\n"
	"Further results:\n"
	"  --breakdown         user, system and interference misses, and working sets\n"
	"  --switching         slice lengths, who runs next, and the half-life of lines\n"
	"  --timeline N        what each job holds, every N references\n"
	"  --seeds N           repeat each run with N seeds, from --seed up\n"
	"  --locks ADDR,...    how often in a row one CPU touches these (hexadecimal)\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Examples:\n"
	"  mrcsim mix xz.lackey sort.lackey --size 256K --ways 8\n"
	"  mrcsim mix *.lackey --size 256K --ways 8 --quantum 50000 --scheme purge\n"
	"  mrcsim mix *.lackey --size 256K --ways 8 --plan partition.json\n";

static const struct option options[] = {
	SIM_OPTIONS,
	{ "sub-block", required_argument, NULL, 'b' },
	{ "organisation", required_argument, NULL, 'g' },
	{ "private", no_argument, NULL, 'v' },
	{ "bus", no_argument, NULL, 'B' },
	{ "shared-memory", no_argument, NULL, 'S' },
	{ "repartition", required_argument, NULL, 'r' },
	{ "ageing", required_argument, NULL, 'a' },
	{ "quantum", required_argument, NULL, 'q' },
	{ "random-turns", no_argument, NULL, 'R' },
	{ "cpus", required_argument, NULL, 'c' },
	{ "weights", required_argument, NULL, 'w' },
	{ "plan", required_argument, NULL, 'p' },
	{ "plans", required_argument, NULL, 'P' },
	{ "miss-cost", required_argument, NULL, 'm' },
	{ "intensity", required_argument, NULL, 'i' },
	{ "until", required_argument, NULL, 'u' },
	{ "references", required_argument, NULL, 'n' },
	{ "warm-up", required_argument, NULL, 'W' },
	{ "breakdown", no_argument, NULL, 'k' },
	{ "switching", no_argument, NULL, 'x' },
	{ "timeline", required_argument, NULL, 't' },
	{ "seeds", required_argument, NULL, 'e' },
	{ "locks", required_argument, NULL, 'l' },
	{ 0 },
};

static void parse_quanta(struct mix_request *request)
{
	char *rest = optarg;

	for (request->quantum_count = 0;
	     sim_next_item(&rest, request->quantum_count, MIX_MAX_JOBS);)
		request->quanta[request->quantum_count++] = sim_references(1);
}

static void parse_weights(struct mix_request *request)
{
	double least = INFINITY, most = 0;
	char *rest = optarg;

	for (request->weight_count = 0;
	     sim_next_item(&rest, request->weight_count, MIX_MAX_JOBS);) {
		double weight = cli_number();

		least = fmin(least, weight);
		most = fmax(most, weight);
		request->weights[request->weight_count++] = weight;
	}
	if (least <= 0 || most / least > WEIGHT_SPREAD_MAX)
		cli_bad_value("each must be above 0, and within %d times the others",
			      WEIGHT_SPREAD_MAX);
}

static void parse_locks(struct mix_request *request)
{
	char *rest = optarg, *end;

	while (sim_next_item(&rest, request->lock_count, MIX_MAX_LOCKS)) {
		errno = 0;
		request->locks[request->lock_count++] = strtoull(optarg, &end, 16);
		if (errno || *end || !isxdigit((unsigned char)*optarg))
			cli_bad_value("'%s' is not a hexadecimal address", optarg);
	}
}

static void parse_plan(struct mix_options *o, bool many)
{
	if (o->plan_path)
		cli_bad_value("only one file can be given; --plans takes a list of plans in one");
	o->plan_path = optarg;
	o->many_plans = many;
}

static void parse_option(struct mix_options *o, int option)
{
	static const char *const organisations[] = { "unified", "hash-rehash", "split-code",
						     "split-system" };
	static const char *const ends[] = { "last", "first" };
	struct mix_config *config = &o->sim.config;

	if (option == 'b')
		o->sim.load.sub_block_bytes = sim_size();
	else if (option == 'g')
		config->organisation =
			(enum mix_organisation)cli_choice(organisations, ARRAY_SIZE(organisations));
	else if (option == 'v')
		o->request.private_caches = true;
	else if (option == 'B')
		config->bus = true;
	else if (option == 'S')
		o->sim.load.sharing = MIX_SHARE_ALL;
	else if (option == 'r')
		config->repartition_period = sim_references(1);
	else if (option == 'a')
		config->ageing = sim_share();
	else if (option == 'q')
		parse_quanta(&o->request);
	else if (option == 'R')
		config->order.random_turns = true;
	else if (option == 'c')
		config->order.cpus = (uint32_t)cli_count(1, MIX_MAX_CPUS);
	else if (option == 'w')
		parse_weights(&o->request);
	else if (option == 'p' || option == 'P')
		parse_plan(o, option == 'P');
	else if (option == 'm')
		o->request.miss_cost = cli_number();
	else if (option == 'i')
		config->flush_chance = sim_share();
	else if (option == 'u')
		config->order.until = (enum mix_until)cli_choice(ends, ARRAY_SIZE(ends));
	else if (option == 'n')
		config->order.references = sim_references(1);
	else if (option == 'W')
		config->warm_up = sim_references(0);
	else if (option == 'k')
		o->request.breakdown = true;
	else if (option == 'x')
		config->half_lives = true;
	else if (option == 't')
		config->sample_period = sim_references(1);
	else if (option == 'e')
		o->seeds = cli_count(1, SEEDS_MAX);
	else if (option == 'l')
		parse_locks(&o->request);
	config->flush_at_marks |= option == 'i';
	if (option == 'n')
		config->order.until = MIX_UNTIL_COUNT;
}

static void parse(struct mix_options *o, int argc, char **argv)
{
	const struct mix_config *config = &o->sim.config;
	int option;

	o->sim.config.ageing = 0.5;
	o->request.miss_cost = NAN;
	o->seeds = 1;
	while ((option = sim_next(argc, argv, options, &o->sim)) != -1)
		parse_option(o, option);
	cli_operands(argc, argv, 1, MIX_MAX_JOBS, "TRACE");
	if (!o->sim.size_count && !o->plan_path)
		cli_usage_error("--size is missing");
	if (config->repartition_period && (o->request.breakdown || config->scheme == MIX_HASH))
		cli_usage_error("--repartition goes with neither --breakdown nor --scheme hash");
	if (config->order.references && config->order.until != MIX_UNTIL_COUNT)
		cli_usage_error("give --references or --until, not both");
	o->sim.load.split_processes = argc - optind == 1;
	o->request.config = *config;
}

/* A list of plans, in which null stands for no plan. */
static int read_plans(const struct mix_options *o, json_t **ret_plans, struct mrc_error *err)
{
	json_t *doc = json_null();
	int r = o->plan_path ? json_read(o->plan_path, &doc, err) : 0;

	if (r < 0)
		return r;
	*ret_plans = o->many_plans ? doc : json_pack("[o]", doc);
	if (!json_array_size(*ret_plans))
		return mrc_fail(err, EINVAL, "%s: --plans needs a JSON list of plans",
				o->plan_path);
	return 0;
}

/* A run for each size and seed. */
static int run_sizes(struct mix_options *o, const struct mix_workload *workload,
		     const struct mix_plan *plan, json_t *runs, struct mrc_error *err)
{
	int r = 0;

	for (size_t i = 0; r >= 0 && i < MAX(o->sim.size_count, 1) * o->seeds; i++) {
		json_t *run = NULL;

		progress_show(-1, "simulating, run %zu", json_array_size(runs) + 1);
		o->request.config.size = o->sim.sizes[i / o->seeds];
		o->request.config.order.seed = o->sim.config.order.seed + i % o->seeds;
		r = mix_run(workload, &o->request, plan, &run, err);
		if (o->seeds > 1)
			json_set_count(run, "seed", o->request.config.order.seed);
		json_array_append_new(runs, run);
	}
	progress_clear();
	return r;
}

static int run_plan(struct mix_options *o, const struct mix_workload *workload, const json_t *plans,
		    size_t index, json_t *runs, struct mrc_error *err)
{
	const json_t *doc = json_array_get(plans, index);
	size_t first_run = json_array_size(runs);
	struct mix_plan plan = { 0 };
	int r = json_is_null(doc) ? 0 : mix_plan_from_json(doc, workload, &plan, err);

	if (r >= 0)
		r = run_sizes(o, workload, &plan, runs, err);
	mix_plan_free(&plan);
	for (size_t i = first_run; o->many_plans && i < json_array_size(runs); i++)
		json_set_count(json_array_get(runs, i), "plan", index);
	if (r != -EINVAL || !o->plan_path)
		return r;
	if (o->many_plans)
		return mrc_fail(err, EINVAL, "%s: plan %zu: %s", o->plan_path, index, err->text);
	return mrc_fail(err, EINVAL, "%s: %s", o->plan_path, err->text);
}

static void add_notes(const struct mix_options *o, const struct mix_workload *workload, json_t *doc)
{
	const struct mix_config *config = &o->request.config;

	if (!workload->has_system && (o->request.breakdown || config->scheme == MIX_PURGE_USER ||
				      config->organisation == MIX_SPLIT_SYSTEM))
		json_add_note(doc, "The traces hold no references to system space.");
	if (config->bus && !workload->shares_blocks && workload->job_count > 1)
		json_add_note(
			doc,
			"The jobs share no memory. If they are threads, give --shared-memory.");
	sim_add_notes(workload, doc);
}

static int mix_main(int argc, char **argv)
{
	static struct mix_options o;
	struct mix_workload workload = { 0 };
	json_t *plans = NULL, *runs, *doc;
	struct mrc_error err;
	int r;

	parse(&o, argc, argv);
	runs = json_array();
	r = read_plans(&o, &plans, &err);
	if (r >= 0)
		r = sim_load_all(&workload, argv + optind, &o.sim, &err);
	for (size_t i = 0; r >= 0 && i < json_array_size(plans); i++)
		r = run_plan(&o, &workload, plans, i, runs, &err);
	doc = sim_gather("mrc-mix", runs, o.many_plans || o.sim.many_sizes || o.seeds > 1);
	add_notes(&o, &workload, doc);
	mix_workload_free(&workload);
	json_decref(plans);
	return sim_finish(r, &err, &o.sim.output, doc, mix_print);
}

static const struct command mix_command = {
	.name = "mix",
	.summary = "simulate traces that share a cache: at once, in turns, or under a plan",
	.help = help,
	.run = mix_main,
};
COMMAND(mix_command);
