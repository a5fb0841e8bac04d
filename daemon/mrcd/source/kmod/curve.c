// SPDX-License-Identifier: GPL-2.0
/* Sizes and counts are in pages here, until the points are made. */
#include "source/kmod/curve.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/units.h"
#include "model/held.h"
#include "model/stats.h"

#define PAGE_BYTES ((uint64_t)getpagesize())
/* A huge page stands for a table, which is one page of 64-bit entries. */
#define HUGE_PAGE_PAGES (PAGE_BYTES >> 3)
#define POINTS_PER_DOUBLING 32
/* The floor is the span of all ticks but those in this share of the CPU time. */
#define LONG_TICK_SHARE 0.1
#define Z_LONG_TICK 1.28 /* the normal distribution exceeds it as often */
/* With no event seen, the 95% bound on the expected number. */
#define UNSEEN_EVENTS 3
/* A depth is uncertain by about this share of a tick's span, as order within ticks is unknown. */
#define TICK_BLUR 0.25
/* What falls under this share of the whole gets no note. */
#define NOTABLE_SHARE 0.1

/* What lies beyond some size. */
struct beyond {
	double size;
	double hits[MRC_SUBSAMPLES]; /* by subsample */
	double misses;		     /* those, and the touches of unknown depth placed among them */
	double span_share;	     /* of the CPU time, in ticks that spanned more */
};

struct estimate {
	const struct mrc_status *status;
	double seconds;
	double floor, footprint;
	double first_touches;
	double tail;	      /* touches of resident pages that lie beyond the footprint */
	double tail_unit;     /* how much one sampled touch adds to that */
	double stride;	      /* pages that a sample stands for */
	double huge_share;    /* of the touches */
	double large_share;   /* likewise, in smaller large folios */
	double large_pages;   /* the mean size of those */
	double unit;	      /* pages that one accessed bit stands for */
	double unsampled;     /* the share of accessed bits that is not read */
	struct beyond *edges; /* two to a bin */
	size_t nr_edges;
};

static double pages(uint64_t count)
{
	return (double)count / MRC_COUNT_ONE;
}

static double sum_subsamples(const __u64 *counts)
{
	double sum = 0;

	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		sum += pages(counts[sub]);
	return sum;
}

static double end_of(const struct mrc_bin *bin)
{
	return (double)bin->from_pages + bin->width_pages;
}

/* A @share of the touches was in folios of @folio_pages, whose accessed bits count as one. */
static void add_folios(struct estimate *e, double share, double folio_pages)
{
	e->unit += share * fmax(folio_pages, e->stride);
	e->unsampled += share * fmax(1 - folio_pages / e->stride, 0);
}

static void estimate_totals(struct estimate *e)
{
	const struct mrc_status *status = e->status;
	double touches = pages(status->touches);
	double lateness = (double)status->clock_ns / fmax((double)status->recent_ns, 1);

	e->seconds = (double)status->clock_ns / 1e9;
	e->first_touches = sum_subsamples(status->first_touches);
	e->stride = touches > 0 ? fmax((double)status->stride_sum / touches, 1) :
				  fmax(status->stride_pages, 1);
	e->huge_share = touches > 0 ? fmin(pages(status->huge_touches) / touches, 1) : 0;
	if (touches > 0 && status->large_touches) {
		e->large_share = fmin(pages(status->large_touches) / touches, 1 - e->huge_share);
		e->large_pages = (double)status->large_pages_sum / pages(status->large_touches);
	}
	add_folios(e, e->huge_share, (double)HUGE_PAGE_PAGES);
	add_folios(e, e->large_share, e->large_pages);
	add_folios(e, 1 - e->huge_share - e->large_share, 1);
	e->tail = pages(status->recent_deeper) * lateness;
	e->tail_unit = e->unit * lateness;
}

/* Ageing lowers the peak while hits from before are still counted: those extend it. */
static double find_footprint(const struct kmod_counters *counters, double stride)
{
	double footprint = (double)counters->status.peak_pages;

	for (size_t i = 0; i < counters->nr_bins; i++) {
		const struct mrc_bin *bin = &counters->bins[i];

		if (bin->from_pages >= footprint && sum_subsamples(bin->hits) >= stride)
			footprint = end_of(bin);
	}
	return footprint;
}

/* How far off the count of some @size pages of the footprint is, being made from the sample. */
static double sample_deviation(const struct estimate *e, double size)
{
	return sqrt(e->unsampled * e->unit * size * (1 - size / e->footprint));
}

