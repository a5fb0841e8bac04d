// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <string.h>

#include "base/record.h"
#include "mrcctl/fleet/reader.h"

#define WORKLOADS_MAX 1000000
#define NAME_BYTES_MAX 253

const char *series_label(const json_t *labels, const char *name)
{
	char key[64];
	const char *exported;

	snprintf(key, sizeof(key), "exported_%s", name);
	exported = json_get_text(labels, key);
	return *exported ? exported : json_get_text(labels, name);
}

size_t series_choice(const json_t *labels, const char *name, const char *const *names, size_t count)
{
	const char *value = json_get_text(labels, name);
	size_t i = 0;

	while (i < count && strcmp(names[i], value))
		i++;
	return i;
}

struct sentence reader_grouping(const struct question *question)
{
	return sentence_of(
		"by (cluster,namespace,exported_namespace,%scontainer,exported_container,%s)",
		question->by_pod ? "pod,exported_pod," : "", question->labels);
}

static void write_query(FILE *stream, const struct question *question, const char *namespace_match,
			const char *user_match)
{
	const char *matchers[] = { question->match, namespace_match, user_match }, *comma = "";

	fprintf(stream, "%s %s (%s%s{", question->outer, reader_grouping(question).text,
		question->before ?: "", question->metric);
	for (size_t i = 0; i < ARRAY_SIZE(matchers); i++)
		if (matchers[i]) {
			fprintf(stream, "%s%s", comma, matchers[i]);
			comma = ",";
		}
	fprintf(stream, "}%s)", question->after ?: "");
}

int reader_ask(struct reader *reader, const struct question *question, double at, series_fn *take,
	       void *data, struct mrc_error *err)
{
	const char *namespace = reader->scope->namespace, *match = reader->scope->match;
	char *query = NULL;
	size_t length;
	FILE *stream = open_memstream(&query, &length);
	int r;

	if (!stream)
		return mrc_fail_memory(err);
	if (namespace) {
		write_query(stream, question,
			    sentence_of("namespace=\"%s\",exported_namespace=\"\"", namespace).text,
			    match);
		fputs(" or ", stream);
	}
	write_query(stream, question,
		    namespace ? sentence_of("exported_namespace=\"%s\"", namespace).text : NULL,
		    match);
	r = fclose(stream) ? mrc_fail_memory(err) :
			     prometheus_query(reader->server, query, at, take, data, err);
	free(query);
	return r;
}

/* Workloads of the same name in two clusters are not replicas, and take different patches. */
static int check_cluster(struct reader *reader, const json_t *labels, struct mrc_error *err)
{
	const char *cluster = json_get_text(labels, "cluster");

	if (!reader->cluster && !text_set(&reader->cluster, cluster))
		return mrc_fail_memory(err);
	if (!strcmp(cluster, reader->cluster))
		return 0;
	return mrc_fail(
		err, EINVAL,
		"it has several clusters, such as '%.100s' and '%.100s'; choose one with --match 'cluster=\"NAME\"'",
		reader->cluster, cluster);
}

bool reader_is_foreign(const struct reader *reader, const json_t *labels)
{
	const char *cluster = json_get_text(labels, "cluster");

	return *cluster && reader->cluster && *reader->cluster && strcmp(cluster, reader->cluster);
}

static struct sentence key_of(const json_t *labels, const char *name)
{
	return sentence_of("%s/%s/%s", series_label(labels, "namespace"), name,
			   series_label(labels, "container"));
}

struct workload *reader_find(const struct reader *reader, const json_t *labels, const char *name)
{
	const json_t *index = json_object_get(reader->workloads, key_of(labels, name).text);

	return index ? reader->fleet->workloads[json_integer_value(index)] : NULL;
}

int reader_workload(struct reader *reader, const json_t *labels, struct workload **workload,
		    struct mrc_error *err)
{
	const char *names[] = { series_label(labels, "namespace"), series_label(labels, "workload"),
				series_label(labels, "container") };
	struct fleet *fleet = reader->fleet;
	struct workload *new, **place;
	int r = check_cluster(reader, labels, err);

	*workload = NULL;
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!*names[i] || strlen(names[i]) > NAME_BYTES_MAX || strchr(names[i], '/')) {
			notes_add(
				&fleet->notes,
				"Series without a valid namespace, workload and container are left out.");
			return r;
		}
	*workload = reader_find(reader, labels, names[1]);
	if (*workload || r)
		return r;
	if (fleet->nr_workloads == WORKLOADS_MAX)
		return mrc_fail(err, EOVERFLOW,
				"it has more than the limit of %s workloads; try --namespace",
				format_count(WORKLOADS_MAX).text);
	new = calloc(1, sizeof(*new));
	place = new ? list_append(fleet, workloads) : NULL;
	if (!place) {
		free(new);
		return mrc_fail_memory(err);
	}
	*workload = *place = new;
	new->first_seen = fleet->end;
	if (!text_set(&new->namespace, names[0]) || !text_set(&new->name, names[1]) ||
	    !text_set(&new->container, names[2]) ||
	    json_object_set_new_nocheck(reader->workloads, key_of(labels, names[1]).text,
					json_integer((json_int_t)fleet->nr_workloads - 1)))
		return mrc_fail_memory(err);
	return 0;
}

static int take_time(const json_t *labels UNUSED, double value, void *data,
		     struct mrc_error *err UNUSED)
{
	*(double *)data = value;
	return 0;
}

/* The server's clock is the one that its samples have. Asking for it also tries the connection. */
static int set_period(struct reader *reader, struct mrc_error *err)
{
	double now = 0, seconds = FLEET_SLICES * ceil(reader->scope->seconds / FLEET_SLICES);
	int r = prometheus_query(reader->server, "vector(time())", 0, take_time, &now, err);

	if (!r && (now < 1 || now > 1e11))
		return mrc_fail(err, EPROTO, "it does not tell the time");
	reader->fleet->end = floor(reader->scope->until ? reader->scope->until : now);
	reader->fleet->start = reader->fleet->end - seconds;
	return r;
}

static int explain_nothing(const struct fleet_scope *scope, struct mrc_error *err)
{
	return mrc_fail(err, ENODATA, "it has no series " METRIC_ADVISED " in those %s%s",
			format_time(scope->seconds).text,
			scope->namespace || scope->match ?
				" that --namespace and --match select" :
				"; check that it scrapes mrcd, and that mrcd watches containers");
}

int fleet_fetch(struct prometheus *server, const struct fleet_scope *scope, struct fleet *fleet,
		struct mrc_error *err)
{
	struct reader reader = { server, scope, fleet, json_object(), NULL };
	const struct notes *warnings = prometheus_warnings(server);
	int r;

	*fleet = (struct fleet){ 0 };
	if (!reader.workloads || !text_set(&fleet->source, prometheus_name(server)))
		r = mrc_fail_memory(err);
	else if (!(r = set_period(&reader, err)) && !(r = read_replicas(&reader, err)))
		r = read_history(&reader, err);
	if (!r && !fleet->nr_workloads)
		r = explain_nothing(scope, err);
	fleet->is_partial = warnings->count;
	for (size_t i = 0; i < warnings->count; i++)
		notes_add(&fleet->notes, "The server warns: %s.", warnings->items[i]);
	json_decref(reader.workloads);
	free(reader.cluster);
	return r ? mrc_fail(err, -r, "cannot read the fleet from %s: %s", prometheus_name(server),
			    err->text) :
		   0;
}
