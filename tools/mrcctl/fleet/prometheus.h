/* SPDX-License-Identifier: GPL-2.0 */
/* Instant queries to a server that speaks Prometheus's HTTP API. */
#ifndef MRCCTL_FLEET_PROMETHEUS_H
#define MRCCTL_FLEET_PROMETHEUS_H

#include "base/json.h"
#include "base/notes.h"

/* All but the URL and the time-out may be left out. */
struct prometheus_options {
	const char *url, *token_path, *ca_path;
	struct notes headers;
	double timeout_seconds; /* of each request */
};

struct prometheus;

/* Sends nothing yet. */
int prometheus_open(const struct prometheus_options *options, struct prometheus **server,
		    struct mrc_error *err);
void prometheus_close(struct prometheus *server);

/* The URL without any user and password. */
const char *prometheus_name(const struct prometheus *server);
/* What the server has said of answers that may lack data. */
const struct notes *prometheus_warnings(const struct prometheus *server);

/* Takes one series of an answer. @labels is an object of strings, and @value is finite. */
typedef int series_fn(const json_t *labels, double value, void *data, struct mrc_error *err);

/*
 * Evaluates @query at the Unix time @at, or now if that is 0. A passing failure is tried again.
 * -E2BIG means that the query took too long or was too large, so that a smaller one may succeed.
 */
int prometheus_query(struct prometheus *server, const char *query, double at, series_fn *take,
		     void *data, struct mrc_error *err);

#endif
