// SPDX-License-Identifier: GPL-2.0
#include "store/snapshot.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "mrc/combine.h"

#define POINTS_MAX 128
#define DETAILS_MAX 48
#define DETAIL_NAME_MAX 40
#define SETTLED_WITHIN 0.05
#define NOTES_MAX 8
#define NOTE_BYTES_MAX 500

/*
 * Fields that follow from the rest, or describe one process, one reply or the host, and not the
 * program. Advice must not count on swap that was free some other day.
 */
static const char *const not_details[] = {
	"need",		  "target",
	"parts",	  "remembered",
	"processes",	  "cost_seconds",
	"swap_available", "limit",
	"advised_size",	  "advised_size_with_swap",
	"outlook",	  NULL,
};
static const char *const header[] = {
	"format",  "version", "name",	   "source",	       "unit",	 "block",      "clock",
	"elapsed", "floor",   "footprint", "first_touch_rate", "policy", "unmeasured", NULL,
};

static bool is_among(const char *key, const char *const *keys)
{
	while (*keys && strcmp(key, *keys))
		keys++;
	return *keys;
}

static bool is_detail(const char *key)
{
	return !is_among(key, not_details);
}

static void keep_number(json_t *details, const char *key, json_t *value)
{
	if ((json_is_number(value) || json_is_boolean(value)) && is_detail(key) &&
	    strlen(key) <= DETAIL_NAME_MAX && json_object_size(details) < DETAILS_MAX)
		json_object_set(details, key, value);
}

static void keep_group(json_t *details, const char *name, json_t *group)
{
	json_t *numbers = json_object(), *value;
	const char *key;

	json_object_foreach(group, key, value)
		keep_number(numbers, key, value);
	if (json_object_size(numbers) && strlen(name) <= DETAIL_NAME_MAX &&
	    json_object_size(details) < DETAILS_MAX)
		json_object_set(details, name, numbers);
	json_decref(numbers);
}

/* The header, the notes and numbers: a command line or a neighbour's name cannot hide in those. */
static json_t *pick_details(const json_t *doc)
{
	json_t *details = json_object(), *value;
	const char *key;
	size_t i;

	json_object_foreach((json_t *)doc, key, value) {
		if (is_among(key, header))
			json_object_set(details, key, value);
		else if (is_detail(key) && json_is_object(value))
			keep_group(details, key, value);
		else
			keep_number(details, key, value);
	}
	json_array_foreach(json_object_get(doc, "notes"), i, value)
		if (i < NOTES_MAX && json_is_string(value))
			json_add_note(details, "%.*s", NOTE_BYTES_MAX, json_string_value(value));
	return details;
}

json_t *snapshot_pack(const struct curve *snapshot)
{
	struct curve pointless = *snapshot;
	char points[POINTS_MAX * 64] = "";
	json_t *whole, *packed;
	size_t length = 0;

	for (size_t i = 0; i < snapshot->mrc.nr_points; i++) {
		const struct mrc_point *p = &snapshot->mrc.points[i];

		length += (size_t)snprintf(points + length, sizeof(points) - length,
					   "%s%" PRIu64 " %.7g %.3g", i ? "," : "", p->size,
					   p->miss_rate, p->error);
	}
	pointless.mrc.nr_points = 0;
	pointless.parts.present = false;
	pointless.details.count = 0; /* they are about one measurement */
	whole = curve_encode(&pointless);
	packed = whole ? pick_details(whole) : NULL;
	json_decref(whole);
	json_set_text(packed, "points", points);
	return packed;
}

static json_t *unpack_points(const char *text)
{
	json_t *points = json_array();
	char *end;

	do {
		json_int_t size = strtoll(text, &end, 10);
		double rate = strtod(end, &end);
		const char *last = end;
		double error = strtod(last, &end);
		json_t *point =
			json_pack("{sIsfsf}", "size", size, "miss_rate", rate, "error", error);

		if (json_array_append_new(points, point) || end == last || (*end && *end != ',') ||
		    json_array_size(points) > POINTS_MAX) {
			json_decref(points);
			return NULL;
		}
		text = end + 1;
	} while (*end);
	return points;
}

int snapshot_unpack(const json_t *packed, struct curve *snapshot, struct mrc_error *err)
{
	json_t *doc = pick_details(packed);
	int ret;

	*snapshot = (struct curve){ 0 };
	if (json_object_set_new(doc, "points", unpack_points(json_get_text(packed, "points"))))
		ret = mrc_fail(err, EINVAL,
			       "\"points\" must be a text of 1 to %d times \"SIZE RATE ERROR\"",
			       POINTS_MAX);
	else
		ret = curve_decode(doc, snapshot, err);
	json_decref(doc);
	if (!ret)
		mrc_curve_finish(&snapshot->mrc);
	return ret;
}

