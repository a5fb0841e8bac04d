/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The series that mrcd exports for a container under Kubernetes, and that `mrcctl fleet` reads.
 * Each has the labels namespace, workload, pod and container.
 *
 * A curve is given as the size for each of a few slowdowns, and not as a rate for each size. The
 * largest of those sizes is then what suits all replicas at all times, and their sum is what a set
 * of containers needs. Both are exact, for containers of any size.
 */
#ifndef FORMAT_CONTAINER_METRICS_H
#define FORMAT_CONTAINER_METRICS_H

#define METRIC_ADVISED "mrcd_container_advised_bytes" /* by state */
#define METRIC_SIZE "mrcd_container_size_bytes"	      /* by slowdown */
#define METRIC_UNRECLAIMABLE "mrcd_container_unreclaimable_bytes"
#define METRIC_RESIDENT "mrcd_container_resident_bytes"
#define METRIC_LIMIT "mrcd_container_limit_bytes" /* by qos */

/* As a label, so that the history of each state can be had without a join. */
enum container_state {
	STATE_STARTING, /* it has yet to settle for the first time */
	STATE_SETTLED,
	STATE_UNSETTLED, /* the size is safe for the whole range of its need */
	STATE_GROWING,
	STATE_UNMEASURED, /* the size is all that it holds */
	NR_STATES,
};

enum qos {
	QOS_BEST_EFFORT,
	QOS_BURSTABLE,
	QOS_GUARANTEED,
	NR_QOS,
};

#define NR_SLOWDOWNS 4

struct slowdown {
	double share;
	const char *label;
};

extern const struct slowdown container_slowdowns[NR_SLOWDOWNS]; /* ascending */
extern const char *const container_state_names[NR_STATES], *const qos_names[NR_QOS];

#endif
