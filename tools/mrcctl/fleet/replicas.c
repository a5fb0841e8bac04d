// SPDX-License-Identifier: GPL-2.0
/* The containers that run now: as mrcd sees them, and as kube-state-metrics does if it is there. */
#include <math.h>
#include <string.h>

#include "base/record.h"
#include "mrcctl/fleet/reader.h"

enum topic {
	TOPIC_STATE,
	TOPIC_RESIDENT,
	TOPIC_LIMIT,
	TOPIC_POD_OWNER,
	TOPIC_REPLICA_SET_OWNER,
	TOPIC_JOB_OWNER,
	TOPIC_REQUEST,
	TOPIC_INIT,
	TOPIC_INIT_REQUEST,
	NR_TOPICS,
};

#define OWNER "owner_kind,owner_name"
#define MEMORY "resource=\"memory\""

static const struct {
	const char *metric, *match, *labels;
} topics[NR_TOPICS] = {
	[TOPIC_STATE] = { METRIC_ADVISED, NULL, "workload,exported_workload,state" },
	[TOPIC_RESIDENT] = { METRIC_RESIDENT },
	[TOPIC_LIMIT] = { METRIC_LIMIT, NULL, "qos" },
	[TOPIC_POD_OWNER] = { "kube_pod_owner", "owner_is_controller!=\"false\"", OWNER },
	[TOPIC_REPLICA_SET_OWNER] = { "kube_replicaset_owner", NULL, "replicaset," OWNER },
	[TOPIC_JOB_OWNER] = { "kube_job_owner", NULL, "job_name," OWNER },
	[TOPIC_REQUEST] = { "kube_pod_container_resource_requests", MEMORY },
	[TOPIC_INIT] = { "kube_pod_init_container_info" },
	[TOPIC_INIT_REQUEST] = { "kube_pod_init_container_resource_requests", MEMORY },
};

struct census {
	struct reader *reader;
	enum topic topic;
	struct replica **replicas;
	size_t nr_replicas;
	json_t *places; /* in that list, by namespace, pod and container */
	json_t *owners; /* ["KIND", "NAME"], by namespace, kind and name */
	bool has_requests;
};

static struct sentence key_of(const char *namespace, const char *first, const char *second)
{
	return sentence_of("%s/%s/%s", namespace, first, second);
}

static struct sentence replica_key(const json_t *labels)
{
	return key_of(series_label(labels, "namespace"), series_label(labels, "pod"),
		      series_label(labels, "container"));
}

static struct replica *find(const struct census *census, const json_t *labels)
{
	const json_t *place = json_object_get(census->places, replica_key(labels).text);

	return place ? census->replicas[json_integer_value(place)] : NULL;
}

static int add_replica(struct census *census, const json_t *labels, struct mrc_error *err)
{
	size_t state = series_choice(labels, "state", container_state_names, NR_STATES);
	struct replica *replica = find(census, labels), **place;
	struct workload *workload;
	int r = reader_workload(census->reader, labels, &workload, err);

	if (r || !workload)
		return r;
	if (state == NR_STATES)
		state = STATE_UNSETTLED;
	/* Where series are not marked stale, a former state is seen beside the present one. */
	if (replica) {
		replica->state = MAX(replica->state, (enum container_state)state);
		return 0;
	}
	replica = malloc(sizeof(*replica));
	place = replica ? list_append(workload, replicas) : NULL;
	if (!place) {
		free(replica);
		return mrc_fail_memory(err);
	}
	*place = replica;
	*replica = (struct replica){ .workload = workload,
				     .state = (enum container_state)state,
				     .qos = NR_QOS,
				     .request = NAN,
				     .limit = NAN,
				     .resident = NAN };
	place = list_append(census, replicas);
	if (!place || !text_set(&replica->pod, series_label(labels, "pod")) ||
	    json_object_set_new_nocheck(census->places, replica_key(labels).text,
					json_integer((json_int_t)census->nr_replicas - 1)))
		return mrc_fail_memory(err);
	*place = replica;
	return 0;
}

