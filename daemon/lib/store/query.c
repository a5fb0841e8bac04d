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
	struct curve *curve;
};

static double age_seconds(const struct profile *profile, int64_t now)
{
	return (double)MAX(now - profile->updated, 0);
}

/* Takes in every hour or day that overlaps the span, and says in @remembered what it found. */
static int load_peak(const struct query *q, const struct profile *profile, struct curve *peak,
		     struct remembered *remembered, struct mrc_error *err)
{
	struct database *db = q->store->db;
	int64_t period = q->since_seconds <= HOURS_KEPT * PERIOD_HOUR ? PERIOD_HOUR : PERIOD_DAY;
	sqlite3_stmt *rows = sql_query(
		db,
		"SELECT " CURVE_COLUMNS " FROM curves"
		" WHERE profile = ?1 AND period = ?2 AND start + period > ?3 ORDER BY start",
		SQL_INT(profile->row), SQL_INT(period),
		SQL_REAL((double)q->now - q->since_seconds));
	uint64_t count = 0, damaged = 0;
	int ret = 0;

	while (!ret && sql_next_row(db, rows)) {
		struct curve one;

		ret = curve_from_row(rows, &one);
		damaged += ret == -EBADMSG;
		count += !ret;
		ret = !ret ? snapshot_peak(peak, &one) : ret == -EBADMSG ? 0 : ret;
		curve_free(&one);
	}
	sqlite3_finalize(rows);
	remembered->since_seconds = q->since_seconds;
	*(period == PERIOD_HOUR ? &remembered->hours : &remembered->days) = count;
	if (damaged)
		notes_add(
			&peak->notes,
			"The peak may be too low: the curves of %ju of its %s are damaged in the store, and are left out.",
			(uintmax_t)damaged, period == PERIOD_HOUR ? "hours" : "days");
	if (ret)
		return mrc_fail_memory(err);
	if (!count && damaged)
		return mrc_fail(err, EBADMSG,
				"the history of %s for that span is damaged in the store",
				profile->id);
	if (!count)
		return mrc_fail(err, ENODATA, "%s was not measured in the last %s: it was %s ago",
				profile->program, format_time(q->since_seconds).text,
				format_time(age_seconds(profile, q->now)).text);
	return 0;
}

static int fetch(struct database *db, void *context, struct mrc_error *err)
{
	const struct query *q = context;
	struct remembered remembered = { .present = true };
	struct curve *curve = q->curve;
	struct profile profile;
	int ret;

	curve_free(curve); /* of an earlier attempt */
	ret = profile_select(q->store, q->selector, &profile, err);
	if (!ret)
		ret = q->since_seconds > 0 ? load_peak(q, &profile, curve, &remembered, err) :
					     curve_load_latest(db, &profile, curve, err);
	if (ret)
		return ret;
	remembered.age_seconds = age_seconds(&profile, q->now);
	remembered.runs = profile.runs;
	curve->remembered = remembered;
	mrc_curve_set_name(&curve->mrc, q->selector->name ? q->selector->name : profile.program);
	curve->level = strcmp(profile.level, level_names[LEVEL_CACHE]) ? LEVEL_MEMORY : LEVEL_CACHE;
	curve->has_level = true;
	return text_set(&curve->remembered.profile, profile.id) ? 0 : mrc_fail_memory(err);
}

int store_fetch(struct store *store, const struct selector *selector, double since_seconds,
		int64_t now, struct curve *ret_curve, struct mrc_error *err)
{
	struct query q = { store, selector, since_seconds, now, ret_curve };
	int ret;

	*ret_curve = (struct curve){ 0 };
	ret = database_transact(store->db, DATABASE_READ, fetch, &q, err);
	if (ret)
		curve_free(ret_curve);
	return ret;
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
		struct curve peak;

		ret = curve_from_row(rows, &peak);
		if (ret == -EBADMSG) {
			json_set_bool(entry, "damaged", true);
			ret = 0;
		}
		json_set_count(entry, "period", (uint64_t)sqlite3_column_int64(rows, 2));
		json_set_count(entry, "start", (uint64_t)sqlite3_column_int64(rows, 3));
		json_set_count(entry, "footprint", peak.mrc.footprint);
		json_set_count(entry, "need", mrc_curve_need(&peak.mrc));
		ret |= json_array_append_new(*result, entry);
		curve_free(&peak);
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
	sqlite3_stmt *rows =
		sql_query(db,
			  "SELECT " PROFILE_COLUMNS
			  ", sum(?1 >= 0 OR owner IN (0, ?2)) OVER (PARTITION BY program)"
			  " FROM profiles"
			  " WHERE " VISIBLE " ORDER BY updated DESC, row DESC",
			  viewer_value(q->store, q->selector->viewer), SQL_INT(q->store->admin));
	struct profile profile;
	int ret = 0;

	*result = json_array();
	while (!ret && sql_next_row(db, rows)) {
		bool alone = sqlite3_column_int64(rows, PROFILE_COLUMN_COUNT) == 1;

		profile_from_row(rows, &profile);
		alone &= is_own(q->store, q->selector->viewer, profile.owner);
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
