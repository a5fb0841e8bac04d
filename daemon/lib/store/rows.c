// SPDX-License-Identifier: GPL-2.0
#include "store/rows.h"

#include <math.h>
#include <sha2.h>
#include <stdlib.h>
#include <string.h>

#include "mrc/persist.h"
#include "store/identity.h"

#define ID_DIGITS 10
#define KEY_DIGITS 32
#define CHECKSUM_DIGITS 16
#define NAMES_SHOWN 3
/* One user's profiles take at most this part of the store, so that they cannot flush the rest. */
#define QUOTA_PARTS 8
/*
 * The cost of rebuilding a profile is the time it took to measure. Starting a measurement has a
 * cost too, and a cap keeps a service that is long gone from outstaying all else.
 */
#define LEAST_COST_SECONDS 1.0
#define MOST_COST_SECONDS 600.0

void profile_from_row(sqlite3_stmt *query, struct profile *profile)
{
	profile->row = sqlite3_column_int64(query, 0);
	snprintf(profile->id, sizeof(profile->id), "%s", sql_text(query, 1));
	snprintf(profile->program, sizeof(profile->program), "%s", sql_text(query, 2));
	snprintf(profile->key, sizeof(profile->key), "%s", sql_text(query, 3));
	snprintf(profile->level, sizeof(profile->level), "%s", sql_text(query, 4));
	profile->owner = (uid_t)sqlite3_column_int64(query, 5);
	profile->updated = sqlite3_column_int64(query, 6);
	profile->runs = (uint64_t)sqlite3_column_int64(query, 7);
	profile->seconds = sqlite3_column_double(query, 8);
	profile->footprint = (uint64_t)sqlite3_column_int64(query, 9);
}

bool is_admin(const struct store *store, uid_t uid)
{
	return !uid || uid == store->admin;
}

bool is_own(const struct store *store, uid_t viewer, uid_t owner)
{
	return viewer == owner || (is_admin(store, viewer) && is_admin(store, owner));
}

struct sql_value viewer_value(const struct store *store, uid_t viewer)
{
	return is_admin(store, viewer) ? SQL_INT(-1) : SQL_INT(viewer);
}

struct json_call {
	json_work *work;
	void *context;
	json_t *result;
};

static int call_json_work(struct database *db, void *context, struct mrc_error *err)
{
	struct json_call *call = context;

	json_decref(call->result); /* of an attempt on a file that proved damaged */
	call->result = NULL;
	return call->work(db, call->context, &call->result, err);
}

int transact_json(const struct store *store, enum database_access access, json_work *work,
		  void *context, json_t **ret_result, struct mrc_error *err)
{
	struct json_call call = { work, context, NULL };
	int ret = database_transact(store->db, access, call_json_work, &call, err);

	if (ret)
		json_decref(call.result);
	*ret_result = ret ? NULL : call.result;
	return ret;
}

static void salted(struct database *db, const char *text, char hash[IDENTITY_DIGEST_SIZE])
{
	sqlite3_stmt *query = sql_query(db, "SELECT salt FROM store");

	*hash = '\0';
	if (sql_next_row(db, query))
		identity_key(sql_text(query, 0), text, hash);
	else
		database_damaged(db, "it has lost its salt");
	sqlite3_finalize(query);
}

void profile_init(struct database *db, const struct profile_key *key, struct profile *profile)
{
	static const char *const kinds[] = { "program", "unit", "cgroup", "container", "workload" };
	char hash[IDENTITY_DIGEST_SIZE];
	const char *name = key->name;

	if (key->kind == KEY_PROGRAM) {
		salted(db, name, hash);
		hash[KEY_DIGITS] = '\0';
		name = hash;
	}
	*profile = (struct profile){ .owner = key->owner };
	snprintf(profile->key, sizeof(profile->key), "%s:%s", kinds[key->kind], name);
	snprintf(profile->level, sizeof(profile->level), "%s", key->level);
}

bool profile_load(struct database *db, struct profile *profile)
{
	sqlite3_stmt *query = sql_query(db,
					"SELECT " PROFILE_COLUMNS " FROM profiles"
					" WHERE key = ?1 AND level = ?2 AND owner = ?3",
					SQL_TEXT(profile->key), SQL_TEXT(profile->level),
					SQL_INT(profile->owner));
	bool found = sql_next_row(db, query);

	if (found)
		profile_from_row(query, profile);
	sqlite3_finalize(query);
	return found;
}

static int select_by_name(const struct store *store, const struct selector *selector,
			  struct profile *profile, struct mrc_error *err)
{
	sqlite3_stmt *query =
		sql_query(store->db,
			  "SELECT " PROFILE_COLUMNS " FROM profiles WHERE " VISIBLE
			  " AND (id = ?2 OR program = ?2) ORDER BY id = ?2 DESC, updated DESC",
			  viewer_value(store, selector->viewer), SQL_TEXT(selector->name));
	char ids[NAMES_SHOWN * (PROFILE_ID_SIZE + 2)] = "";
	struct profile row, foreign = { 0 };
	size_t count = 0;

