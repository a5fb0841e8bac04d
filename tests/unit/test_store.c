// SPDX-License-Identifier: GPL-2.0
/* The store's rules, with a clock of the test's own. */
#include <ftw.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/units.h"
#include "format/curve.h"
#include "store/store.h"
#include "unit.h"

#define HOUR INT64_C(3600)
#define DAY (24 * HOUR)
#define START (20000 * DAY)
#define ALICE 1001
#define BOB 1002

static char dir[32];
static struct store store;
static struct mrc_error err;

static int remove_entry(const char *path, UNUSED const struct stat *file, UNUSED int type,
			UNUSED struct FTW *walk)
{
	return remove(path);
}

static void close_store(void)
{
	database_free(store.db);
	nftw(dir, remove_entry, 4, FTW_DEPTH);
}

static void open_store(void)
{
	snprintf(dir, sizeof(dir), "/tmp/mrcd-store.XXXXXX");
	ck_assert_ptr_nonnull(mkdtemp(dir));
	store = (struct store){ database_new(dir, NULL), STORE_DEFAULT_BYTES, 0 };
}

/* A measurement of uniform touches. */
struct sighting {
	const char *name;
	uint64_t mib;
	double rate;
	double seconds;
	int64_t time;
	uid_t owner;
	bool whole_run;
};

static void record(struct sighting s)
{
	struct mrc_curve curve = { .block = 4096, .elapsed = s.seconds, .footprint = s.mib * MIB };
	struct observation observation = {
		.key = { KEY_PROGRAM, s.name, "memory", s.owner },
		.whole_run = s.whole_run,
	};

	for (uint64_t i = 0; i <= 64; i++) {
		struct mrc_point point = { .size = curve.footprint * i / 64,
					   .miss_rate = s.rate * (double)(64 - i) / 64 };

		ck_assert_int_eq(mrc_curve_append(&curve, &point), 0);
	}
	mrc_curve_set_name(&curve, s.name);
	observation.curve = &(struct curve){ .mrc = curve };
	ck_assert_msg(!store_record(&store, &observation, 1, START + s.time, &err), "%s", err.text);
	mrc_curve_free(&curve);
}

struct recalled {
	int status;
	uint64_t mib, runs;
	double rate, age;
};

static struct recalled recall(uid_t viewer, const char *name, int64_t since, int64_t time)
{
	struct selector selector = { .viewer = viewer, .name = name };
	struct curve curve;
	int status = store_fetch(&store, &selector, (double)since, START + time, &curve, &err);
	struct recalled result = {
		.status = status,
		.mib = curve.mrc.footprint / MIB,
		.runs = curve.remembered.runs,
		.rate = status ? 0 : curve.mrc.points[0].miss_rate,
		.age = curve.remembered.age_seconds,
	};

	curve_free(&curve);
	return result;
}

START_TEST(agreeing_runs_are_averaged_and_others_replace)
{
	open_store();
	record((struct sighting){ "job", 100, 1000, .seconds = 30 });
	record((struct sighting){ "job", 100, 1100, .seconds = 10, .time = 5 });
	ck_assert_double_eq(recall(0, "job", 0, 65).rate, 1025);
	ck_assert_double_eq(recall(0, "job", 0, 65).age, 60);
	ck_assert_uint_eq(recall(0, "job", 0, 65).runs, 2);

	record((struct sighting){ "job", 40, 1000, .seconds = 2, .time = 9 });
	ck_assert_uint_eq(recall(0, "job", 0, 65).mib, 40);
	ck_assert_uint_eq(recall(0, "job", 0, 65).runs, 1);
	close_store();
}
END_TEST

START_TEST(short_runs_add_up)
{
	open_store();
	for (int i = 0; i < 10; i++)
		record((struct sighting){ "job", 10, i % 2 ? 500 : 1500, 0.05, .whole_run = true });
	ck_assert_double_eq_tol(recall(0, "job", 0, 0).rate, 1000, 0.01);
	ck_assert_uint_eq(recall(0, "job", 0, 0).runs, 10);

	record((struct sighting){ "job", 50, 1000, 0.05, .whole_run = true });
	ck_assert_uint_eq(recall(0, "job", 0, 0).runs, 1);
	close_store();
}
END_TEST

