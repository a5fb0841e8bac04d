// SPDX-License-Identifier: GPL-2.0
/* Reading profiles: one curve, one history, or the list. */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "store/rows.h"

struct query {
	const struct store *store;
	const struct selector *selector;
	double since_seconds;
	int64_t now;
};

static double age_seconds(const struct profile *profile, int64_t now)
{
	return (double)MAX(now - profile->updated, 0);
}

static json_t *remembered_json(const struct profile *profile, int64_t now)
{
	json_t *remembered = json_object();

	json_set_text(remembered, "profile", profile->id);
	json_set_number(remembered, "age_seconds", age_seconds(profile, now));
	json_set_count(remembered, "runs", profile->runs);
	return remembered;
}

/* Takes in every hour or day that overlaps the span, and says in @remembered what it found. */
static int load_peak(const struct query *q, const struct profile *profile, struct snapshot *peak,
		     json_t *remembered)
{
	struct database *db = q->store->db;
	int64_t period = q->since_seconds <= HOURS_KEPT * PERIOD_HOUR ? PERIOD_HOUR : PERIOD_DAY;
	sqlite3_stmt *rows = sql_query(
		db,
		"SELECT " CURVE_COLUMNS " FROM curves"
		" WHERE profile = ?1 AND period = ?2 AND start + period > ?3 ORDER BY start",
		SQL_INT(profile->row), SQL_INT(period),
		SQL_REAL((double)q->now - q->since_seconds));
	uint64_t count = 0;
	int ret = 0;

	json_set_number(remembered, "since_seconds", q->since_seconds);
	while (!ret && sql_next_row(db, rows)) {
		struct snapshot one;

		ret = curve_from_row(db, rows, &one);
		if (!ret)
			ret = snapshot_peak(peak, &one);
		snapshot_free(&one);
		json_set_count(remembered, period == PERIOD_HOUR ? "hours" : "days", ++count);
	}
	sqlite3_finalize(rows);
	return ret || count ? ret : -ENODATA;
}

static int fetch(struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	const struct query *q = context;
	struct snapshot snapshot = { 0 };
	struct profile profile;
	json_t *remembered;
	int ret = profile_select(q->store, q->selector, &profile, err);

	if (ret)
		return ret;
	remembered = remembered_json(&profile, q->now);
	if (q->since_seconds > 0)
		ret = load_peak(q, &profile, &snapshot, remembered);
	else
		ret = curve_load(db, profile.row, PERIOD_LATEST, 0, &snapshot);
	if (!ret) {
		*result = snapshot_to_document(&snapshot);
		json_set_text(*result, "name",
			      q->selector->name ? q->selector->name : profile.program);
		json_set_text(*result, "level", profile.level);
		ret = json_object_set(*result, "remembered", remembered) ? -ENOMEM : 0;
	}
	json_decref(remembered);
	snapshot_free(&snapshot);
	if (ret == -ENODATA)
		return mrc_fail(err, ENODATA, "%s was not measured in the last %s: it was %s ago",
				profile.program, format_time(q->since_seconds).text,
				format_time(age_seconds(&profile, q->now)).text);
	return ret ? mrc_fail_memory(err) : 0;
}

int store_fetch(struct store *store, const struct selector *selector, double since_seconds,
		int64_t now, json_t **ret_curve, struct mrc_error *err)
{
	struct query q = { store, selector, since_seconds, now };

	return transact_json(store, DATABASE_READ, fetch, &q, ret_curve, err);
}

static int history(struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	const struct query *q = context;
	struct profile profile;
	sqlite3_stmt *rows;
	int ret = profile_select(q->store, q->selector, &profile, err);

	if (ret)
		return ret;
	rows = sql_query(db,
			 "SELECT " CURVE_COLUMNS ", period, start FROM curves"
			 " WHERE profile = ?1 AND period > 0 ORDER BY period DESC, start",
			 SQL_INT(profile.row));
	*result = json_array();
	while (!ret && sql_next_row(db, rows)) {
		json_t *entry = json_object();
		struct snapshot peak;

		ret = curve_from_row(db, rows, &peak);
		json_set_count(entry, "period", (uint64_t)sqlite3_column_int64(rows, 2));
		json_set_count(entry, "start", (uint64_t)sqlite3_column_int64(rows, 3));
		json_set_count(entry, "footprint", peak.curve.footprint);
		json_set_count(entry, "need", mrc_curve_need(&peak.curve));
		ret |= json_array_append_new(*result, entry);
		snapshot_free(&peak);
	}
	sqlite3_finalize(rows);
	return ret ? mrc_fail_memory(err) : 0;
}

int store_history(struct store *store, const struct selector *selector, json_t **ret_history,
		  struct mrc_error *err)
{
	struct query q = { .store = store, .selector = selector };

	return transact_json(store, DATABASE_READ, history, &q, ret_history, err);
}

static json_t *summary_json(const struct profile *profile, bool alone, int64_t now)
{
	json_t *summary = json_object();

	json_set_text(summary, "name", alone ? profile->program : profile->id);
	json_set_text(summary, "id", profile->id);
	json_object_set_new(summary, "kind",
			    json_textf("%.*s", (int)strcspn(profile->key, ":"), profile->key));
	json_set_text(summary, "level", profile->level);
	json_set_count(summary, "owner", profile->owner);
	json_set_count(summary, "updated", (uint64_t)profile->updated);
	json_set_number(summary, "age_seconds", age_seconds(profile, now));
	json_set_count(summary, "runs", profile->runs);
	json_set_number(summary, "seconds", profile->seconds);
	json_set_count(summary, "footprint", profile->footprint);
	return summary;
}

static int list(struct database *db, void *context, json_t **result, struct mrc_error *err)
{
	const struct query *q = context;
	sqlite3_stmt *rows = sql_query(db,
				       "SELECT " PROFILE_COLUMNS
				       ", count(*) OVER (PARTITION BY program) FROM profiles"
				       " WHERE " VISIBLE " ORDER BY updated DESC, row DESC",
				       viewer_value(q->store, q->selector->viewer));
	struct profile profile;
	int ret = 0;

	*result = json_array();
	while (!ret && sql_next_row(db, rows)) {
		bool alone = sqlite3_column_int64(rows, PROFILE_COLUMN_COUNT) == 1;

		profile_from_row(rows, &profile);
		ret = json_array_append_new(*result, summary_json(&profile, alone, q->now));
	}
	sqlite3_finalize(rows);
	return ret ? mrc_fail_memory(err) : 0;
}

int store_list(struct store *store, uid_t viewer, int64_t now, json_t **ret_profiles,
	       struct mrc_error *err)
{
	struct selector all = { .viewer = viewer };
	struct query q = { .store = store, .selector = &all, .now = now };

	return transact_json(store, DATABASE_READ, list, &q, ret_profiles, err);
}
