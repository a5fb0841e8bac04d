/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The profile store: curves remembered between runs. Each call is one transaction, and what it
 * wrote is on the disk when it returns 0. Times are seconds since 1970. docs/reference/profiles.md has the
 * rules, and the documents that these functions give.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include <sys/types.h>

#include "base/json.h"
#include "format/curve.h"
#include "store/database.h"

#define STORE_DEFAULT_BYTES (UINT64_C(256) << 20)
#define STORE_LEAST_BYTES (UINT64_C(256) << 10)
/* A curve of less CPU time than this is too short to stand alone against a profile. */
#define STORE_SHORT_SECONDS 1.0
/* Rates can be noisy, with errors that hide any change. A size does not vary by this much. */
#define STORE_GROWTH_FACTOR 1.5

/* The most profiles that one request may import or remove, so that others are not held up. */
#define STORE_BATCH_MAX 1000

/* The history keeps the peak of each hour and of each day, by UTC. */
#define PERIOD_HOUR 3600
#define PERIOD_DAY 86400

/* For one thread at a time. Others make their own, on the same directory. */
struct store {
	struct database *db;
	uint64_t max_bytes;
	uid_t admin; /* sees every profile and has no quota, like root */
};

enum key_kind {
	KEY_PROGRAM, /* named by a digest from identity.h */
	KEY_UNIT,
	KEY_CGROUP,
	KEY_CONTAINER, /* RUNTIME/NAME */
	KEY_WORKLOAD,  /* NAMESPACE/WORKLOAD/CONTAINER, which also names the profile */
};

/* What a profile is kept by. */
struct profile_key {
	enum key_kind kind;
	const char *name;
	const char *level;
	uid_t owner;
};

struct observation {
	struct profile_key key;
	const struct curve *curve;
	bool whole_run; /* from the command's start to its end */
	bool repeated;	/* the same monitor has been recorded before */
};

int store_record(struct store *store, const struct observation *observations, size_t count,
		 int64_t now, struct mrc_error *err);

/*
 * Chooses one profile among those that @viewer may see: by @name or, without one, by @key.
 * Another user's is chosen only by its id, so that nobody can pass theirs off as root's.
 */
struct selector {
	uid_t viewer;
	const char *name;
	const struct profile_key *key;
};

/*
 * The profile's curve, marked as remembered: the latest, or the peak of the last @since_seconds
 * if that is not 0. -ENOENT: no such profile. -ENOTUNIQ: the name fits several. -ENODATA: it has
 * no history in that span. -EBADMSG: all its curves are damaged; if only some, a note says so.
 */
int store_fetch(struct store *store, const struct selector *selector, double since_seconds,
		int64_t now, struct curve *ret_curve, struct mrc_error *err);
/* An array with a summary of each hour and day that is kept. */
int store_history(struct store *store, const struct selector *selector, json_t **ret_history,
		  struct mrc_error *err);
/* An array of summaries, the latest first. */
int store_list(struct store *store, uid_t viewer, int64_t now, json_t **ret_profiles,
	       struct mrc_error *err);

int store_export(struct store *store, const struct selector *selector, json_t **ret_profile,
		 struct mrc_error *err);
/* Checks one exported profile as importing it would. */
int store_check_profile(const json_t *profile, struct mrc_error *err);
/*
 * Adds an array of exported profiles, all or none, and gives their ids. One that is there already
 * is -EEXIST, unless @replace.
 */
int store_import(struct store *store, uid_t viewer, const json_t *profiles, bool replace,
		 int64_t now, json_t **ret_ids, struct mrc_error *err);
/* Removes the profiles that an array of names chooses, all or none, and gives their ids. */
int store_remove(struct store *store, uid_t viewer, const json_t *names, json_t **ret_ids,
		 struct mrc_error *err);

/* One row of the run log, for mrcsim persist. */
struct logged_run {
	uid_t owner;
	char program[64];
	double seconds; /* of CPU time, less that of the faults */
	uint64_t pages;
	double page_seconds;
};

int store_log_runs(struct store *store, const struct logged_run *runs, size_t count,
		   struct mrc_error *err);
/* A string of CSV with a header, the oldest run first. */
int store_runs(struct store *store, uid_t viewer, json_t **ret_text, struct mrc_error *err);

#endif
