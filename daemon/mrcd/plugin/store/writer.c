// SPDX-License-Identifier: GPL-2.0
#include "plugin/store/writer.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "store/snapshot.h"

/* At some 5 KiB each. Half is for monitors that go on, and so can be saved again later. */
#define QUEUED_CURVES_MAX 2048
#define QUEUED_RUNS_MAX 8192
/* In one transaction, which keeps readers out. */
#define BATCH_CURVES 16
/* For the flush that another thread has under way. */
#define TURN_WAIT_SECONDS 3

struct entry {
	STAILQ_ENTRY(entry) link;
	struct observation observation;
	struct curve snapshot;
	char name[];
};

static struct {
	struct daemon *daemon;
	pthread_mutex_t turn; /* held while flushing. Only its holder takes from the queues. */

	pthread_mutex_t lock; /* over the rest */
	STAILQ_HEAD(, entry) curves;
	size_t nr_curves, nr_runs;
	struct logged_run *runs;
	int failure; /* of the last flush */
	struct mrc_error cause;
} writer = {
	.turn = PTHREAD_MUTEX_INITIALIZER,
	.lock = PTHREAD_MUTEX_INITIALIZER,
	.curves = STAILQ_HEAD_INITIALIZER(writer.curves),
};

static void report_loss(const char *message)
{
	log_error("%s", message);
}

uint64_t store_max_bytes(void)
{
	uint64_t bytes = writer.daemon ? daemon_config(writer.daemon).store_size : 0;

	return bytes ? MAX(bytes, STORE_LEAST_BYTES) : 0;
}

int store_open(const struct peer *peer, struct store *store, struct mrc_error *err)
{
	*store = (struct store){ .max_bytes = store_max_bytes(), .admin = geteuid() };
	if (!store->max_bytes)
		return mrc_fail(err, ENOENT, "this daemon keeps no profiles: see mrcd.conf(5)");
	/* A profile's owner is a user id, which says too little about a container's user. */
	if (peer->confined)
		return mrc_fail(err, ENOENT, "no profiles are kept for another user namespace");
	store->db = database_new(writer.daemon->state_dir, report_loss);
	return store->db ? 0 : mrc_fail_memory(err);
}

static void free_entry(struct entry *entry)
{
	if (entry)
		curve_free(&entry->snapshot);
	free(entry);
}

bool writer_add(const struct observation *observation, bool last)
{
	size_t name_size = strlen(observation->key.name) + 1;
	struct entry *entry = calloc(1, sizeof(*entry) + name_size);
	struct mrc_error err = { "too many are waiting for the store" };
	bool queued;

	queued = entry && !snapshot_of(observation->curve, &entry->snapshot, &err);
	pthread_mutex_lock(&writer.lock);
	queued = queued && writer.nr_curves < (last ? QUEUED_CURVES_MAX : QUEUED_CURVES_MAX / 2);
	if (queued) {
		entry->observation = *observation;
		entry->observation.curve = &entry->snapshot;
		entry->observation.key.name = memcpy(entry->name, observation->key.name, name_size);
		STAILQ_INSERT_TAIL(&writer.curves, entry, link);
		writer.nr_curves++;
	}
	pthread_mutex_unlock(&writer.lock);
	if (!queued && last)
		log_warning("the curve of %s is not remembered: %s", observation->curve->mrc.name,
			    err.text);
	if (!queued)
		free_entry(entry);
	return queued;
}

void writer_add_run(const struct logged_run *run)
{
	pthread_mutex_lock(&writer.lock);
	if (!writer.runs)
		writer.runs = malloc(QUEUED_RUNS_MAX * sizeof(*run));
	if (writer.runs && writer.nr_runs < QUEUED_RUNS_MAX)
		writer.runs[writer.nr_runs++] = *run;
	pthread_mutex_unlock(&writer.lock);
}

bool writer_is_urgent(void)
{
	bool urgent;

	pthread_mutex_lock(&writer.lock);
	urgent = writer.failure ? writer.failure == -EBUSY : writer.nr_runs > QUEUED_RUNS_MAX / 2;
	pthread_mutex_unlock(&writer.lock);
	return urgent;
}

