// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/term.h"
#include "mrcsim/curve/feed.h"
#include "mrcsim/curve/pipeline.h"
#include "mrcsim/trace/compaction.h"
#include "mrcsim/sim/policy/recorder.h"

#define MAX_BYTES (UINT64_C(1) << 62)
#define NO_EVENT (-1)

_Static_assert(TRACE_SIZE_UNKNOWN == SIZE_UNKNOWN, "sizes pass on as they are");
_Static_assert(TRACE_SIZE_UNKNOWN == MRC_LRU_SAME_SIZE, "sizes pass on as they are");
_Static_assert(TRACE_TTL_KEEP == TTL_KEEP, "and so do times to live");

static struct span counted(struct span span, uint64_t references)
{
	if (span.unit != SPAN_SHARE)
		return span;
	return (struct span){ SPAN_REFERENCES, ceil(span.length * (double)references - 1e-6) };
}

int feed_init(struct feed *feed, const struct curve_request *request, struct trace *trace,
	      uint64_t references, struct mrc_error *err)
{
	const struct trace_info *info = trace_info(trace);
	const bool by_time =
		request->warm_up.unit == SPAN_SECONDS || request->window.unit == SPAN_SECONDS;

	*feed = (struct feed){
		.trace = trace,
		.sized = request->trace.sized && !info->block_bytes,
		.replays = request->replay,
		.takes_operations =
			request->replay || (info->may_delete && !request_has_sets(request)),
		.expires = request->replay && info->has_ttls && info->has_times,
		.warm_up = counted(request->warm_up, references),
		.window = counted(request->window, references),
		.windows = calloc(MAX_WINDOWS + 1, sizeof(*feed->windows)),
		.nr_windows = 1,
		.cut_references = UINT64_MAX,
		.cut_seconds = INFINITY,
		.origin = NAN,
	};
	feed->takes_times = by_time || feed->expires;
	if (feed->window.unit == SPAN_REFERENCES)
		feed->window.length = MAX(feed->window.length, 1);
	if (feed->warm_up.unit == SPAN_SECONDS)
		feed->cut_seconds = feed->warm_up.length;
	else
		feed->cut_references = (uint64_t)feed->warm_up.length;
	if (by_time && !info->has_times)
		return mrc_fail(err, EDOM,
				"%s has no times; give --warm-up and --window in references",
				info->path);
	if (request->replay && !info->has_operations && !info->has_ttls)
		return mrc_fail(err, EDOM, "%s has no operations or times to live, for --replay",
				info->path);
	return feed->windows ? 0 : mrc_fail_memory(err);
}

void feed_free(struct feed *feed)
{
	free(feed->windows);
}

int feed_progress(const struct trace *trace, uint64_t *entries, ssize_t count)
{
	const struct trace_info *info = trace_info(trace);
	uint64_t references;

	if (count <= 0)
		return count ? (int)count : PIPELINE_END;
	*entries += (uint64_t)count;
	references = trace_compaction_is_recording(info->compaction) ?
			     info->compaction->references :
			     *entries;
	progress_show(info->file_bytes ?
			      (double)trace_position_bytes(trace) / (double)info->file_bytes :
			      -1,
		      "%s: %" PRIu64 " million references", info->name, references / 1000000);
	return 0;
}

/* Windows of time lie on a grid from the end of the warm-up. Those with no reference are left out. */
static int start_window(struct feed *feed, struct batch *batch, size_t at, struct mrc_error *err)
{
	const double length = feed->window.length;
	double start = feed->now;

	if (feed->nr_windows > MAX_WINDOWS)
		return mrc_fail(err, EDOM, "more than %u windows; give a longer --window",
				MAX_WINDOWS);
	if (feed->nr_windows == 1)
		batch->warm = at;
	if (feed->window.unit == SPAN_SECONDS) {
		double base = feed->nr_windows > 1 ? feed->windows[1].start_seconds :
						     MIN(feed->cut_seconds, feed->now);

		/* A time on the grid must not round to just before it. */
		start = base + floor((feed->now - base) / length + 1e-9) * length;
	}
	feed->cut_seconds =
		feed->window.unit == SPAN_SECONDS ? start + length * (1 - 1e-9) : INFINITY;
	feed->cut_references = feed->window.unit == SPAN_REFERENCES ?
				       feed->references + (uint64_t)length :
				       UINT64_MAX;
	feed->windows[feed->nr_windows++] =
		(struct window){ .first_reference = feed->references, .start_seconds = start };
	batch->cuts[batch->nr_cuts++] = (uint32_t)at;
	return 0;
}

