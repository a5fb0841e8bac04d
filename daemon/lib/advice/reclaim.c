// SPDX-License-Identifier: GPL-2.0
#include "advice/reclaim.h"

#include <math.h>

#include "base/util.h"
#include "mrc/partition.h"

#define USUAL_READ_AHEAD (128 * KIB)
/* Of the pages around a fault, this share has been evicted too, and is read with it. */
#define ABSENT_SHARE 0.5
/* Pages that were read around and are never used take room: this share of the mapped pages. */
#define READ_AROUND_ROOM 0.1
/* So may those that were read ahead of read(), at worst by this share. */
#define READ_AHEAD_ROOM 0.05
/* A scan of a mapped file looks like a cold start, and is harmless, so this bounds the error. */
#define COLD_START_BYTES_MOST (128.0 * MIB)
/* Fewer first touches of mapped files a CPU second than this are no cold start. */
#define COLD_START_RATE 500
/* A miss of read() beside cached pages reads ahead. The refaults for each miss, under the two LRUs: */
#define CACHED_CLASSIC 1.25
#define CACHED_MULTI_GEN 2.0
/* Without kinds, so much of a program and its libraries is taken to be in constant use. */
#define HOT_MAPPED_BYTES (4.0 * MIB)

/* A figure for each kind of page. */
struct by_kind {
	double of[PAGE_KINDS];
};

static bool is_subject_to_reclaim(const struct curve *curve)
{
	return curve->memory.has_anonymous && curve->mrc.block > MRC_LINE_BYTES_MAX &&
	       curve->mrc.nr_points;
}

static double window_pages(const struct curve *curve)
{
	uint64_t bytes = curve->memory.has_read_ahead ? curve->memory.read_ahead : USUAL_READ_AHEAD;

	return fmax(fmin((double)bytes, GIB) / (double)curve->mrc.block, 1);
}

static struct by_kind refaults_per_miss(const struct curve *curve, struct reclaim_view view)
{
	bool classic = curve->memory.has_multi_gen && !curve->memory.multi_gen;
	double cached = classic && !view.cautious ? CACHED_CLASSIC : CACHED_MULTI_GEN;

	return (struct by_kind){ {
		[PAGE_ANONYMOUS] = !view.files_only,
		[PAGE_MAPPED_FILE] =
			1 + (window_pages(curve) - 1) * (view.cautious ? 1 : ABSENT_SHARE),
		[PAGE_CACHED] = window_pages(curve) > 1 ? cached : 1,
	} };
}

static struct by_kind room_per_page(const struct curve *curve, struct reclaim_view view)
{
	bool reads_ahead = window_pages(curve) > 1;

	return (struct by_kind){ {
		[PAGE_ANONYMOUS] = !view.files_only,
		[PAGE_MAPPED_FILE] = 1 + reads_ahead * READ_AROUND_ROOM,
		[PAGE_CACHED] = 1 + (reads_ahead && view.cautious) * READ_AHEAD_ROOM,
	} };
}

/* Which of a job's pages are huge differs from run to run, so one more may be wanted. */
static double fixed_room(const struct curve *curve, struct reclaim_view view)
{
	bool huge = view.cautious && !view.files_only && curve->resolution > curve->mrc.block;

	return (double)curve->memory.kernel + (huge ? (double)curve->resolution : 0);
}

static double weighted(struct by_kind shares, struct by_kind weights)
{
	double sum = 0;

	for (int kind = 0; kind < PAGE_KINDS; kind++)
		sum += shares.of[kind] * weights.of[kind];
	return sum;
}

/* Scales @amounts to a sum of 1, or gives @otherwise if they are all 0. */
static struct by_kind shares_of(struct by_kind amounts, struct by_kind otherwise)
{
	double sum = weighted(amounts, (struct by_kind){ { 1, 1, 1 } });

	for (int kind = 0; kind < PAGE_KINDS; kind++)
		amounts.of[kind] = sum > 0 ? amounts.of[kind] / sum : otherwise.of[kind];
	return amounts;
}

/* The make-up of what the job holds, which stands in where the curve does not tell. */
static struct by_kind held_shares(const struct curve *curve)
{
	const struct curve_memory *memory = &curve->memory;
	double anonymous = (double)memory->anonymous + (double)memory->hugetlb;
	double files =
		fmax((double)MAX(memory->peak_resident, curve->mrc.footprint) - anonymous, 0);
	double mapped = fmin((double)memory->mapped_files, files);
	double hot = curve->nr_kinds ? 0 : fmin(mapped, HOT_MAPPED_BYTES);

	return shares_of((struct by_kind){ { anonymous + hot, mapped - hot, files - mapped } },
			 (struct by_kind){ { 1 } });
}

/* The make-up of the misses at @size, without those that miss at @beyond too. */
static struct by_kind miss_shares(const struct kind_rates *at, const struct kind_rates *beyond,
				  struct by_kind otherwise)
{
	struct by_kind rates;

	for (int kind = 0; kind < PAGE_KINDS; kind++)
		rates.of[kind] = fmax(at->rates[kind] - beyond->rates[kind], 0);
	return shares_of(rates, otherwise);
}