int writer_last_failure(struct mrc_error *err)
{
	int failure;

	pthread_mutex_lock(&writer.lock);
	failure = writer.failure;
	if (err)
		*err = writer.cause;
	pthread_mutex_unlock(&writer.lock);
	return failure;
}

static size_t peek(struct observation *batch, size_t most)
{
	const struct entry *entry;
	size_t count = 0;

	pthread_mutex_lock(&writer.lock);
	for (entry = STAILQ_FIRST(&writer.curves); entry && count < most;
	     entry = STAILQ_NEXT(entry, link))
		batch[count++] = entry->observation;
	pthread_mutex_unlock(&writer.lock);
	return count;
}

static void drop(size_t curves, size_t runs)
{
	pthread_mutex_lock(&writer.lock);
	for (; curves; curves--, writer.nr_curves--) {
		struct entry *entry = STAILQ_FIRST(&writer.curves);

		STAILQ_REMOVE_HEAD(&writer.curves, link);
		free_entry(entry);
	}
	writer.nr_runs -= runs;
	if (writer.nr_runs) {
		memmove(writer.runs, writer.runs + runs, writer.nr_runs * sizeof(*writer.runs));
	} else {
		free(writer.runs);
		writer.runs = NULL;
	}
	pthread_mutex_unlock(&writer.lock);
}

/* A fault of the store's may pass. A curve that it will not take must not hold up the rest. */
static bool may_pass(int failure)
{
	return failure == -EBUSY || failure == -ENOSPC || failure == -EIO || failure == -ENOMEM;
}

static int write_curves(struct store *store, struct mrc_error *err)
{
	struct observation batch[BATCH_CURVES];
	size_t most = BATCH_CURVES, count;

	while ((count = peek(batch, most))) {
		int ret = store_record(store, batch, count, time(NULL), err);

		if (may_pass(ret))
			return ret;
		if (ret && count > 1) {
			most = 1;
			continue;
		}
		if (ret)
			log_warning("%s", err->text);
		drop(count, 0);
	}
	return 0;
}

static int write_runs(struct store *store, struct mrc_error *err)
{
	const struct logged_run *runs;
	size_t count;
	int ret;

	pthread_mutex_lock(&writer.lock);
	runs = writer.runs;
	count = writer.nr_runs;
	pthread_mutex_unlock(&writer.lock);
	ret = count ? store_log_runs(store, runs, count, err) : 0;
	if (!ret)
		drop(0, count);
	return ret;
}

static int write_queues(double seconds, struct mrc_error *err)
{
	static const struct peer root;
	struct store store;
	int ret = store_open(&root, &store, err);

	if (ret)
		return ret == -ENOENT ? 0 : ret;
	database_set_patience(store.db, seconds);
	ret = write_curves(&store, err);
	if (!ret)
		ret = write_runs(&store, err);
	database_free(store.db);
	return ret;
}

int writer_flush(double seconds, struct mrc_error *err)
{
	double deadline = clock_seconds(CLOCK_MONOTONIC) + seconds;
	struct timespec until = { .tv_sec = time(NULL) + TURN_WAIT_SECONDS + (time_t)seconds };
	struct mrc_error cause = { "" };
	int ret;

	if (pthread_mutex_timedlock(&writer.turn, &until))
		return mrc_fail(err, EBUSY, "the profile store is slow");
	ret = write_queues(fmax(deadline - clock_seconds(CLOCK_MONOTONIC), 0), &cause);
	/* A full disk is worth one line in the log, not one a minute. */
	if (ret && ret != writer.failure && !writer.daemon->is_private)
		log_warning("%s; curves wait in memory until they can be written", cause.text);
	pthread_mutex_lock(&writer.lock);
	writer.failure = ret;
	writer.cause = cause;
	pthread_mutex_unlock(&writer.lock);
	pthread_mutex_unlock(&writer.turn);
	return ret ? mrc_fail(err, -ret, "%s", cause.text) : 0;
}

void writer_start(struct daemon *daemon)
{
	writer.daemon = daemon;
}

void writer_stop(void)
{
	drop(writer.nr_curves, writer.nr_runs);
	writer.daemon = NULL;
}
