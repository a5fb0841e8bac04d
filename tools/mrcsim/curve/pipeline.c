// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrcsim/curve/pipeline.h"

/* Enough that one thread has work while the other wakes. A lone thread keeps one batch hot. */
#define SHARED_BATCHES 8U
#define NO_STAGE SIZE_MAX

struct pipeline {
	const struct pipeline_stage *stages;
	size_t nr_stages;
	char *batches;
	size_t nr_batches, batch_bytes;

	pthread_mutex_t lock;
	pthread_cond_t changed;
	size_t started;			    /* threads */
	uint64_t done[PIPELINE_MAX_STAGES]; /* batches */
	bool busy[PIPELINE_MAX_STAGES];
	bool ended;
	int rc;
	struct mrc_error *err;
};

static bool is_ready(const struct pipeline *pipeline, size_t stage)
{
	const uint64_t *done = pipeline->done;

	if (pipeline->busy[stage])
		return false;
	if (stage)
		return done[stage] < done[stage - 1];
	return !pipeline->ended && done[0] - done[pipeline->nr_stages - 1] < pipeline->nr_batches;
}

/* A thread prefers its own stage, whose tables are in its cache; then reading, which has none. */
static size_t choose_stage(const struct pipeline *pipeline, size_t home)
{
	if (is_ready(pipeline, home))
		return home;
	for (size_t stage = 0; stage < pipeline->nr_stages; stage++)
		if (is_ready(pipeline, stage))
			return stage;
	return NO_STAGE;
}

static bool is_over(const struct pipeline *pipeline)
{
	return pipeline->rc ||
	       (pipeline->ended && pipeline->done[pipeline->nr_stages - 1] == pipeline->done[0]);
}

/* Called, and returns, with the lock held. */
static void run_stage(struct pipeline *pipeline, size_t stage)
{
	size_t slot = pipeline->done[stage] % pipeline->nr_batches;
	struct mrc_error err;
	int rc;

	pipeline->busy[stage] = true;
	pthread_mutex_unlock(&pipeline->lock);
	rc = pipeline->stages[stage].run(pipeline->stages[stage].context,
					 pipeline->batches + slot * pipeline->batch_bytes, &err);
	pthread_mutex_lock(&pipeline->lock);
	pipeline->busy[stage] = false;
	if (rc == PIPELINE_END)
		pipeline->ended = true;
	else if (!rc)
		pipeline->done[stage]++;
	else if (!pipeline->rc)
		pipeline->rc = mrc_fail(pipeline->err, -rc, "%s", err.text);
	pthread_cond_broadcast(&pipeline->changed);
}

static void *work(void *context)
{
	struct pipeline *pipeline = context;
	size_t home;

	pthread_mutex_lock(&pipeline->lock);
	home = pipeline->nr_stages - ++pipeline->started;
	while (!is_over(pipeline)) {
		size_t stage = choose_stage(pipeline, home);

		if (stage == NO_STAGE)
			pthread_cond_wait(&pipeline->changed, &pipeline->lock);
		else
			run_stage(pipeline, stage);
	}
	pthread_mutex_unlock(&pipeline->lock);
	return NULL;
}

int pipeline_run(const struct pipeline_stage *stages, size_t nr_stages, size_t batch_bytes,
		 size_t threads, struct mrc_error *err)
{
	struct pipeline pipeline = { .stages = stages,
				     .nr_stages = nr_stages,
				     .nr_batches = threads > 1 ? SHARED_BATCHES : 1,
				     .batch_bytes = batch_bytes,
				     .lock = PTHREAD_MUTEX_INITIALIZER,
				     .changed = PTHREAD_COND_INITIALIZER,
				     .err = err };
	pthread_t helpers[PIPELINE_MAX_STAGES];
	size_t nr_helpers = 0;

	pipeline.batches = calloc(pipeline.nr_batches, batch_bytes);
	if (!pipeline.batches)
		return mrc_fail_memory(err);
	/* A thread that cannot start only makes the run slower. */
	while (nr_helpers + 1 < MIN(threads, nr_stages) &&
	       !pthread_create(&helpers[nr_helpers], NULL, work, &pipeline))
		nr_helpers++;
	work(&pipeline);
	while (nr_helpers)
		pthread_join(helpers[--nr_helpers], NULL);
	free(pipeline.batches);
	return pipeline.rc;
}