	while (sql_next_row(store->db, query)) {
		profile_from_row(query, &row);
		if (strcmp(row.id, selector->name) && !is_own(store, selector->viewer, row.owner)) {
			foreign = foreign.row ? foreign : row;
			continue;
		}
		*profile = row;
		if (++count <= NAMES_SHOWN)
			snprintf(strchr(ids, '\0'), PROFILE_ID_SIZE + 2, "%s%s", *ids ? ", " : "",
				 profile->id);
		if (!strcmp(profile->id, selector->name))
			break;
	}
	sqlite3_finalize(query);
	if (!count && foreign.row)
		return mrc_fail(
			err, ENOENT,
			"you have no profile named %s. User %u has one, and can have put anything in it; to use that, give its id, %s",
			selector->name, foreign.owner, foreign.id);
	if (!count)
		return mrc_fail(err, ENOENT, "no profile is named %s; 'mrcctl profiles' lists them",
				selector->name);
	if (count > 1)
		return mrc_fail(
			err, ENOTUNIQ,
			"%zu profiles are named %s, for other builds or arguments; give one of their ids, the latest first: %s%s",
			count, selector->name, ids, count > NAMES_SHOWN ? ", ..." : "");
	return 0;
}

int profile_select(const struct store *store, const struct selector *selector,
		   struct profile *profile, struct mrc_error *err)
{
	if (selector->name)
		return select_by_name(store, selector, profile, err);
	profile_init(store->db, selector->key, profile);
	if ((is_admin(store, selector->viewer) || profile->owner == selector->viewer) &&
	    profile_load(store->db, profile))
		return 0;
	return mrc_fail(err, ENOENT, "the target has no profile yet");
}

void profile_create(struct database *db, struct profile *profile)
{
	char unique[PROFILE_KEY_SIZE + 32], hash[IDENTITY_DIGEST_SIZE];

	snprintf(unique, sizeof(unique), "%u %s %s", profile->owner, profile->level, profile->key);
	salted(db, unique, hash);
	snprintf(profile->id, sizeof(profile->id), "%s@%.*s", profile->program, ID_DIGITS, hash);
	sql_run(db,
		"INSERT INTO profiles (id, program, key, level, owner, updated, runs, seconds,"
		" footprint, bytes, rank) VALUES (?1, ?2, ?3, ?4, ?5, 0, 0, 0, 0, 0, 0)",
		SQL_TEXT(profile->id), SQL_TEXT(profile->program), SQL_TEXT(profile->key),
		SQL_TEXT(profile->level), SQL_INT(profile->owner));
	profile->row = (int64_t)sql_run(db, "SELECT last_insert_rowid()");
}

void profile_delete(struct database *db, int64_t row)
{
	sql_run(db, "DELETE FROM profiles WHERE row = ?1", SQL_INT(row));
}

static double bytes_in_use(struct database *db)
{
	return (sql_run(db, "PRAGMA page_count") - sql_run(db, "PRAGMA freelist_count")) *
	       sql_run(db, "PRAGMA page_size");
}

/* Evicts the first of @victims, a query for row, rank and bytes. Returns its bytes, or 0. */
static double evict(const struct store *store, sqlite3_stmt *victims,
		    struct mrc_persist_ranking *ranking)
{
	bool found = sql_next_row(store->db, victims);
	int64_t row = found ? sqlite3_column_int64(victims, 0) : 0;
	double bytes = found ? fmax(1, sqlite3_column_double(victims, 2)) : 0;

	if (found)
		mrc_persist_evicted(ranking, sqlite3_column_double(victims, 1),
				    bytes / (double)store->max_bytes);
	sqlite3_finalize(victims);
	profile_delete(store->db, row);
	return bytes;
}

#define VICTIMS(condition)                                                \
	"SELECT row, rank, bytes FROM profiles WHERE row != ?1" condition \
	" ORDER BY rank, updated LIMIT 1"

/* The profile just saved is spared: it could never gather the runs that would earn it a place. */
static void make_room(const struct store *store, const struct profile *saved,
		      struct mrc_persist_ranking *ranking)
{
	struct database *db = store->db;
	double over_quota = 0, freed = 1;

	if (!is_admin(store, saved->owner))
		over_quota = sql_run(db, "SELECT sum(bytes) FROM profiles WHERE owner = ?1",
				     SQL_INT(saved->owner)) -
			     (double)store->max_bytes / QUOTA_PARTS;
	while (over_quota > 0 && freed > 0) {
		freed = evict(store,
			      sql_query(db, VICTIMS(" AND owner = ?2"), SQL_INT(saved->row),
					SQL_INT(saved->owner)),
			      ranking);
		over_quota -= freed;
	}
	while (bytes_in_use(db) > (double)store->max_bytes &&
	       evict(store, sql_query(db, VICTIMS(""), SQL_INT(saved->row)), ranking) > 0)
		continue;
}

