/* SPDX-License-Identifier: GPL-2.0 */
/* Private to the store: a profile's rows, for use inside a transaction. */
#ifndef STORE_ROWS_H
#define STORE_ROWS_H

#include "store/snapshot.h"
#include "store/store.h"

#define PERIOD_LATEST 0
#define HOURS_KEPT 48
#define DAYS_KEPT 92

#define PROFILE_KEY_SIZE 4200 /* a kind, and a path of PATH_MAX */
#define PROFILE_ID_SIZE (MRC_NAME_MAX + 16)

struct profile {
	int64_t row; /* 0 until it is saved */
	char id[PROFILE_ID_SIZE];
	char program[MRC_NAME_MAX];
	char key[PROFILE_KEY_SIZE]; /* "KIND:NAME" */
	char level[16];
	uid_t owner;
	int64_t updated;
	uint64_t runs;
	double seconds; /* of measuring behind the latest curve */
	uint64_t footprint;
};

#define PROFILE_COLUMNS "row, id, program, key, level, owner, updated, runs, seconds, footprint"
#define PROFILE_COLUMN_COUNT 10
void profile_from_row(sqlite3_stmt *query, struct profile *profile);

/* For "WHERE " VISIBLE, with viewer_value() as the first value. */
#define VISIBLE "(?1 < 0 OR owner = ?1)"
struct sql_value viewer_value(const struct store *store, uid_t viewer);
/* Whether a plain name may stand for a profile of @owner. */
bool is_own(const struct store *store, uid_t viewer, uid_t owner);
bool is_admin(const struct store *store, uid_t uid);

/* database_transact() for work that makes a document, which is handed on only after success. */
typedef int json_work(struct database *db, void *context, json_t **result, struct mrc_error *err);
int transact_json(const struct store *store, enum database_access access, json_work *work,
		  void *context, json_t **ret_result, struct mrc_error *err);

/* Sets the key, the level and the owner, and clears the rest. */
void profile_init(struct database *db, const struct profile_key *key, struct profile *profile);
/* Reads the profile with this key, level and owner, if there is one. */
bool profile_load(struct database *db, struct profile *profile);
int profile_select(const struct store *store, const struct selector *selector,
		   struct profile *profile, struct mrc_error *err);
/* Gives a new profile its row and id. Its program must be set. */
void profile_create(struct database *db, struct profile *profile);
void profile_delete(struct database *db, int64_t row);
/* Writes its other fields, ranks it as just used, and evicts whatever no longer fits. */
void profile_save(const struct store *store, const struct profile *profile);

#define CURVE_COLUMNS "curve, checksum"
/* Reads those columns, the first two of the row. -EBADMSG if they are damaged. */
int curve_from_row(sqlite3_stmt *query, struct curve *snapshot);
/* The latest curve or, if that is damaged, the last peak that is whole. Else -EBADMSG, and @err. */
int curve_load_latest(struct database *db, const struct profile *profile, struct curve *snapshot,
		      struct mrc_error *err);
/* For a curve that is about to be written anew: leaves @snapshot empty if it is absent or damaged. */
int curve_load(struct database *db, const struct profile *profile, int64_t period, int64_t start,
	       struct curve *snapshot);
int curve_save(struct database *db, int64_t row, int64_t period, int64_t start,
	       const struct curve *snapshot);

#endif
