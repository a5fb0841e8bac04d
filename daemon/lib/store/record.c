// SPDX-License-Identifier: GPL-2.0
/* How a measured curve joins its profile and the profile's history. */
#include <math.h>
#include <string.h>

#include "mrc/combine.h"
#include "store/rows.h"

/* Two measurements of one steady program differ by a few percent beyond their errors. */
#define DISAGREEMENT 0.25
/* A short run's last look may come well before its end. */
#define SHORT_GROWTH_FACTOR 2.0
/* An average follows a slow drift, because it weighs no more than this many runs. */
#define RUNS_AVERAGED 16

struct recording {
	const struct store *store;
	const struct observation *observations;
	size_t count;
	int64_t now;
};

static bool is_short(const struct mrc_curve *curve)
{
	return curve->elapsed < STORE_SHORT_SECONDS;
}

static bool replaces(const struct observation *observation, const struct mrc_curve *old,
		     const struct mrc_curve *seen)
{
	double factor = is_short(seen) ? SHORT_GROWTH_FACTOR : STORE_GROWTH_FACTOR;
	struct mrc_difference difference;

	if (!old->nr_points || !mrc_curves_alike(old, seen))
		return true;
	/* Only a whole run can show that the footprint has shrunk. */
	if ((double)seen->footprint > factor * (double)old->footprint ||
	    (observation->whole_run && (double)old->footprint > factor * (double)seen->footprint))
		return true;
	if (is_short(seen))
		return false;
	difference = mrc_curve_difference(old, seen);
	/* A monitor's later curve contains its earlier one, which must not count twice. */
	return observation->repeated || difference.more + difference.fewer > DISAGREEMENT;
}

static int update_latest(struct database *db, const struct observation *observation,
			 const struct curve *seen, struct profile *profile, struct curve *latest)
{
	double seconds = seen->mrc.elapsed, weight;
	int ret;

	if (replaces(observation, &latest->mrc, &seen->mrc) ||
	    (curve_is_unsettled(latest) && seen->settled)) {
		curve_free(latest);
		profile->runs = 0;
		profile->seconds = 0;
	}
	weight = profile->seconds * RUNS_AVERAGED / (double)MAX(profile->runs, RUNS_AVERAGED);
	ret = snapshot_average(latest, seen, weight > 0 ? seconds / (weight + seconds) : 1);
	profile->runs++;
	profile->seconds += seconds;
	profile->footprint = latest->mrc.footprint;
	return ret ? ret : curve_save(db, profile->row, PERIOD_LATEST, 0, latest);
}

static int update_peak(struct database *db, const struct profile *profile, int64_t period,
		       int64_t periods_kept, const struct curve *snapshot)
{
	int64_t start = profile->updated / period * period;
	struct curve peak;
	int ret = curve_load(db, profile, period, start, &peak);

	if (!ret)
		ret = snapshot_peak(&peak, snapshot);
	if (!ret)
		ret = curve_save(db, profile->row, period, start, &peak);
	curve_free(&peak);
	sql_run(db, "DELETE FROM curves WHERE profile = ?1 AND period = ?2 AND start < ?3",
		SQL_INT(profile->row), SQL_INT(period), SQL_INT(start - periods_kept * period));
	return ret;
}

static void name_profile(struct profile *profile, const char *name)
{
	bool plain = !strcmp(profile->level, "memory");

	snprintf(profile->program, sizeof(profile->program), "%.200s%s%s", *name ? name : "unnamed",
		 plain ? "" : ":", plain ? "" : profile->level);
}

static int record_one(const struct recording *recording, const struct observation *observation,
		      const struct curve *seen)
{
	struct database *db = recording->store->db;
	const struct profile_key *key = &observation->key;
	struct curve latest = { 0 };
	/* The highest of many short runs would be their noise. */
	const struct curve *for_history = is_short(&seen->mrc) ? &latest : seen;
	struct profile profile;
	int ret = 0;

	profile_init(db, key, &profile);
	if (profile_load(db, &profile)) {
		ret = curve_load(db, &profile, PERIOD_LATEST, 0, &latest);
	} else {
		name_profile(&profile, key->kind == KEY_WORKLOAD ? key->name : seen->mrc.name);
		profile_create(db, &profile);
	}
	profile.updated = recording->now;
	if (!ret)
		ret = update_latest(db, observation, seen, &profile, &latest);
	if (!ret)
		ret = update_peak(db, &profile, PERIOD_HOUR, HOURS_KEPT, for_history);
	if (!ret)
		ret = update_peak(db, &profile, PERIOD_DAY, DAYS_KEPT, for_history);
	if (!ret)
		profile_save(recording->store, &profile);
	curve_free(&latest);
	return ret;
}

static int record_all(UNUSED struct database *db, void *context, struct mrc_error *err)
{
	const struct recording *recording = context;
	int ret = 0;

	for (size_t i = 0; i < recording->count && !ret; i++) {
		const struct observation *observation = &recording->observations[i];
		struct curve seen;

		ret = snapshot_of(observation->curve, &seen, err);
		if (ret)
			return ret;
		ret = record_one(recording, observation, &seen);
		if (ret)
			mrc_error_set(err, "cannot add to the profile of %s: %s", seen.mrc.name,
				      strerror(-ret));
		curve_free(&seen);
	}
	return ret;
}

int store_record(struct store *store, const struct observation *observations, size_t count,
		 int64_t now, struct mrc_error *err)
{
	struct recording recording = { store, observations, count, now };

	return database_transact(store->db, DATABASE_WRITE, record_all, &recording, err);
}