/*
 * A page that was read around, and evicted before its first use, is a refault then. That is the lot of
 * first touches in the share that the mapped files do not fit. Gives the pages that must, for @rate.
 */
static double cold_start_bytes(const struct curve *curve, double first_touch_rate, double rate)
{
	if (window_pages(curve) <= 1 || first_touch_rate < fmax(rate, COLD_START_RATE))
		return 0;
	return fmin((double)curve->memory.mapped_files, COLD_START_BYTES_MOST) *
	       (1 - rate / first_touch_rate);
}

/* What lies under the floor was not told apart. At worst it is files, as far as the job has any. */
static void fill_floor_with_files(const struct curve *curve, struct by_kind *bytes)
{
	double files =
		fmin((double)curve->memory.mapped_files + (double)curve->memory.page_cache_need,
		     (double)curve->mrc.points->size);

	bytes->of[PAGE_CACHED] = fmax(bytes->of[PAGE_CACHED], files - bytes->of[PAGE_MAPPED_FILE]);
}

/* The curve that is being made, and what has to be done to each of its points. */
struct conversion {
	struct mrc_curve *to;
	double correction, fixed_room;
};

static uint64_t limit_for(const struct conversion *how, double room)
{
	return (uint64_t)fmin(room * how->correction + how->fixed_room, 0x1p62);
}

/* A stretch that holds no page that can be reclaimed shrinks to a step of one byte. */
static int add_point(const struct conversion *how, double room, double rate, double error)
{
	struct mrc_curve *to = how->to;
	struct mrc_point point = { .size = limit_for(how, room),
				   .miss_rate = rate,
				   .error = error };

	if (to->nr_points && point.size <= to->points[to->nr_points - 1].size)
		point.size = to->points[to->nr_points - 1].size + 1;
	return mrc_curve_append(to, &point);
}

/*
 * LRU's memory grows by the pages that miss, so each kind has that share of a step in size which it
 * has of the misses there. What misses at every size is first touches, which are no refaults.
 */
int reclaim_curve(const struct curve *curve, struct reclaim_view view, struct mrc_curve *ret)
{
	const struct mrc_curve *from = &curve->mrc;
	const struct conversion how = {
		.to = ret,
		.correction = curve_correction(curve),
		.fixed_room = fixed_room(curve, view),
	};
	const struct kind_rates none = { 0 }, first_touches = curve_kinds_at(curve, INFINITY);
	struct by_kind held, refaults, room_taken, bytes = { 0 };
	double size = 0, room = 0, footprint = 0, least;
	int r = 0;

	if (!is_subject_to_reclaim(curve))
		return mrc_curve_copy(ret, from);
	held = held_shares(curve);
	refaults = refaults_per_miss(curve, view);
	room_taken = room_per_page(curve, view);
	least = mrc_curve_rate(from, INFINITY);
	*ret = *from;
	ret->points = NULL;
	ret->nr_points = 0;
	for (const struct mrc_point *p = from->points; !r && p < from->points + from->nr_points;
	     p++) {
		struct kind_rates at = curve_kinds_at(curve, (double)p->size);
		struct kind_rates midway = curve_kinds_at(curve, (size + (double)p->size) / 2);
		double factor = weighted(miss_shares(&at, &first_touches, held), refaults);
		double rate = factor * fmax(p->miss_rate - least, 0);
		struct by_kind step = miss_shares(&midway, &none, held), kept;

		for (int kind = 0; kind < PAGE_KINDS; kind++)
			bytes.of[kind] += ((double)p->size - size) * step.of[kind];
		if (!size && view.cautious && view.files_only)
			fill_floor_with_files(curve, &bytes);
		kept = bytes;
		kept.of[PAGE_MAPPED_FILE] =
			fmax(bytes.of[PAGE_MAPPED_FILE],
			     cold_start_bytes(curve, first_touches.rates[PAGE_MAPPED_FILE], rate));
		room = weighted(kept, room_taken);
		size = (double)p->size;
		footprint = p->size <= from->footprint ? room : footprint;
		r = add_point(&how, room, least + rate, p->error * factor);
	}
	if (r || !ret->nr_points)
		return r;
	ret->floor = from->floor ? ret->points[0].size : 0;
	if (from->footprint)
		ret->footprint =
			limit_for(&how, footprint + fmax((double)from->footprint - size, 0));
	ret->footprint = ret->footprint ? MAX(ret->footprint, ret->floor) : 0;
	/* With more memory no kind misses more, whatever the noise in their shares. */
	for (size_t i = ret->nr_points - 1; i--;)
		ret->points[i].miss_rate =
			fmax(ret->points[i].miss_rate, ret->points[i + 1].miss_rate);
	return 0;
}

double reclaim_refault_factor(const struct curve *curve)
{
	struct kind_rates at = curve_kinds_at(curve, (double)mrc_curve_need(&curve->mrc));
	struct kind_rates first_touches = curve_kinds_at(curve, INFINITY);

	if (!is_subject_to_reclaim(curve))
		return 1;
	return weighted(miss_shares(&at, &first_touches, held_shares(curve)),
			refaults_per_miss(curve, (struct reclaim_view){ .cautious = true }));
}
