// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "base/term.h"
#include "mrcsim/curve/simulation.h"

/* A miniature cache of fewer objects leaves its subsamples too few to show what a policy does. */
#define FLOOR_OBJECTS 32.0

int simulation_init(struct simulation *simulation, const struct curve_request *request,
		    const struct feed *feed, uint64_t block, uint64_t memory_bytes,
		    struct mrc_error *err)
{
	struct recorder_config config = { .sized = feed->sized,
					  .replays = feed->replays,
					  .expires = feed->expires,
					  .rate = request->sample_rate,
					  .max_keys = request->max_samples,
					  .salt = request->salt,
					  .memory_bytes = memory_bytes };

	for (size_t i = 0; i < request->nr_policies; i++)
		config.looks_ahead |= request->policies[i]->clairvoyant;
	if (config.looks_ahead && config.sized)
		return mrc_fail(
			err, EDOM,
			"Belady's optimum is for objects of one size; leave out --bytes, or give --block");
	*simulation = (struct simulation){
		.request = request, .feed = feed, .block = block, .recorder = recorder_new(&config)
	};
	return simulation->recorder ? 0 : mrc_fail_memory(err);
}

void simulation_free(struct simulation *simulation)
{
	recorder_free(simulation->recorder);
	sample_free(&simulation->sample);
	free(simulation->window_bytes);
}

int simulation_record(void *context, void *data, struct mrc_error *err)
{
	struct recorder *recorder = ((struct simulation *)context)->recorder;
	const struct batch *batch = data;
	const struct events events = { batch->keys, batch->has_kinds ? batch->kinds : NULL,
				       batch->sizes, batch->times, batch->ttls };
	size_t from = 0;
	int rc = 0;

	for (size_t i = 0; i < batch->nr_cuts && !rc; from = batch->cuts[i++]) {
		rc = recorder_add(recorder, &events, from, batch->cuts[i]);
		if (!rc)
			rc = recorder_end_window(recorder);
	}
	if (!rc)
		rc = recorder_add(recorder, &events, from, batch->count);
	return rc ? mrc_fail(err, ENOMEM,
			     "out of memory; a lower --max-memory would sample instead") :
		    0;
}

int simulation_finish(struct simulation *simulation)
{
	const struct feed *feed = simulation->feed;
	int rc = recorder_finish(simulation->recorder, &simulation->sample);
	double *bytes = simulation->window_bytes = calloc(feed->nr_windows, sizeof(*bytes));

	recorder_free(simulation->recorder);
	simulation->recorder = NULL;
	if (rc || !bytes || tape_measure(&simulation->sample.tape, &simulation->extent))
		return -ENOMEM;
	for (size_t window = 1; feed->sized && window < feed->nr_windows; window++) {
		bytes[window] = simulation_is_exact(simulation) ?
					(double)tape_read_bytes(&simulation->sample.tape, window) :
					feed_bytes(&feed->windows[window]);
		bytes[0] += bytes[window];
	}
	return 0;
}

static uint64_t in_unit(const struct simulation *simulation, double size)
{
	return (uint64_t)MIN(ceil(size) * (double)simulation->block, 0x1p62);
}

static uint64_t floor_of(const struct simulation *simulation)
{
	if (!simulation->sample.tape.keys)
		return UINT64_MAX;
	return in_unit(simulation, 1 + FLOOR_OBJECTS * simulation->extent.typical_size *
						   (simulation->sample.scale - 1));
}

void simulation_describe(const struct simulation *simulation, struct mrc_curve *curve)
{
	const double scale = simulation->sample.scale;

	curve->footprint = in_unit(simulation, (double)simulation->extent.footprint * scale);
	curve->floor = floor_of(simulation);
	curve->first_touch_rate = MIN((double)simulation->extent.unavoidable_misses * scale /
					      (double)feed_references(simulation->feed),
				      1);
}

/* @window 0 stands for all that follows the warm-up. */
static struct outcome outcome_of(const struct simulation *simulation, uint64_t size, size_t window,
				 const struct estimate *estimate)
{
	const struct feed *feed = simulation->feed;
	const double references =
		(double)(window ? feed->windows[window].references : feed_references(feed));
	const bool holds_nothing = size < simulation->block;
	const double misses = holds_nothing ? references : MIN(estimate->reads, references);
	struct outcome outcome = { .misses = (uint64_t)(misses + 0.5) };
	double error = estimate->error;

	/* Hot keys outside the sample may miss here, and nothing in it tells. */
	if (size < floor_of(simulation))
		error = MAX(error, references - misses);
	outcome.miss_ratio = (double)outcome.misses / references;
	outcome.error = holds_nothing ? 0 : MIN(error / references, 1);
	if (feed->sized)
		outcome.byte_miss_ratio =
			MIN(estimate->bytes / simulation->window_bytes[window], 1);
	return outcome;
}

static int add_point(const struct simulation *simulation, const struct order *order,
		     const struct trial *trial)
{
	const size_t windows = trial->windows ? simulation->feed->nr_windows - 1 : 0;
	struct series_point point = {
		.size = order->size,
		.refines = order->refines,
		.total = outcome_of(simulation, order->size, 0, &trial->total),
		.windows = windows ? calloc(windows, sizeof(*point.windows)) : NULL,
	};

	if (windows && !point.windows)
		return -ENOMEM;
	for (size_t i = 0; i < windows; i++)
		point.windows[i] = outcome_of(simulation, order->size, 1 + i, &trial->windows[i]);
	return series_add(order->series, point);
}

static void show_progress(size_t done, size_t count)
{
	progress_show((double)done / (double)count, "simulating %zu caches", count);
}

int simulation_run(const struct simulation *simulation, const struct order *orders, size_t count)
{
	const size_t windows = simulation->request->window.unit ? simulation->feed->nr_windows : 0;
	struct estimate *estimates = calloc(count * windows + 1, sizeof(*estimates));
	struct trial *trials = calloc(count + 1, sizeof(*trials));
	int rc = trials && estimates ? 0 : -ENOMEM;

	for (size_t i = 0; i < count && !rc; i++)
		trials[i] = (struct trial){ .policy = orders[i].series->policy,
					    .size = orders[i].size / simulation->block,
					    .windows = windows ? &estimates[i * windows] : NULL };
	if (!rc)
		rc = sample_simulate(&simulation->sample, trials, count,
				     simulation->request->threads, show_progress);
	progress_clear();
	for (size_t i = 0; i < count && !rc; i++)
		rc = add_point(simulation, &orders[i], &trials[i]);
	free(trials);
	free(estimates);
	return rc;
}