/* The span that ticks exceed for at most @share of the CPU time. */
static double span_exceeded(const struct kmod_counters *counters, double share)
{
	double longer_ns = 0;
	size_t i = counters->nr_bins;

	while (i > 1 && longer_ns + (double)counters->bins[i - 1].span_ns <=
				share * (double)counters->status.clock_ns)
		longer_ns += (double)counters->bins[--i].span_ns;
	return end_of(&counters->bins[i - 1]);
}

/* Spans are counted in samples too, and that noise alone would make some ticks look long. */
static double find_floor(const struct kmod_counters *counters, const struct estimate *e)
{
	double usual = fmin(span_exceeded(counters, 0.5), e->footprint);
	double noise = Z_LONG_TICK * sample_deviation(e, usual);
	double span = fmax(usual, span_exceeded(counters, LONG_TICK_SHARE) - noise);

	return fmin(ceil(fmax(span, e->unit)), e->footprint);
}

/*
 * A page that was resident before the monitor began has, at its first touch, a depth known only
 * to exceed the stack of that moment. As Kaplan and Meier do for lifetimes cut short, each such
 * touch is shared among the touches known to be deeper. Leaves each bin's own counts in its
 * lower edge, and returns what was deeper than any hit.
 */
static double weigh_bins(const struct kmod_counters *counters, struct estimate *e)
{
	struct kaplan_meier estimate = { 0 };

	for (size_t i = 0; i < counters->nr_bins; i++)
		estimate.at_risk +=
			sum_subsamples(counters->bins[i].hits) + pages(counters->bins[i].deeper);
	estimate.surviving = estimate.at_risk;
	for (size_t i = 0; i < counters->nr_bins; i++) {
		const struct mrc_bin *bin = &counters->bins[i];
		struct beyond *edge = &e->edges[2 * i];
		double hits = sum_subsamples(bin->hits);

		edge->misses = kaplan_meier_step(&estimate, hits, pages(bin->deeper));
		for (int sub = 0; hits > 0 && sub < MRC_SUBSAMPLES; sub++)
			edge->hits[sub] = edge->misses * pages(bin->hits[sub]) / hits;
		edge->span_share = (double)bin->span_ns / (double)e->status->clock_ns;
	}
	return estimate.surviving;
}

static void sum_edges(const struct kmod_counters *counters, struct estimate *e)
{
	struct beyond sum = { .misses = weigh_bins(counters, e) };

	for (size_t i = counters->nr_bins; i--;) {
		struct beyond *edge = &e->edges[2 * i];

		edge[1] = sum;
		edge[1].size = fmin(end_of(&counters->bins[i]), e->footprint);
		for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
			sum.hits[sub] += edge->hits[sub];
		sum.misses += edge->misses;
		sum.span_share += edge->span_share;
		edge[0] = sum;
		edge[0].size = fmin(counters->bins[i].from_pages, e->footprint);
	}
}

static struct beyond beyond(const struct estimate *e, double size)
{
	size_t low = 0, high = e->nr_edges - 1;
	const struct beyond *left, *right;
	struct beyond at = { 0 };
	double along;

	if (size >= e->footprint)
		return at;
	if (size <= e->edges[low].size || size >= e->edges[high].size)
		return e->edges[size <= e->edges[low].size ? low : high];
	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		*(e->edges[middle].size <= size ? &low : &high) = middle;
	}
	left = &e->edges[low];
	right = &e->edges[high];
	along = (size - left->size) / (right->size - left->size);
	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		at.hits[sub] = left->hits[sub] + along * (right->hits[sub] - left->hits[sub]);
	at.misses = left->misses + along * (right->misses - left->misses);
	at.span_share = left->span_share + along * (right->span_share - left->span_share);
	return at;
}

/* Resident pages that are still being found lie beyond the footprint, and miss up to it. */
static double misses(const struct estimate *e, double size)
{
	return e->first_touches + fmax(beyond(e, size).misses, e->tail);
}

/*
 * The spread between the subsamples measures both the choice of pages and the chance in the
 * touches. Where every bit is read only that chance is left, taken as Poisson.
 */
