// SPDX-License-Identifier: GPL-2.0
/*
 * A partition as containerd and CRI-O take it: the classes in the format of their common library,
 * goresctrl, and the annotations that put a pod's containers into them.
 */
#include <inttypes.h>
#include <string.h>

#include "apply/partition.h"
#include "apply/resctrl_settings.h"
#include "base/cli.h"
#include "mrcctl/fleet/kubectl.h"
#include "mrcctl/fleet/owner.h"
#include "view/output.h"

#define ANNOTATION "rdt.resources.beta.kubernetes.io/container."
/* What follows the slash of an annotation's key has at most 63 characters. */
#define CONTAINER_LENGTH_MAX (63 - strlen("container."))
/* The most that a known processor demands of a mask. */
#define MIN_WAYS 2

struct rdt {
	struct plan plan;
	struct resctrl_offer offer; /* as far as the plan tells */
};

static struct words class_name(size_t group)
{
	struct words name;

	snprintf(name.text, sizeof(name.text), RESCTRL_GROUP_PREFIX "%zu", group);
	return name;
}

static struct sentence job_key(const struct plan_job *job)
{
	const struct kubernetes_spec *pod = &job->target.kubernetes;

	return sentence_of("%s/%s/%s", pod->namespace, pod->workload, pod->container);
}

static int check_job(const struct plan_job *job, struct mrc_error *err)
{
	const struct kubernetes_spec *pod = &job->target.kubernetes;
	const char *names[] = { pod->namespace, pod->workload, pod->pod, pod->container };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!names[i] || !is_kubernetes_name(names[i]))
			return mrc_fail(
				err, EINVAL,
				"job '%s' is not a container of a pod; measure it with --pod, or use mrcctl apply",
				job->name);
	if (strlen(pod->container) > CONTAINER_LENGTH_MAX)
		return mrc_fail(err, EINVAL,
				"the name of container '%s' is too long for an annotation's key",
				pod->container);
	return 0;
}

/* Gives an object with the index of one job for each container of a workload. */
static int find_containers(const struct plan *plan, json_t *firsts, struct mrc_error *err)
{
	for (size_t i = 0; i < plan->nr_jobs; i++) {
		const struct plan_job *job = &plan->jobs[i], *first;
		int r = check_job(job, err);

		if (r < 0)
			return r;
		if (!json_has(firsts, job_key(job).text))
			json_set_count(firsts, job_key(job).text, i);
		first = &plan->jobs[json_get_count(firsts, job_key(job).text)];
		if (first->group != job->group)
			return mrc_fail(
				err, EINVAL,
				"'%s' and '%s' are replicas, which share one annotation, but are in different groups; plan with one of them",
				first->name, job->name);
	}
	return 0;
}

static int check_masks(struct rdt *rdt, struct mrc_error *err)
{
	const struct plan *plan = &rdt->plan;
	struct resctrl_offer *offer = &rdt->offer;
	const char *name = plan->cache.name ? plan->cache.name : "L3";

	if (strcasecmp(name, "L2") && strcasecmp(name, "L3"))
		return mrc_fail(err, EINVAL, "the plan's cache is '%s', not L2 or L3", name);
	if (!plan->cache.ways || plan->cache.ways > 64)
		return mrc_fail(err, EINVAL, "cache.ways must be there, and from 1 to 64");
	*offer = (struct resctrl_offer){ .level = (unsigned int)(name[1] - '0'),
					 .ways = (unsigned int)plan->cache.ways,
					 .usable_mask = UINT64_MAX >> (64 - plan->cache.ways) };
	for (size_t i = 0; i <= plan->nr_groups; i++) {
		uint64_t mask = i < plan->nr_groups ? plan->groups[i].mask : plan->default_mask;
		const char *fault = mask ? partition_mask_fault(mask, offer) : NULL;

		if (fault)
			return mrc_fail(err, EINVAL,
					"a runtime cannot take mask %" PRIx64 ": it %s", mask,
					fault);
	}
	offer->min_ways = MIN_WAYS;
	if (partition_divides_nothing(plan, offer))
		return mrc_fail(
			err, EINVAL,
			"the plan is to leave the cache undivided, so no classes are needed");
	return 0;
}

static int check_plan(struct rdt *rdt, bool force, json_t *firsts, struct mrc_error *err)
{
	int r = 0;

	if (rdt->plan.kind != PLAN_PARTITION)
		return mrc_fail(err, EINVAL, "it is no partition; see mrcctl advise partition");
	if (!force)
		r = partition_check_resolution(&rdt->plan, err);
	if (!r)
		r = check_masks(rdt, err);
	return r ? r : find_containers(&rdt->plan, firsts, err);
}

