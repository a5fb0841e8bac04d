// SPDX-License-Identifier: GPL-2.0
/* Profiles leaving and entering the store whole: export, import and removal. */
#include <math.h>
#include <string.h>

#include "store/rows.h"

#define HISTORY_MAX (HOURS_KEPT + DAYS_KEPT + 2)
/* The year 9999, and more runs than a machine makes. */
#define COUNT_MAX UINT64_C(253402300799)

struct transfer {
	const struct store *store;
	struct selector selector;
	const json_t *items;
	bool replace;
	int64_t now;
};

/* Damaged peaks are left out, and the latest curve says so. */
static int export_curves(struct database *db, const struct profile *profile, json_t *exported,
			 struct mrc_error *err)
{
	struct curve latest, peak;
	sqlite3_stmt *rows;
	json_t *history;
	int ret = curve_load_latest(db, profile, &latest, err);

	if (ret)
		return ret;
	rows = sql_query(db,
			 "SELECT " CURVE_COLUMNS ", period, start FROM curves"
			 " WHERE profile = ?1 AND period > 0 ORDER BY period, start",
			 SQL_INT(profile->row));
	history = json_array();
	while ((!ret || ret == -EBADMSG) && sql_next_row(db, rows)) {
		json_int_t period = sqlite3_column_int64(rows, 2);
		json_int_t start = sqlite3_column_int64(rows, 3);

		ret = curve_from_row(rows, &peak);
		if (ret == -EBADMSG)
			notes_add(&latest.notes,
				  "Part of the history of %s was damaged, and is lost.",
				  profile->id);
		else if (!ret)
			ret = json_array_append_new(history, json_pack("{sIsIso}", "period", period,
								       "start", start, "curve",
								       snapshot_pack(&peak)));
		curve_free(&peak);
	}
	sqlite3_finalize(rows);
	ret = ret == -EBADMSG ? 0 : ret;
	ret |= json_object_set_new(exported, "curve", snapshot_pack(&latest));
	ret |= json_object_set_new(exported, "history", history);
	curve_free(&latest);
	return ret ? mrc_fail_memory(err) : 0;
}

static int export(struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	const struct transfer *t = context;
	struct profile profile;
	int ret = profile_select(t->store, &t->selector, &profile, err);

	if (ret)
		return ret;
	*result = json_object();
	json_set_text(*result, "name", profile.program);
	json_set_text(*result, "key", profile.key);
	json_set_text(*result, "level", profile.level);
	json_set_count(*result, "owner", profile.owner);
	json_set_count(*result, "updated", (uint64_t)profile.updated);
	json_set_count(*result, "runs", profile.runs);
	json_set_number(*result, "seconds", profile.seconds);
	return export_curves(db, &profile, *result, err);
}

int store_export(struct store *store, const struct selector *selector, json_t **ret_profile,
		 struct mrc_error *err)
{
	struct transfer t = { .store = store, .selector = *selector };

	return transact_json(store, DATABASE_READ, export, &t, ret_profile, err);
}

static int read_text(const json_t *object, const char *key, char *text, size_t size,
		     struct mrc_error *err)
{
	const char *value;
	int ret = json_need_text(object, key, &value, err);

	if (ret)
		return ret;
	if (!*value || snprintf(text, size, "%s", value) >= (int)size)
		return mrc_fail(err, EINVAL, "\"%s\" must have 1 to %zu bytes", key, size - 1);
	return 0;
}

static int read_count(const json_t *object, const char *key, uint64_t max, uint64_t *count,
		      struct mrc_error *err)
{
	int ret = json_need_count(object, key, count, err);

	return !ret && *count > max ? mrc_fail(err, EINVAL, "\"%s\" is too large", key) : ret;
}

static int read_header(const json_t *exported, struct profile *profile, struct mrc_error *err)
{
	uint64_t owner, updated;

	*profile = (struct profile){ 0 };
	if (read_text(exported, "name", profile->program, sizeof(profile->program), err) ||
	    read_text(exported, "key", profile->key, sizeof(profile->key), err) ||
	    read_text(exported, "level", profile->level, sizeof(profile->level), err) ||
	    read_count(exported, "owner", UINT32_MAX, &owner, err) ||
	    read_count(exported, "updated", COUNT_MAX, &updated, err) ||
	    read_count(exported, "runs", COUNT_MAX, &profile->runs, err) ||
	    json_need_number(exported, "seconds", &profile->seconds, err))
		return -EINVAL;
	if (profile->seconds < 0)
		return mrc_fail(err, EINVAL, "\"seconds\" must be 0 or more");
	profile->owner = (uid_t)owner;
	profile->updated = (int64_t)updated;
	return 0;
}