static int add_owner(struct census *census, const json_t *labels, const char *kind,
		     const char *label, struct mrc_error *err)
{
	const char *owner = json_get_text(labels, "owner_kind");
	struct sentence key =
		key_of(series_label(labels, "namespace"), kind, series_label(labels, label));
	/* Versions differ in how they say that there is none. */
	bool none = !*owner || !strcmp(owner, "<none>");

	if (json_object_set_new_nocheck(census->owners, key.text,
					json_pack("[ss]", none ? kind : owner,
						  none ? series_label(labels, label) :
							 json_get_text(labels, "owner_name"))))
		return mrc_fail_memory(err);
	return 0;
}

static void describe(struct census *census, struct replica *replica, const json_t *labels,
		     double value)
{
	if (census->topic == TOPIC_RESIDENT) {
		replica->resident = value;
	} else if (census->topic == TOPIC_LIMIT) {
		replica->limit = value;
		replica->qos = (enum qos)series_choice(labels, "qos", qos_names, NR_QOS);
	} else if (census->topic == TOPIC_INIT) {
		replica->is_init = true;
	} else {
		replica->request = value;
		census->has_requests = true;
	}
}

static int take(const json_t *labels, double value, void *data, struct mrc_error *err)
{
	struct census *census = data;
	struct replica *replica;

	if (census->topic == TOPIC_STATE)
		return add_replica(census, labels, err);
	if (reader_is_foreign(census->reader, labels))
		return 0;
	switch (census->topic) {
	case TOPIC_POD_OWNER:
		return add_owner(census, labels, "Pod", "pod", err);
	case TOPIC_REPLICA_SET_OWNER:
		return add_owner(census, labels, "ReplicaSet", "replicaset", err);
	case TOPIC_JOB_OWNER:
		return add_owner(census, labels, "Job", "job_name", err);
	default:
		replica = find(census, labels);
		if (replica && value >= 0)
			describe(census, replica, labels, fmin(value, BYTES_MAX));
		return 0;
	}
}

static const json_t *owner_of(const struct census *census, const struct replica *replica,
			      const char *kind, const char *name)
{
	return json_object_get(census->owners,
			       key_of(replica->workload->namespace, kind, name).text);
}

static const char *word(const json_t *pair, size_t index)
{
	return json_string_value(json_array_get(pair, index));
}

/* Goes from the pod to its owner, and on from a ReplicaSet or a Job to theirs. */
static bool complete(const struct census *census, struct replica *replica)
{
	const json_t *owner = owner_of(census, replica, "Pod", replica->pod), *above = NULL;

	if (isnan(replica->request) && replica->qos == QOS_GUARANTEED)
		replica->request = replica->limit;
	if (isnan(replica->request) &&
	    (replica->qos == QOS_BEST_EFFORT || (owner && census->has_requests)))
		replica->request = 0;
	if (owner)
		above = owner_of(census, replica, word(owner, 0), word(owner, 1));
	if (!owner || (!above && !strcmp(word(owner, 0), "ReplicaSet")))
		return true;
	return text_set(&replica->owner_kind, word(above ? above : owner, 0)) &&
	       text_set(&replica->owner_name, word(above ? above : owner, 1));
}

int read_replicas(struct reader *reader, struct mrc_error *err)
{
	struct census census = { reader, .places = json_object(), .owners = json_object() };
	int r = census.places && census.owners ? 0 : mrc_fail_memory(err);

	for (; !r && census.topic < NR_TOPICS; census.topic++) {
		struct question question = { .outer = "max",
					     .labels = topics[census.topic].labels ?: "",
					     .metric = topics[census.topic].metric,
					     .match = topics[census.topic].match,
					     .by_pod = true };

		r = reader_ask(reader, &question, reader->fleet->end + 0.5, take, &census, err);
		if (!census.nr_replicas)
			break;
	}
	if (r == -E2BIG)
		r = mrc_fail(err, E2BIG, "%s; --namespace or --match asks for less", err->text);
	for (size_t i = 0; !r && i < census.nr_replicas; i++)
		if (!complete(&census, census.replicas[i]))
			r = mrc_fail_memory(err);
	reader->fleet->has_state_metrics = census.has_requests;
	json_decref(census.places);
	json_decref(census.owners);
	free(census.replicas);
	return r;
}