void profile_save(const struct store *store, const struct profile *profile)
{
	struct database *db = store->db;
	struct mrc_persist_ranking ranking = { MRC_PERSIST_BLEND,
					       sql_run(db, "SELECT clock FROM store") };
	struct sql_value row = SQL_INT(profile->row);
	double curves = sql_run(db, "SELECT count(*) FROM curves WHERE profile = ?1", row);
	struct mrc_persist_entry entry = {
		.size = sql_run(db, "SELECT sum(length(curve)) FROM curves WHERE profile = ?1",
				row),
		/* Each curve of the history would have to be measured again too. */
		.cost = curves * fmin(LEAST_COST_SECONDS + profile->seconds, MOST_COST_SECONDS),
	};

	/* Its own row and indexes: the names and the key stand twice. */
	entry.size += 2.0 * (double)(strlen(profile->key) + 2 * strlen(profile->id)) + 200;
	sql_run(db,
		"UPDATE profiles SET updated = ?2, runs = ?3, seconds = ?4, footprint = ?5,"
		" bytes = ?6, rank = ?7 WHERE row = ?1",
		row, SQL_INT(profile->updated), SQL_INT(profile->runs), SQL_REAL(profile->seconds),
		SQL_INT(profile->footprint), SQL_INT(entry.size),
		SQL_REAL(mrc_persist_rank(&ranking, &entry)));
	make_room(store, profile, &ranking);
	sql_run(db, "UPDATE store SET clock = ?1 WHERE clock != ?1", SQL_REAL(ranking.clock));
}

/* SQLite notices a broken tree but not a changed digit, which would become wrong advice. */
static void checksum(const char *text, char sum[SHA256_DIGEST_STRING_LENGTH])
{
	SHA256Data((const uint8_t *)text, strlen(text), sum);
	sum[CHECKSUM_DIGITS] = '\0';
}

int curve_from_row(sqlite3_stmt *query, struct curve *snapshot)
{
	char sum[SHA256_DIGEST_STRING_LENGTH];
	struct mrc_error err;
	json_t *packed;
	int ret;

	*snapshot = (struct curve){ 0 };
	checksum(sql_text(query, 0), sum);
	if (strcmp(sum, sql_text(query, 1)) != 0)
		return -EBADMSG;
	packed = json_loads(sql_text(query, 0), 0, NULL);
	if (!packed)
		return -ENOMEM; /* it is the text that was written */
	ret = snapshot_unpack(packed, snapshot, &err);
	json_decref(packed);
	return ret && ret != -ENOMEM ? -EBADMSG : ret;
}

int curve_load_latest(struct database *db, const struct profile *profile, struct curve *snapshot,
		      struct mrc_error *err)
{
	sqlite3_stmt *query =
		sql_query(db,
			  "SELECT " CURVE_COLUMNS ", period FROM curves WHERE profile = ?1"
			  " ORDER BY period > 0, start DESC, period",
			  SQL_INT(profile->row));
	int ret = -EBADMSG;

	*snapshot = (struct curve){ 0 };
	while (ret == -EBADMSG && sql_next_row(db, query))
		ret = curve_from_row(query, snapshot);
	if (!ret && sqlite3_column_int64(query, 2) != PERIOD_LATEST)
		notes_add(
			&snapshot->notes,
			"The latest curve of %s is damaged in the store; this is the last peak of its history.",
			profile->id);
	sqlite3_finalize(query);
	if (ret == -EBADMSG)
		return mrc_fail(
			err, EBADMSG,
			"the profile %s is damaged in the store, and the others are not affected; measure it again, or remove it",
			profile->id);
	return ret ? mrc_fail_memory(err) : 0;
}

int curve_load(struct database *db, const struct profile *profile, int64_t period, int64_t start,
	       struct curve *snapshot)
{
	sqlite3_stmt *query = sql_query(db,
					"SELECT " CURVE_COLUMNS " FROM curves"
					" WHERE profile = ?1 AND period = ?2 AND start = ?3",
					SQL_INT(profile->row), SQL_INT(period), SQL_INT(start));
	int ret = 0;

	*snapshot = (struct curve){ 0 };
	if (sql_next_row(db, query))
		ret = curve_from_row(query, snapshot);
	sqlite3_finalize(query);
	if (ret == -EBADMSG)
		database_tell(db, "a curve of the profile %s was damaged, and is begun anew",
			      profile->id);
	return ret == -EBADMSG ? 0 : ret;
}

int curve_save(struct database *db, int64_t row, int64_t period, int64_t start,
	       const struct curve *snapshot)
{
	json_t *packed = snapshot_pack(snapshot);
	char sum[SHA256_DIGEST_STRING_LENGTH], *text;
	struct curve again;
	struct mrc_error err;
	/* Sums of absurd numbers can overflow. Once written, that would read as damage. */
	int ret = snapshot_unpack(packed, &again, &err);

	curve_free(&again);
	text = ret ? NULL : json_dumps(packed, JSON_COMPACT | JSON_STYLE);
	json_decref(packed);
	if (!text)
		return ret ? ret : -ENOMEM;
	checksum(text, sum);
	sql_run(db, "INSERT OR REPLACE INTO curves VALUES (?1, ?2, ?3, ?4, ?5)", SQL_INT(row),
		SQL_INT(period), SQL_INT(start), SQL_TEXT(text), SQL_TEXT(sum));
	free(text);
	return 0;
}