/* Reads the "curve" of @holder and, given a database, saves it. */
static int import_curve(struct database *db, struct profile *profile, const json_t *holder,
			uint64_t period, uint64_t start, struct mrc_error *err)
{
	struct curve snapshot;
	int ret = snapshot_unpack(json_object_get(holder, "curve"), &snapshot, err);

	if (ret)
		return mrc_fail(err, -ret, "\"curve\": %s", err->text);
	if (period == PERIOD_LATEST)
		profile->footprint = snapshot.mrc.footprint;
	if (db)
		ret = curve_save(db, profile->row, (int64_t)period, (int64_t)start, &snapshot);
	curve_free(&snapshot);
	return ret ? mrc_fail(err, -ret, "cannot save its curve: %s", strerror(-ret)) : 0;
}

static int import_peak(struct database *db, struct profile *profile, const json_t *entry,
		       struct mrc_error *err)
{
	uint64_t period, start;

	if (json_need_count(entry, "period", &period, err) ||
	    read_count(entry, "start", COUNT_MAX, &start, err))
		return -EINVAL;
	if ((period != PERIOD_HOUR && period != PERIOD_DAY) || start % period)
		return mrc_fail(err, EINVAL,
				"\"period\" must be %d or %d, and \"start\" a multiple of it",
				PERIOD_HOUR, PERIOD_DAY);
	return import_curve(db, profile, entry, period, start, err);
}

static int import_curves(struct database *db, struct profile *profile, const json_t *exported,
			 struct mrc_error *err)
{
	const json_t *history = json_object_get(exported, "history");
	int ret = import_curve(db, profile, exported, PERIOD_LATEST, 0, err);

	if (!ret && history && (!json_is_array(history) || json_array_size(history) > HISTORY_MAX))
		return mrc_fail(err, EINVAL, "\"history\" must be a list of at most %d curves",
				HISTORY_MAX);
	for (size_t i = 0; i < json_array_size(history) && !ret; i++) {
		ret = import_peak(db, profile, json_array_get(history, i), err);
		if (ret)
			mrc_error_set(err, "entry %zu of \"history\": %s", i + 1, err->text);
	}
	return ret;
}

int store_check_profile(const json_t *exported, struct mrc_error *err)
{
	struct profile profile;
	int ret = read_header(exported, &profile, err);

	return ret ? ret : import_curves(NULL, &profile, exported, err);
}

static int import_one(const struct transfer *t, const json_t *exported, json_t *ids,
		      struct mrc_error *err)
{
	struct database *db = t->store->db;
	struct profile profile, old;
	int ret = read_header(exported, &profile, err);

	if (ret)
		return ret;
	if (!is_admin(t->store, t->selector.viewer))
		profile.owner = t->selector.viewer;
	profile.updated = MIN(profile.updated, t->now);
	old = profile;
	if (profile_load(db, &old) && !t->replace)
		return mrc_fail(err, EEXIST, "%s is in the store already; --replace overwrites it",
				old.id);
	profile_delete(db, old.row);
	profile_create(db, &profile);
	ret = import_curves(db, &profile, exported, err);
	if (ret)
		return mrc_fail(err, -ret, "%s: %s", profile.program, err->text);
	profile_save(t->store, &profile);
	return json_array_append_new(ids, json_text(profile.id)) ? mrc_fail_memory(err) : 0;
}

static int import(UNUSED struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	const struct transfer *t = context;
	int ret = 0;

	*result = json_array();
	for (size_t i = 0; i < json_array_size(t->items) && !ret; i++)
		ret = import_one(t, json_array_get(t->items, i), *result, err);
	return ret;
}

int store_import(struct store *store, uid_t viewer, const json_t *profiles, bool replace,
		 int64_t now, json_t **ret_ids, struct mrc_error *err)
{
	struct transfer t = { store, { .viewer = viewer }, profiles, replace, now };

	return transact_json(store, DATABASE_WRITE, import, &t, ret_ids, err);
}

static int remove_all(struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	struct transfer *t = context;
	struct profile profile;

	*result = json_array();
	for (size_t i = 0; i < json_array_size(t->items); i++) {
		int ret;

		t->selector.name = json_string_value(json_array_get(t->items, i));
		if (!t->selector.name)
			return mrc_fail(err, EINVAL, "the name of a profile must be text");
		ret = profile_select(t->store, &t->selector, &profile, err);
		if (ret)
			return ret;
		profile_delete(db, profile.row);
		if (json_array_append_new(*result, json_text(profile.id)))
			return mrc_fail_memory(err);
	}
	return 0;
}

int store_remove(struct store *store, uid_t viewer, const json_t *names, json_t **ret_ids,
		 struct mrc_error *err)
{
	struct transfer t = { .store = store, .selector.viewer = viewer, .items = names };

	return transact_json(store, DATABASE_SHRINK, remove_all, &t, ret_ids, err);
}