/* A class's mask counts from its partition's first way, so there is one partition, of all ways. */
static void print_classes(FILE *stream, const struct rdt *rdt)
{
	const struct plan *plan = &rdt->plan;
	unsigned int level = rdt->offer.level;

	fprintf(stream,
		"# RDT classes for containerd and CRI-O, by mrcctl rdt, for an L%u cache of %u ways.\n"
		"options:\n  l%u:\n    optional: false\n"
		"partitions:\n  mrcd:\n    l%uAllocation: \"100%%\"\n    classes:\n",
		level, rdt->offer.ways, level, level);
	for (size_t i = 0; i < plan->nr_groups; i++)
		fprintf(stream, "      %s:\n        l%uAllocation: \"0x%" PRIx64 "\"\n",
			class_name(i).text, level, plan->groups[i].mask);
	fprintf(stream,
		"      # Everything else on the node.\n      \"\":\n        l%uAllocation: \"0x%" PRIx64
		"\"\n",
		level, partition_root_mask(plan, &rdt->offer));
}

static void print_patches(FILE *stream, const struct plan *plan, json_t *firsts)
{
	const char *key;
	json_t *index;

	script_begin(stream,
		     "Puts containers into RDT classes, which replaces their pods. By mrcctl rdt.\n"
		     "# A container will not start on a node whose runtime lacks its class.");
	json_object_foreach(firsts, key, index) {
		const struct plan_job *job = &plan->jobs[json_integer_value(index)];
		const struct kubernetes_spec *pod = &job->target.kubernetes;
		struct sentence annotation = sentence_of(ANNOTATION "%s", pod->container);

		fprintf(stream, "\n# %s: %s: %s\n", key, annotation.text,
			class_name(job->group).text);
		script_patch_template(stream, pod->namespace, kind_by_name(pod->workload, pod->pod),
				      pod->workload, true,
				      json_pack("{s{s{ss}}}", "metadata", "annotations",
						annotation.text, class_name(job->group).text));
	}
	script_end(stream);
}

static int deliver(const struct rdt *rdt, json_t *firsts, const char *classes, const char *patches)
{
	struct output_buffer buffer;
	int status = EXIT_SUCCESS;

	if (classes) {
		if (output_begin(&buffer))
			print_classes(buffer.stream, rdt);
		status = output_end(&buffer, classes);
	}
	if (patches && !status) {
		if (output_begin(&buffer))
			print_patches(buffer.stream, &rdt->plan, firsts);
		status = output_end(&buffer, patches);
	}
	return status;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "classes", required_argument, NULL, 'c' },
		{ "patches", required_argument, NULL, 'p' },
		{ "force", no_argument, NULL, 'f' },
		{},
	};
	const char *classes = NULL, *patches = NULL;
	struct mrc_error err;
	bool force = false;
	int option, status;
	struct rdt rdt;
	json_t *firsts;

	while ((option = cli_next(argc, argv, options, NULL)) != -1)
		if (option == 'c')
			classes = cli_output_path();
		else if (option == 'p')
			patches = cli_output_path();
		else
			force = true;
	cli_operands(argc, argv, 1, 1, "PLAN");
	if (classes && patches && !strcmp(classes, patches))
		cli_usage_error("--classes and --patches need files of their own");
	if (plan_read_file(argv[optind], &rdt.plan, &err))
		return cli_fail(&err);
	firsts = json_object();
	if (firsts ? check_plan(&rdt, force, firsts, &err) : mrc_fail_memory(&err)) {
		cli_warn("%s: %s", argv[optind], err.text);
		status = EXIT_FAILURE;
	} else {
		status = deliver(&rdt, firsts, classes || patches ? classes : "-", patches);
	}
	json_decref(firsts);
	plan_free(&rdt.plan);
	return status;
}

static const struct command rdt_command = {
	.name = "rdt",
	.summary = "write a cache partition as classes for containerd or CRI-O",
	.help = "Usage: mrcctl rdt [OPTION...] PLAN\n"
		"\n"
		"Writes a plan of 'mrcctl advise partition' for a container runtime to carry\n"
		"out. With no option it prints the classes. It changes nothing itself.\n"
		"\n"
		"Examples:\n"
		"  mrcctl advise partition --pod shop/db-0 --pod shop/backup-0 -o plan.json\n"
		"  mrcctl rdt --classes rdt.yaml --patches annotate.sh plan.json\n"
		"\n"
		"Options:\n"
		"  --classes FILE   write the runtime's rdt_config_file\n"
		"  --patches FILE   write a script that has kubectl annotate the workloads\n"
		"  --force          accept a partition made from page-resolution curves\n",
	.run = run,
};
COMMAND(rdt_command);