int snapshot_of(const struct curve *curve, struct curve *snapshot, struct mrc_error *err)
{
	struct curve thinned = *curve;
	json_t *packed = NULL;
	int ret;

	*snapshot = (struct curve){ 0 };
	thinned.mrc = (struct mrc_curve){ 0 };
	if (!mrc_curve_copy(&thinned.mrc, &curve->mrc)) {
		thinned.mrc.counted = false;
		mrc_curve_finish(&thinned.mrc);
		packed = mrc_curve_thin(&thinned.mrc, POINTS_MAX) ? NULL : snapshot_pack(&thinned);
	}
	ret = packed ? snapshot_unpack(packed, snapshot, err) : mrc_fail_memory(err);
	json_decref(packed);
	mrc_curve_free(&thinned.mrc);
	return ret;
}

static bool can_combine(const struct curve *a, const struct curve *b)
{
	return a->mrc.nr_points && mrc_curves_alike(&a->mrc, &b->mrc);
}

static int replace(struct curve *snapshot, const struct curve *newer)
{
	curve_free(snapshot);
	return curve_copy(snapshot, newer);
}

/* A limit below these can kill the job, so the highest of all runs is kept. */
static void keep_highest_memory(struct curve_memory *memory, const struct curve_memory *older)
{
	memory->present |= older->present;
	memory->has_anonymous |= older->has_anonymous;
	memory->resident = MAX(memory->resident, older->resident);
	memory->peak_resident = MAX(memory->peak_resident, older->peak_resident);
	memory->anonymous = MAX(memory->anonymous, older->anonymous);
	memory->locked = MAX(memory->locked, older->locked);
	memory->hugetlb = MAX(memory->hugetlb, older->hugetlb);
	memory->kernel = MAX(memory->kernel, older->kernel);
	memory->mapped_files = MAX(memory->mapped_files, older->mapped_files);
	memory->page_cache_need = MAX(memory->page_cache_need, older->page_cache_need);
	memory->page_cache = MAX(memory->page_cache, older->page_cache);
}

/*
 * After the points have been combined, the rest follows the newer one. Whether the result has
 * settled is as for @decisive, which is one of the two.
 */
static int finish_combining(struct curve *snapshot, const struct curve *newer,
			    const struct curve *decisive)
{
	struct curve result;
	struct mrc_curve spare;

	if (curve_copy(&result, newer))
		return -ENOMEM;
	if (newer->mrc.elapsed > 0)
		result.wall_seconds *= snapshot->mrc.elapsed / newer->mrc.elapsed;
	keep_highest_memory(&result.memory, &snapshot->memory);
	result.unmeasured = newer->unmeasured ? newer->unmeasured : snapshot->unmeasured;
	result.settled = decisive->settled;
	result.has_settled = decisive->has_settled;
	result.need_range.present = decisive->need_range.present;
	result.need_range.low = decisive->need_range.low;
	result.need_range.high = decisive->need_range.high;
	result.need_range.settle_seconds = decisive->need_range.settle_seconds;

	spare = result.mrc;
	result.mrc = snapshot->mrc;
	snapshot->mrc = spare;
	memcpy(result.mrc.source, spare.source, sizeof(spare.source));
	curve_free(snapshot);
	*snapshot = result;
	return mrc_curve_thin(&snapshot->mrc, POINTS_MAX);
}

int snapshot_average(struct curve *sum, const struct curve *newer, double share)
{
	int ret;

	if (!can_combine(sum, newer))
		return replace(sum, newer);
	ret = mrc_curve_average(&sum->mrc, &newer->mrc, share);
	return ret ? ret : finish_combining(sum, newer, curve_is_unsettled(sum) ? sum : newer);
}

/*
 * Every watch begins unsettled, and that must not cast doubt on its whole week. So a peak has
 * settled if a settled curve accounts for its need.
 */
static const struct curve *decisive_for_peak(const struct curve *a, const struct curve *b)
{
	const struct curve *doubtful = curve_is_unsettled(a) ? a : b,
			   *other = doubtful == a ? b : a;

	return (double)mrc_curve_need(&doubtful->mrc) >
			       (1 + SETTLED_WITHIN) * (double)mrc_curve_need(&other->mrc) ?
		       doubtful :
		       other;
}

int snapshot_peak(struct curve *peak, const struct curve *newer)
{
	const struct curve *decisive;
	int ret;

	if (!can_combine(peak, newer))
		return replace(peak, newer);
	decisive = decisive_for_peak(peak, newer);
	ret = mrc_curve_peak(&peak->mrc, &newer->mrc);
	return ret ? ret : finish_combining(peak, newer, decisive);
}