static double count_error(const struct estimate *e, const struct beyond *at)
{
	double counts[MRC_SUBSAMPLES], total = 0, squares = 0;

	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++) {
		counts[sub] = at->hits[sub] + pages(e->status->first_touches[sub]);
		total += counts[sub];
	}
	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		squares += pow(counts[sub] - total / MRC_SUBSAMPLES, 2);
	return sqrt(pow(student_95(MRC_SUBSAMPLES - 1), 2) * e->unsampled * squares *
			    MRC_SUBSAMPLES / (MRC_SUBSAMPLES - 1) +
		    pow(NORMAL_95, 2) *
			    ((1 - e->unsampled) * total * e->unit + e->tail * e->tail_unit) +
		    pow(UNSEEN_EVENTS * e->unit, 2));
}

/*
 * A depth is itself a count of samples, and blurred by the tick, though never past the footprint.
 * On a slope that moves the rate.
 */
static double depth_error(const struct estimate *e, double size)
{
	double blur = fmin(TICK_BLUR * e->floor, (e->footprint - size) / 2);
	double shift = hypot(hypot(NORMAL_95 * sample_deviation(e, size), e->unit), blur);

	return fmax(misses(e, size - shift) - misses(e, size),
		    misses(e, size) - misses(e, size + shift));
}

static int add_point(const struct estimate *e, double size, struct mrc_curve *curve)
{
	struct beyond at = beyond(e, size);
	/* A tick that spans more than the size may hide misses: as many as the others, say. */
	double hidden = at.span_share * at.misses;
	struct mrc_point point = {
		.size = (uint64_t)size * PAGE_BYTES,
		.miss_rate = misses(e, size) / e->seconds,
		.error = hypot(hypot(count_error(e, &at), depth_error(e, size)), hidden) /
			 e->seconds,
	};

	return mrc_curve_append(curve, &point);
}

/* The points lie on the edges of the module's bins. */
static int add_points(const struct estimate *e, struct mrc_curve *curve)
{
	uint64_t size = (uint64_t)e->floor, width = 1;

	while ((double)size < e->footprint) {
		if (add_point(e, (double)size, curve))
			return -ENOMEM;
		while (size / width >= 2 * POINTS_PER_DOUBLING)
			width *= 2;
		size = (size / width + 1) * width;
	}
	return add_point(e, e->footprint, curve);
}

/*
 * What is still being found is reuse, at a depth between the footprint and all that is held. If the
 * curve ended above it, it would pass for first touches, and a loop would seem to need nothing.
 */
static int extend(const struct estimate *e, uint64_t held, struct curve *curve)
{
	double rate = e->tail / e->seconds;

	if (e->tail < UNSEEN_EVENTS * e->tail_unit)
		return 0;
	return extend_to_held(&curve->mrc, held, curve->mrc.first_touch_rate, rate);
}

/*
 * Reuse at each size is of files in the proportion of the touches that lay deeper. The module of 0.1.0
 * counts no files, and its curves get no kinds.
 */
static int add_kinds(const struct kmod_counters *counters, const struct estimate *e,
		     struct curve *curve)
{
	const struct mrc_bin *bin = counters->bins, *end = bin + counters->nr_bins;
	double first_files = pages(e->status->first_file_touches) / e->seconds;
	double files = 0, all = 0, share = 0;

	for (const struct mrc_bin *each = bin; each < end; each++) {
		files += pages(each->file_touches);
		all += sum_subsamples(each->hits) + pages(each->deeper);
	}
	if (!files && !first_files)
		return 0;
	for (size_t i = 0; i < curve->mrc.nr_points; i++) {
		const struct mrc_point *point = &curve->mrc.points[i];
		double rates[PAGE_KINDS] = { 0 };

		for (; bin < end && end_of(bin) * (double)PAGE_BYTES <= (double)point->size;
		     bin++) {
			files -= pages(bin->file_touches);
			all -= sum_subsamples(bin->hits) + pages(bin->deeper);
		}
		if (all >= 1)
			share = fmin(fmax(files / all, 0), 1);
		rates[PAGE_MAPPED_FILE] =
			first_files +
			share * fmax(point->miss_rate - curve->mrc.first_touch_rate, 0);
		rates[PAGE_ANONYMOUS] = fmax(point->miss_rate - rates[PAGE_MAPPED_FILE], 0);
		if (curve_add_kinds(curve, point->size, rates))
			return -ENOMEM;
	}
	return 0;
}

