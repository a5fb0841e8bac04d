/* SPDX-License-Identifier: GPL-2.0 */
/* What mrcsim curve is asked to do. */
#ifndef MRCSIM_CURVE_REQUEST_H
#define MRCSIM_CURVE_REQUEST_H

#include "mrcsim/curve/sizes.h"
#include "mrcsim/sim/policy/policy.h"
#include "mrcsim/trace/trace.h"

#define MAX_SHAPES 1024U
#define MAX_BLOCK_SIZES 16U

/* A set-associative cache. Sizes are in bytes, or in objects with a block of 1. */
struct set_geometry {
	uint64_t size;
	uint64_t block;
	uint32_t ways;
};

/* A stretch of a trace. All zeroes is none. */
struct span {
	enum {
		SPAN_NONE,
		SPAN_REFERENCES,
		SPAN_SECONDS,
		SPAN_SHARE
	} unit;
	double length;
};

struct curve_request {
	char *const *paths;
	size_t nr_paths;
	const char *name; /* NULL for the file's */
	struct trace_options trace;
	struct size_list sizes, shares; /* both empty to choose them */

	const struct policy *policies[POLICY_COUNT];
	size_t nr_policies;
	bool names_policies, names_all_policies, replay;
	struct span warm_up, window;
	double target; /* a miss ratio; negative for none */

	struct size_list ways; /* empty, like shapes, for a fully associative cache */
	struct set_geometry shapes[MAX_SHAPES];
	size_t nr_shapes;
	bool estimates;
	uint32_t set_groups;

	double sample_rate;   /* 1 for all */
	uint32_t max_samples; /* 0 for no limit */
	uint64_t salt;
	uint64_t max_memory_bytes;
	size_t threads;
};

/* The options that mrcsim switches takes too. It needs mrcsim/trace/options.h. */
/* clang-format off */
#define CURVE_OPTIONS \
	{ "sizes", required_argument, NULL, 's' }, \
	{ "ways", required_argument, NULL, 'w' }, \
	{ "shapes", required_argument, NULL, 'S' }, \
	{ "sample", required_argument, NULL, 'r' }, \
	{ "samples", required_argument, NULL, 'n' }, \
	{ "salt", required_argument, NULL, 'a' }, \
	{ "threads", required_argument, NULL, 't' }, \
	{ "simd", required_argument, NULL, 'v' }, \
	{ "name", required_argument, NULL, 'N' }, \
	TRACE_OPTIONS
/* clang-format on */

void curve_request_init(struct curve_request *request);
void curve_request_free(struct curve_request *request);

/* Takes the option that cli_next() just returned. */
void curve_request_option(struct curve_request *request, int option);

static inline bool request_has_sets(const struct curve_request *request)
{
	return request->ways.count || request->nr_shapes;
}

/* Whether it asks for what the LRU stack cannot give, so that each point must be simulated. */
bool request_needs_simulation(const struct curve_request *request);

/* Rejects options that do not go together. */
void curve_request_check(const struct curve_request *request);

#endif
