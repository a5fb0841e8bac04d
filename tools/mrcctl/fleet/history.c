// SPDX-License-Identifier: GPL-2.0
/*
 * Each workload's past. The server takes the peaks over replicas and over a slice of time, so that
 * no answer grows with the replicas, the rollouts or the samples.
 */
#include <math.h>
#include <string.h>

#include "base/term.h"
#include "host/workload.h"
#include "mrcctl/fleet/reader.h"

/* Whether a workload is settled is looked up this often in a slice. */
#define STEPS 12
/* A query that is too large is halved until it spans a sixteenth of a slice. */
#define HALVINGS_MAX 4

enum topic {
	TOPIC_ADVISED,
	TOPIC_SAMPLES,
	TOPIC_SETTLED,
	TOPIC_SIZES,
	TOPIC_UNRECLAIMABLE,
	TOPIC_KILLED,
	NR_TOPICS,
};

static const struct question questions[NR_TOPICS] = {
	[TOPIC_ADVISED] = { "max", "workload,exported_workload,state", "max_over_time(",
			    METRIC_ADVISED },
	[TOPIC_SAMPLES] = { "sum", "workload,exported_workload,state", "count_over_time(",
			    METRIC_ADVISED },
	[TOPIC_SETTLED] = { "max", "workload,exported_workload", NULL, METRIC_ADVISED,
			    "state=\"settled\"" },
	[TOPIC_SIZES] = { "max", "workload,exported_workload,slowdown", "max_over_time(",
			  METRIC_SIZE },
	[TOPIC_UNRECLAIMABLE] = { "max", "workload,exported_workload", "max_over_time(",
				  METRIC_UNRECLAIMABLE },
	[TOPIC_KILLED] = { "max", "", "max_over_time(",
			   "kube_pod_container_status_last_terminated_reason",
			   "reason=\"OOMKilled\"", .by_pod = true },
};

/* A query on a slice, or on a part of one. Times are in whole seconds. */
struct part {
	struct reader *reader;
	enum topic topic;
	size_t slice;
	double start, end, step;
};

static void raise_to(double *peak, double value)
{
	*peak = fmax(*peak, value);
}

static void take_advised(const struct part *part, struct workload *workload, size_t state,
			 double value)
{
	part->reader->fleet->slice_has_data[part->slice] = true;
	workload->first_seen = fmin(workload->first_seen, part->end);
	raise_to(&workload->peaks[state], value);
	if (state != STATE_STARTING)
		raise_to(&workload->slices[part->slice].advised, value);
}

static int take(const json_t *labels, double value, void *data, struct mrc_error *err)
{
	const struct part *part = data;
	size_t state = series_choice(labels, "state", container_state_names, NR_STATES);
	struct workload *workload;
	int r = reader_workload(part->reader, labels, &workload, err);

	if (r || !workload || value < 0)
		return r;
	value = fmin(value, BYTES_MAX);
	/* A state of a later version is not one to trust. */
	if (state == NR_STATES)
		state = STATE_UNSETTLED;
	if (part->topic == TOPIC_ADVISED)
		take_advised(part, workload, state, value);
	else if (part->topic == TOPIC_SAMPLES)
		workload->samples[state] += value;
	else if (part->topic == TOPIC_SETTLED)
		workload->settled_seconds += fmin(value * part->step, part->end - part->start);
	else if (part->topic == TOPIC_UNRECLAIMABLE)
		raise_to(&workload->slices[part->slice].unreclaimable, value);
	for (size_t i = 0; part->topic == TOPIC_SIZES && i < NR_SLOWDOWNS; i++)
		if (!strcmp(json_get_text(labels, "slowdown"), container_slowdowns[i].label))
			raise_to(&workload->sizes[i], value);
	return 0;
}

/* The pod may be long gone, so its name has to tell its workload, as it did on its node. */
static int take_kill(const json_t *labels, double value, void *data, struct mrc_error *err UNUSED)
{
	const struct reader *reader = ((const struct part *)data)->reader;
	const char *pod = series_label(labels, "pod");
	struct workload *workload = reader_find(
		reader, labels, sentence_of("%.*s", (int)workload_of_pod(pod), pod).text);

	if (workload && value > 0 && !reader_is_foreign(reader, labels))
		workload->was_killed = true;
	return 0;
}

static int ask(struct part *part, struct mrc_error *err)
{
	struct question question = questions[part->topic];
	struct sentence after = sentence_of("[%.0fs])", part->end - part->start), before;

	if (part->topic == TOPIC_SETTLED) {
		before =
			sentence_of("count_over_time((count %s (", reader_grouping(&question).text);
		after = sentence_of("))[%.0fs:%.0fs])", part->end - part->start, part->step);
		question.before = before.text;
	}
	question.after = after.text;
	/* Steps fall on whole seconds, and a server may count one at either end of a range. */
	return reader_ask(part->reader, &question, part->end + 0.5,
			  part->topic == TOPIC_KILLED ? take_kill : take, part, err);
}

/* Reads a slice in 2^@halvings parts. That grows as the server demands, and is kept for the next. */
static int read_slice(struct reader *reader, size_t slice, enum topic topic, int *halvings,
		      struct mrc_error *err)
{
	double seconds = fleet_slice_seconds(reader->fleet);
	double end = reader->fleet->start + (double)(slice + 1) * seconds;
	struct part part = { reader, topic, slice, .start = end - seconds,
			     .step = ceil(seconds / STEPS) };

	while (part.start < end) {
		int r;

		part.end = fmin(part.start + ceil(ldexp(seconds, -*halvings)), end);
		r = ask(&part, err);
		if (r == -E2BIG && *halvings == HALVINGS_MAX)
			return mrc_fail(err, E2BIG, "%s; --namespace or --match asks for less",
					err->text);
		if (r == -E2BIG)
			++*halvings;
		else if (r)
			return r;
		else
			part.start = part.end;
	}
	return 0;
}

int read_history(struct reader *reader, struct mrc_error *err)
{
	int halvings[NR_TOPICS] = { 0 }, r = 0;

	for (size_t slice = 0; !r && slice < FLEET_SLICES; slice++)
		for (enum topic topic = 0; !r && topic < NR_TOPICS; topic++) {
			progress_show((double)slice / FLEET_SLICES, "Reading the history");
			if (topic == TOPIC_ADVISED || reader->fleet->slice_has_data[slice])
				r = read_slice(reader, slice, topic, &halvings[topic], err);
		}
	progress_clear();
	return r;
}
