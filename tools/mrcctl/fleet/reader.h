/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of fleet_fetch() share. */
#ifndef MRCCTL_FLEET_READER_H
#define MRCCTL_FLEET_READER_H

#include "base/units.h"
#include "mrcctl/fleet/fetch.h"

/* No machine has this much, and sums of such sizes can still be printed. */
#define BYTES_MAX 0x1p50

struct reader {
	struct prometheus *server;
	const struct fleet_scope *scope;
	struct fleet *fleet;
	json_t *workloads; /* their places in the fleet's list, by their names */
	char *cluster;	   /* the label of the first series */
};

/*
 * A query: OUTER by (LABELS) (BEFORE METRIC{MATCH} AFTER). The labels always include the namespace,
 * the pod or workload, and the container.
 */
struct question {
	const char *outer, *labels, *before, *metric, *match, *after;
	bool by_pod;
};

/* Asks that of the series within the scope, and gives @take each series of the answer. */
int reader_ask(struct reader *reader, const struct question *question, double at, series_fn *take,
	       void *data, struct mrc_error *err);
/* The part "by (LABELS)" of that query. */
struct sentence reader_grouping(const struct question *question);

/* A label as its exporter wrote it, even if Prometheus has put the exporter's own in its place. */
const char *series_label(const json_t *labels, const char *name);
/* The index of that label's value in @names, or @count. */
size_t series_choice(const json_t *labels, const char *name, const char *const *names,
		     size_t count);

/* The workload of a series, which is added if it is new. NULL if the series names none. */
int reader_workload(struct reader *reader, const json_t *labels, struct workload **workload,
		    struct mrc_error *err);

/* The one of that @name in the namespace and with the container of a series, or NULL. */
struct workload *reader_find(const struct reader *reader, const json_t *labels, const char *name);
/* Whether a series is of another cluster than mrcd's, which may have pods of the same names. */
bool reader_is_foreign(const struct reader *reader, const json_t *labels);

int read_history(struct reader *reader, struct mrc_error *err);
int read_replicas(struct reader *reader, struct mrc_error *err);

#endif
