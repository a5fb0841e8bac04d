// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/fleet/kubectl.h"

#include <string.h>

#include "base/units.h"

#define ALPHANUMERIC "abcdefghijklmnopqrstuvwxyz0123456789"

/* The kinds whose template can be changed. */
static const struct template
{
	const char *kind, *resource;
	bool in_job;
}
templates[] = {
	{ "Deployment", "deployment", false },
	{ "StatefulSet", "statefulset", false },
	{ "DaemonSet", "daemonset", false },
	{ "ReplicaSet", "replicaset", false },
	{ "ReplicationController", "replicationcontroller", false },
	{ "CronJob", "cronjob", true },
};

bool is_kubernetes_name(const char *name)
{
	return strspn(name, ALPHANUMERIC) && !name[strspn(name, ALPHANUMERIC "-.")] &&
	       strlen(name) <= 253;
}

static const struct template *template_of(const char *kind)
{
	for (size_t i = 0; kind && i < ARRAY_SIZE(templates); i++)
		if (!strcmp(templates[i].kind, kind))
			return &templates[i];
	return NULL;
}

json_t *template_patch(const char *kind, json_t *pod_patch)
{
	const struct template *template = template_of(kind);
	json_t *patch = json_pack("{s{so}}", "spec", "template", pod_patch);

	if (template)
		return template->in_job ? json_pack("{s{so}}", "spec", "jobTemplate", patch) :
					  patch;
	json_decref(patch);
	return NULL;
}

void script_begin(FILE *stream, const char *purpose)
{
	fprintf(stream,
		"#!/bin/sh\n# %s\n# Arguments go to kubectl: try --dry-run=server first.\nstatus=0\n",
		purpose);
}

/* One failure, as for a container that a webhook adds, must not stop the rest. */
void script_patch(FILE *stream, const char *namespace, const char *object, json_t *patch)
{
	char *text = patch ? json_dumps(patch, JSON_COMPACT) : NULL;

	if (text)
		fprintf(stream, "kubectl patch --namespace %s %s --patch '%s' \"$@\" || status=1\n",
			namespace, object, text);
	else
		fputs("status=1 # mrcctl ran out of memory here\n", stream);
	free(text);
	json_decref(patch);
}

void script_patch_template(FILE *stream, const char *namespace, const char *kind, const char *name,
			   bool is_kind_guessed, json_t *pod_patch)
{
	const struct template *template = template_of(kind);

	if (!template) {
		fputs("# Left out: no template of its pods is known that kubectl can patch.\n",
		      stream);
		json_decref(pod_patch);
		return;
	}
	if (is_kind_guessed)
		fputs("# Its kind is told from the names of its pods.\n", stream);
	script_patch(stream, namespace, sentence_of("%s %s", template->resource, name).text,
		     template_patch(kind, pod_patch));
}

void script_end(FILE *stream)
{
	fputs("\nexit $status\n", stream);
}