START_TEST(history_gives_the_peak_of_a_span)
{
	struct selector selector = { .name = "job" };
	int64_t now = 10 * DAY;
	json_t *history;

	open_store();
	record((struct sighting){ "job", 900, 1000, 10, .time = now - 9 * DAY });
	record((struct sighting){ "job", 500, 1000, 10, .time = now - 5 * DAY });
	record((struct sighting){ "job", 300, 1000, 10, .time = now - 5 * HOUR });
	record((struct sighting){ "job", 100, 4000, 10, .time = now });
	ck_assert_uint_eq(recall(0, "job", 0, now).mib, 100);
	ck_assert_uint_eq(recall(0, "job", 3 * HOUR, now).mib, 100);
	ck_assert_uint_eq(recall(0, "job", 6 * HOUR, now).mib, 300);
	ck_assert_uint_eq(recall(0, "job", 7 * DAY, now).mib, 500);
	ck_assert_double_eq(recall(0, "job", 7 * DAY, now).rate, 4000);
	ck_assert_uint_eq(recall(0, "job", 30 * DAY, now).mib, 900);
	ck_assert_int_eq(recall(0, "job", DAY, now + 3 * DAY).status, -ENODATA);

	record((struct sighting){ "job", 100, 4000, 10, .time = now + 100 * DAY });
	ck_assert_int_eq(store_history(&store, &selector, &history, &err), 0);
	ck_assert_uint_eq(json_array_size(history), 2);
	json_decref(history);
	close_store();
}
END_TEST

START_TEST(users_see_only_their_own)
{
	json_t *names = json_pack("[s]", "job"), *ids;

	open_store();
	record((struct sighting){ "job", 100, 1000, 10, .owner = ALICE });
	ck_assert_int_eq(recall(BOB, "job", 0, 0).status, -ENOENT);
	ck_assert_int_eq(store_remove(&store, BOB, names, &ids, &err), -ENOENT);
	ck_assert_int_eq(recall(0, "job", 0, 0).status, -ENOENT);
	ck_assert_uint_eq(recall(0, strdupa(strrchr(err.text, ' ') + 1), 0, 0).mib, 100);

	record((struct sighting){ "job", 7, 1000, 10, .owner = BOB });
	ck_assert_uint_eq(recall(ALICE, "job", 0, 0).mib, 100);
	ck_assert_uint_eq(recall(BOB, "job", 0, 0).mib, 7);
	record((struct sighting){ "job", 30, 1000, 10, .owner = 0 });
	ck_assert_uint_eq(recall(0, "job", 0, 0).mib, 30);
	json_decref(names);
	close_store();
}
END_TEST

static void record_many(uid_t owner, double seconds, int64_t first, int64_t count)
{
	for (int64_t i = first; i < first + count; i++) {
		char name[32];

		snprintf(name, sizeof(name), "job%d", (int)i);
		record((struct sighting){ name, 100, 1000, seconds, .time = i, .owner = owner });
	}
}

START_TEST(eviction_blends_cost_and_recency)
{
	char path[64];
	struct stat file;

	open_store();
	store.max_bytes = STORE_LEAST_BYTES;
	record((struct sighting){ "costly", 100, 1000, .seconds = 2.5 });
	record_many(0, 1, 0, 60);
	ck_assert_int_eq(recall(0, "job0", 0, 0).status, -ENOENT);
	ck_assert_int_eq(recall(0, "job58", 0, 0).status, 0);
	ck_assert_int_eq(recall(0, "costly", 0, 0).status, 0);

	record_many(0, 1, 60, 240);
	ck_assert_int_eq(recall(0, "costly", 0, 0).status, -ENOENT);
	snprintf(path, sizeof(path), "%s/" DATABASE_FILE, dir);
	ck_assert_int_eq(stat(path, &file), 0);
	ck_assert_uint_le((uint64_t)file.st_size, store.max_bytes);
	close_store();
}
END_TEST

START_TEST(one_user_cannot_flush_the_others)
{
	open_store();
	store.max_bytes = STORE_LEAST_BYTES;
	record((struct sighting){ "cheap", 100, 1000, .seconds = 1 });
	record_many(BOB, 500, 0, 60);
	ck_assert_int_eq(recall(0, "cheap", 0, 0).status, 0);
	ck_assert_int_eq(recall(BOB, "job0", 0, 0).status, -ENOENT);
	ck_assert_int_eq(recall(BOB, "job59", 0, 0).status, 0);
	close_store();
}
END_TEST

UNIT_MAIN("store", agreeing_runs_are_averaged_and_others_replace, short_runs_add_up,
	  history_gives_the_peak_of_a_span, users_see_only_their_own,
	  eviction_blends_cost_and_recency, one_user_cannot_flush_the_others)
