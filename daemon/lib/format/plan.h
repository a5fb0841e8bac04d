/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A plan, and the one reader and writer of "mrc-plan". docs/reference/plans.md describes each
 * field. A prediction has the same parts, and is written as "mrc-prediction".
 *
 * Sizes are in the plan's unit; times are in, and rates are per, units of its clock. A field with
 * no `has_` flag is 0 or NULL where the plan leaves it out.
 */
#ifndef FORMAT_PLAN_H
#define FORMAT_PLAN_H

#include "format/curve.h"
#include "mrc/partition.h"

#define PLAN_MAX_JOBS 10000
/* The index of a job's group, slice or domain, if it is in none. */
#define PLAN_NONE SIZE_MAX

enum plan_kind {
	PLAN_MIXED, /* written by hand, and fit only to simulate: both groups and slices, say */
	PLAN_MEMORY,
	PLAN_PARTITION,
	PLAN_SCHEDULE,
	PLAN_QUANTUM,
	PLAN_PREDICTION,
};

enum plan_gain {
	GAIN_UNKNOWN,
	GAIN_MISSES,
	GAIN_IDLE,
	GAIN_MEMORY,
	GAIN_SLOWDOWN,
};

/* How the slices were found. */
enum plan_method {
	METHOD_UNKNOWN,
	METHOD_EXACT,
	METHOD_SEARCH,
	METHOD_GREEDY,
	METHOD_BALANCE,
};

/* How the jobs of a prediction run. */
enum plan_mode {
	MODE_UNKNOWN,
	MODE_AT_ONCE,
	MODE_TURNS,
};

struct plan_job {
	RECORD_HEAD;
	char *name; /* unique in the plan */
	struct target_spec target;
	struct remembered remembered;
	uint64_t size; /* what it is given, or is expected to hold */
	double miss_rate, baseline_miss_rate;
	double pace, weight; /* 0 stands for 1 */

	/* Of a live job's pages. */
	uint64_t resident, unreclaimable;
	double least_miss_rate; /* its first touches; the rest of a rate is refaults */
	double growth;
	struct need_range need_range;

	/* In a memory plan. */
	uint64_t min_size, size_with_swap;
	uint64_t estimate;		 /* the least that would do, with no allowance for error */
	char *headroom_reason;		 /* why `size` is more */
	uint64_t memory_low, memory_max; /* to go with `size` as memory.high */
	uint64_t knee_size, lifetime_size, device_size; /* 0 if no size meets the criterion */
	double refault_factor;
	double refaults_at_limit; /* the best estimate under its present limit; this is not written */

	struct curve *curve; /* in a partition */

	/* In a prediction. */
	double quantum, alone_miss_rate, caused_miss_rate;

	/* Where the plan names it. The reader sets these, and the writer ignores them. */
	size_t group, slice, domain;

	bool below_floor, met, settled;
	bool has_size, has_miss_rate, has_baseline_miss_rate, has_met, has_criteria;
	bool has_alone_miss_rate, has_caused_miss_rate, has_least_miss_rate, has_settled;
};

/* Some of the plan's jobs. */
struct plan_names {
	char **names;
	size_t nr_names;
};

/* How many jobs each of Denning's criteria admits. */
struct plan_fit {
	RECORD_HEAD;
	uint64_t knee, lifetime, device;
	bool copies; /* they count copies of the only job */
};

struct plan_cache {
	RECORD_HEAD;
	char *name;
	uint64_t size, ways;
	uint64_t first_usable_way, usable_ways; /* if other groups hold some ways exclusively */
	bool has_first_usable_way;
	uint64_t *domains;
	size_t nr_domains;
};

struct plan_group {
	RECORD_HEAD;
	struct plan_names jobs;
	uint64_t mask, ways, size;
};

struct plan_conflicts {
	RECORD_HEAD;
	double miss_rate, shared_miss_rate;
};