static void add_size_notes(const struct estimate *e, struct curve *curve)
{
	if (e->huge_share > NOTABLE_SHARE)
		notes_add(
			&curve->details,
			"%s of the touches were in huge pages, which have one accessed bit for %s. The curve is only that fine, and a miss of one counts as %s pages. For finer, turn huge pages off: mrcctl run --no-thp.",
			format_percent(e->huge_share).text,
			format_size((double)(HUGE_PAGE_PAGES * PAGE_BYTES)).text,
			format_count(HUGE_PAGE_PAGES).text);
	if (e->large_share > NOTABLE_SHARE)
		notes_add(
			&curve->details,
			"%s of the touches were in large folios, of %s on average. The kernel keeps or evicts each of them whole, so a touch of one counts for all of its pages.",
			format_percent(e->large_share).text,
			format_size(e->large_pages * (double)PAGE_BYTES).text);
	if (e->floor > (1 - NOTABLE_SHARE) * e->footprint)
		notes_add(
			&curve->notes,
			"Nearly all of the footprint is touched within one tick of %s, so smaller sizes are not resolved. A larger budget shortens the tick.",
			format_time((double)e->status->tick_ns / 1e9).text);
}

static void add_member_notes(const struct mrc_status *status, struct curve *curve)
{
	double unseen_share =
		(double)status->unseen_ns / (double)(status->unseen_ns + status->seen_ns);

	if (unseen_share > NOTABLE_SHARE)
		notes_add(
			&curve->notes,
			"%s of the CPU time was not seen, because processes ended before their next tick. The rates are those of the rest.",
			format_percent(unseen_share).text);
	if (status->lost)
		notes_add(&curve->notes,
			  "%s child processes were not followed: a monitor holds at most %d.",
			  format_count(status->lost).text, MRC_MAX_MEMBERS);
	if (status->denied)
		notes_add(&curve->notes,
			  "Processes that gained privileges were left out from then on.");
}

static uint64_t resolution_pages(const struct estimate *e)
{
	if (e->huge_share > NOTABLE_SHARE)
		return HUGE_PAGE_PAGES;
	if (e->large_share > NOTABLE_SHARE)
		return (uint64_t)exp2(round(log2(fmax(e->large_pages, 1))));
	return 1;
}

static void add_fields(const struct estimate *e, struct curve *curve)
{
	const struct mrc_status *status = e->status;

	curve->huge_page_share = e->huge_share;
	curve->has_huge_page_share = true;
	curve->resolution = resolution_pages(e) * PAGE_BYTES;
	curve->sampler = (struct curve_sampler){
		.present = true,
		.samples = status->samples,
		.stride = status->stride_pages,
		.ticks = status->ticks,
		.tick_seconds = (double)status->tick_ns / 1e9,
		.busy_seconds = (double)status->busy_ns / 1e9,
		.unseen_seconds = (double)status->unseen_ns / 1e9,
		.entries_read = status->reads,
		.flushes = status->flushes,
		.stalls = status->stalls,
		.kernel_memory = status->memory_bytes,
	};
	add_size_notes(e, curve);
	add_member_notes(status, curve);
}

int kmod_curve(const struct kmod_counters *counters, uint64_t held_bytes, struct curve *curve,
	       struct mrc_error *err)
{
	struct estimate e = { .status = &counters->status, .nr_edges = 2 * counters->nr_bins };
	int status;

	if (!e.status->clock_ns || !e.status->peak_pages || !counters->nr_bins)
		return -ENODATA;
	e.edges = calloc(e.nr_edges, sizeof(*e.edges));
	if (!e.edges)
		return mrc_fail_memory(err);
	estimate_totals(&e);
	e.footprint = find_footprint(counters, e.stride);
	e.floor = find_floor(counters, &e);
	sum_edges(counters, &e);

	curve->mrc.unit = MRC_UNIT_BYTES;
	curve->mrc.clock = MRC_CLOCK_CPU_SECONDS;
	curve->mrc.block = (uint32_t)PAGE_BYTES;
	curve->mrc.elapsed = e.seconds;
	curve->mrc.floor = (uint64_t)e.floor * PAGE_BYTES;
	curve->mrc.footprint = (uint64_t)e.footprint * PAGE_BYTES;
	curve->mrc.first_touch_rate = e.first_touches / e.seconds;
	status = add_points(&e, &curve->mrc);
	if (!status)
		status = extend(&e, held_bytes, curve);
	if (!status) {
		mrc_curve_finish(&curve->mrc);
		add_fields(&e, curve);
		status = add_kinds(counters, &e, curve);
	}
	free(e.edges);
	return status ? mrc_fail_memory(err) : 0;
}
