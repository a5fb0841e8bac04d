// SPDX-License-Identifier: GPL-2.0
/* A fleet's advice as patches for kubectl. */
#include <math.h>
#include <string.h>

#include "mrcctl/fleet/advice.h"
#include "mrcctl/fleet/kubectl.h"
#include "mrcctl/fleet/print.h"

static bool has_valid_names(const struct workload *workload)
{
	return is_kubernetes_name(workload->namespace) && is_kubernetes_name(workload->name) &&
	       is_kubernetes_name(workload->container) &&
	       (!workload->owner || is_kubernetes_name(workload->owner));
}

static json_t *quantity(double bytes)
{
	return json_pack("{so}", "memory", json_textf("%.0fMi", bytes / MIB));
}

static json_t *pod_patch(const struct workload *workload, bool with_limit)
{
	json_t *resources = json_pack("{so}", "requests", quantity(workload->advised_request));
	bool is_init = false;

	for (size_t i = 0; i < workload->nr_replicas; i++)
		is_init |= workload->replicas[i]->is_init;
	if (with_limit)
		json_object_set_new(resources, "limits", quantity(workload->advised_limit));
	return json_pack("{s{s[{ssso}]}}", "spec", is_init ? "initContainers" : "containers",
			 "name", workload->container, "resources", resources);
}

json_t *workload_patch(const struct workload *workload)
{
	if (!workload->needs_change || !has_valid_names(workload))
		return NULL;
	return template_patch(workload->kind, pod_patch(workload, true));
}

static void begin_script(FILE *stream, const struct fleet *fleet, const char *purpose)
{
	script_begin(stream, sentence_of("%s\n# By mrcctl fleet, from the history up to %s.",
					 purpose, format_date(fleet->end).text)
				     .text);
}

/* False if the names are not fit for a script, even as a comment. */
static bool begin_workload(FILE *stream, const struct workload *workload)
{
	struct fleet_row row = workload_row(workload);

	if (!has_valid_names(workload)) {
		fputs("\n# Left out: a workload with a name that Kubernetes does not allow.\n",
		      stream);
		return false;
	}
	fprintf(stream, "\n# %s: request %s to %s, limit %s to %s\n", workload_title(workload).text,
		row.cells[1].text, row.cells[2].text, row.cells[3].text, row.cells[4].text);
	return true;
}

void fleet_print_patches(FILE *stream, const struct fleet *fleet)
{
	begin_script(stream, fleet,
		     "Sets memory in the workloads' templates, which replaces their pods.");
	for (size_t i = 0; i < fleet->nr_workloads; i++) {
		const struct workload *workload = fleet->workloads[i];

		if (workload->needs_change && begin_workload(stream, workload))
			script_patch_template(stream, workload->namespace, workload->kind,
					      workload->owner, workload->is_kind_guessed,
					      pod_patch(workload, true));
	}
	script_end(stream);
}

/* The kubelet lowers no limit below what a container holds, and counts its page cache in that. */
static bool holds_too_much(const struct replica *replica)
{
	double limit = replica->workload->advised_limit;

	return !(replica->resident < limit) && !(replica->limit > 0 && replica->limit <= limit);
}

/* Why a pod cannot be resized in place, or NULL. */
static const char *obstacle(const struct replica *replica)
{
	const struct workload *workload = replica->workload;

	if (workload->kind && !strcmp(workload->kind, "Node"))
		return "it is a static pod";
	if (replica->qos == QOS_BEST_EFFORT)
		return "a BestEffort pod cannot be given a request in place";
	if (holds_too_much(replica) && workload->advised_request == workload->advised_limit)
		return "it holds more than the new limit, which the kubelet would not set";
	return NULL;
}

static void print_resize(FILE *stream, const struct replica *replica)
{
	const char *why = obstacle(replica);

	if (!replica_needs_change(replica))
		return;
	if (!is_kubernetes_name(replica->pod)) {
		fputs("# Left out: a pod with a name that Kubernetes does not allow.\n", stream);
		return;
	}
	if (why) {
		fprintf(stream, "# Left out: %s, since %s.\n", replica->pod, why);
		return;
	}
	if (holds_too_much(replica))
		fputs("# Only the request: it holds more than the new limit, which the kubelet would not set.\n",
		      stream);
	script_patch(stream, replica->workload->namespace,
		     sentence_of("pod %s --subresource resize", replica->pod).text,
		     pod_patch(replica->workload, !holds_too_much(replica)));
}

void fleet_print_resizes(FILE *stream, const struct fleet *fleet)
{
	begin_script(stream, fleet,
		     "Resizes running pods in place. Their successors get what the template says.");
	for (size_t i = 0; i < fleet->nr_workloads; i++) {
		const struct workload *workload = fleet->workloads[i];

		if (!workload->needs_change || !begin_workload(stream, workload))
			continue;
		for (size_t k = 0; k < workload->nr_replicas; k++)
			print_resize(stream, workload->replicas[k]);
	}
	script_end(stream);
}