static int kind_of(const struct feed *feed, uint8_t operation)
{
	if (operation & TRACE_DELETE)
		return EVENT_DELETE;
	if (!feed->replays || operation & (TRACE_READ | TRACE_FETCH))
		return EVENT_READ;
	return operation & TRACE_WRITE ? EVENT_WRITE : NO_EVENT;
}

/* Logs are often a little out of order; time stands still until they catch up. */
static double advance_clock(struct feed *feed, double time)
{
	if (isnan(feed->origin))
		feed->origin = time;
	return feed->now = MAX(feed->now, time - feed->origin);
}

static uint64_t count_size(struct feed *feed, int kind, uint64_t size)
{
	struct window *window = &feed->windows[feed->nr_windows - 1];

	if (kind == EVENT_DELETE)
		return MRC_LRU_REMOVE;
	if (size == TRACE_SIZE_UNKNOWN) {
		window->unknown_sizes += kind == EVENT_READ;
		feed->bytes += feed->largest_size;
		return size;
	}
	size = MAX(size, 1);
	feed->largest_size = MAX(feed->largest_size, size);
	feed->bytes += size;
	window->known_bytes += kind == EVENT_READ ? size : 0;
	return size;
}

static int interpret(struct feed *feed, struct batch *batch, struct mrc_error *err)
{
	size_t kept = 0;

	for (size_t i = 0; i < batch->count; i++) {
		int kind = feed->takes_operations ? kind_of(feed, batch->kinds[i]) : EVENT_READ;

		if (feed->takes_times)
			batch->times[kept] = advance_clock(feed, batch->times[i]);
		if (kind == NO_EVENT)
			continue;
		if (kind == EVENT_READ &&
		    (feed->references >= feed->cut_references || feed->now >= feed->cut_seconds) &&
		    start_window(feed, batch, kept, err))
			return -EDOM;
		feed->references += kind == EVENT_READ;
		feed->windows[feed->nr_windows - 1].references += kind == EVENT_READ;
		feed->deletes += kind == EVENT_DELETE;
		if (feed->sized)
			batch->sizes[kept] = count_size(feed, kind, batch->sizes[i]);
		if (feed->expires)
			batch->ttls[kept] = batch->ttls[i];
		batch->keys[kept] = batch->keys[i];
		batch->kinds[kept++] = (uint8_t)kind;
	}
	batch->count = kept;
	if (feed->bytes > MAX_BYTES)
		return mrc_fail(err, EOVERFLOW, "%s: the sizes add up to more than 4 EiB",
				trace_info(feed->trace)->path);
	return 0;
}

static void count_operations(struct feed *feed, struct batch *batch)
{
	uint32_t writes = 0, seen = 0;

	for (size_t i = 0; feed->takes_operations && i < batch->count; i++) {
		writes += batch->kinds[i] == TRACE_WRITE;
		seen |= batch->kinds[i];
	}
	feed->writes += writes;
	batch->has_kinds = feed->replays || seen & TRACE_DELETE;
}

int feed_read(void *context, void *data, struct mrc_error *err)
{
	struct feed *feed = context;
	struct batch *batch = data;
	const struct trace_batch fields = {
		.keys = batch->keys,
		.sizes = feed->sized ? batch->sizes : NULL,
		.operations = feed->takes_operations ? batch->kinds : NULL,
		.times = feed->takes_times ? batch->times : NULL,
		.ttls = feed->expires ? batch->ttls : NULL,
	};
	ssize_t count = trace_read_batch(feed->trace, &fields, MRC_LRU_BATCH, err);
	int rc = feed_progress(feed->trace, &feed->entries, count);

	if (rc)
		return rc;
	batch->count = (size_t)count;
	batch->warm = batch->nr_cuts = 0;
	count_operations(feed, batch);
	if (batch->has_kinds || feed->sized || feed->takes_times ||
	    feed->references + batch->count > feed->cut_references) {
		rc = interpret(feed, batch, err);
	} else {
		feed->references += batch->count;
		feed->windows[feed->nr_windows - 1].references += batch->count;
	}
	if (feed->nr_windows == 1)
		batch->warm = batch->count;
	return rc;
}

uint64_t feed_references(const struct feed *feed)
{
	return feed->references - feed->windows[0].references;
}

double feed_bytes(const struct window *window)
{
	const uint64_t known = window->references - window->unknown_sizes;

	return (double)window->references *
	       (known ? (double)window->known_bytes / (double)known : 1);
}