/* The CPUs behind one cache. */
struct plan_domain {
	RECORD_HEAD;
	char *cpus; /* such as "0-3,8"; whoever uses it checks it */
	struct plan_names jobs;
	struct plan_names *slices;
	size_t nr_slices;
};

struct plan_point {
	RECORD_HEAD;
	double quantum, miss_rate;
};

struct plan_bandwidth {
	RECORD_HEAD;
	double demand, peak_demand, supply, cpu_use;
};

/* All zeroes is an empty plan. */
struct plan {
	RECORD_HEAD;
	enum plan_kind kind;
	enum mrc_unit unit;
	enum mrc_clock clock;
	enum plan_gain gain_of;
	uint64_t block, size;
	struct plan_job *jobs;
	size_t nr_jobs;
	char *summary;
	struct notes notes, details; /* the details are for --verbose */
	double miss_rate, baseline_miss_rate, gain;
	double quantum, miss_cost, alone_miss_rate;
	uint64_t cpus;

	/* Of memory. */
	double fault_cost, headroom;
	double max_miss_rate, max_slowdown; /* the targets that were asked for */
	uint64_t spare;
	struct plan_fit fit;

	/* Of a partition. */
	struct plan_cache cache;
	struct plan_group *groups;
	size_t nr_groups;
	uint64_t default_mask, common_mask;
	char *protect;
	double shared_miss_rate, slowdown, baseline_slowdown;
	struct plan_conflicts with_conflicts;
	enum mrc_objective objective;

	/* Of a schedule. */
	enum plan_method method;
	struct plan_names *slices;
	struct plan_domain *domains;
	size_t nr_slices, nr_domains;
	double idle, baseline_idle, idle_share;

	/* Of time slices. */
	struct plan_point *points;
	size_t nr_points;
	double current_quantum;

	/* Of a prediction. */
	char *noisiest;
	struct plan_bandwidth bandwidth;
	enum plan_mode mode;

	bool worthwhile, page_resolution;
	bool has_unit, has_clock, has_miss_rate, has_baseline_miss_rate, has_gain, has_worthwhile;
	bool has_quantum, has_miss_cost, has_alone_miss_rate, has_fault_cost, has_headroom;
	bool has_spare, has_objective, has_page_resolution, has_shared_miss_rate, has_slowdown;
	bool has_baseline_slowdown, has_idle, has_baseline_idle, has_idle_share;
	bool has_max_miss_rate, has_max_slowdown;
};

/* Gives a field of a plan or of a job its value, and raises its `has_` flag. */
#define plan_set(record, member, value) ((record)->member = (value), (record)->has_##member = true)

/*
 * Leaves @plan empty on failure. Otherwise it has a kind, with what that needs: a size for each
 * job, groups with masks, or slices. `jobs` takes in those that only a group, slice or domain
 * names. If there are groups each job is in one, and likewise slices. No figure but a gain or a
 * slowdown is negative.
 */
int plan_decode(const struct json_t *doc, struct plan *plan, struct mrc_error *err);
/* The same for a file, which the error names. */
int plan_read_file(const char *path, struct plan *plan, struct mrc_error *err);
/* NULL when out of memory. */
struct json_t *plan_encode(const struct plan *plan);
void plan_free(struct plan *plan);

/* NULL if there is none, or @name is NULL. It searches the whole list. */
struct plan_job *plan_find_job(const struct plan *plan, const char *name);
/* Appends a copy of @name. False when out of memory. */
bool plan_names_add(struct plan_names *list, const char *name);

/* True if the plan's own advice is to do nothing. */
static inline bool plan_advises_nothing(const struct plan *plan)
{
	return plan->has_worthwhile && !plan->worthwhile;
}

/* The first of the kinds and of the gains, and the last kind, are NULL. */
extern const char *const plan_kind_names[PLAN_PREDICTION + 1];
extern const char *const plan_gain_names[GAIN_SLOWDOWN + 1];
extern const char *const plan_objective_names[MRC_PROTECT + 1];
extern const struct record_type plan_type, plan_cache_type;
extern const struct field_codec plan_names_codec;

#endif
