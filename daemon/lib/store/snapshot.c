// SPDX-License-Identifier: GPL-2.0
#include "store/snapshot.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "mrc/combine.h"

#define POINTS_MAX 128
#define DETAILS_MAX 32
#define DETAIL_NAME_MAX 40
#define NOTES_MAX 8
#define NOTE_BYTES_MAX 500

/*
 * Fields that the curve holds, or that describe one process, one reply or the host, and not the
 * program. Advice must not count on swap that was free some other day.
 */
static const char *const not_details[] = {
	"version", "block", "elapsed",	  "floor",     "footprint",    "first_touch_rate", "need",
	"target",  "parts", "remembered", "processes", "cost_seconds", "swap_available",   "limit",
};

/* In "memory". A limit below these can kill the job, so the highest of all runs is kept. */
static const char *const memory_details[] = { "resident", "peak_resident", "anonymous",
					      "mapped_files" };

void snapshot_free(struct snapshot *snapshot)
{
	mrc_curve_free(&snapshot->curve);
	json_decref(snapshot->details);
	snapshot->details = NULL;
}

static bool is_detail(const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(not_details); i++)
		if (!strcmp(key, not_details[i]))
			return false;
	return true;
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

/* Numbers only: a command line or a neighbour's name cannot hide in one. */
static json_t *pick_details(const json_t *doc)
{
	json_t *details = json_object(), *value;
	const char *key;
	size_t i;

	json_object_foreach((json_t *)doc, key, value) {
		if (is_detail(key) && json_is_object(value))
			keep_group(details, key, value);
		else
			keep_number(details, key, value);
	}
	json_array_foreach(json_object_get(doc, "notes"), i, value)
		if (i < NOTES_MAX && json_is_string(value))
			json_add_note(details, "%.*s", NOTE_BYTES_MAX, json_string_value(value));
	return details;
}

int snapshot_from_document(const json_t *doc, struct snapshot *snapshot, struct mrc_error *err)
{
	int ret;

	snapshot->details = NULL;
	ret = curve_from_json(doc, &snapshot->curve, err);
	if (ret)
		return ret;
	snapshot->curve.counted = false;
	mrc_curve_finish(&snapshot->curve);
	snapshot->details = pick_details(doc);
	if (!snapshot->details || mrc_curve_thin(&snapshot->curve, POINTS_MAX)) {
		snapshot_free(snapshot);
		return mrc_fail_memory(err);
	}
	return 0;
}

json_t *snapshot_to_document(const struct snapshot *snapshot)
{
	json_t *doc = curve_to_json(&snapshot->curve);

	json_object_update_missing_new(doc, json_deep_copy(snapshot->details));
	return doc;
}

json_t *snapshot_pack(const struct snapshot *snapshot)
{
	struct snapshot header = *snapshot;
	char points[POINTS_MAX * 64] = "";
	size_t length = 0;
	json_t *packed;

	for (size_t i = 0; i < snapshot->curve.nr_points; i++) {
		const struct mrc_point *p = &snapshot->curve.points[i];

		length += (size_t)snprintf(points + length, sizeof(points) - length,
					   "%s%" PRIu64 " %.7g %.3g", i ? "," : "", p->size,
					   p->miss_rate, p->error);
	}
	header.curve.nr_points = 0;
	packed = snapshot_to_document(&header);
	json_object_del(packed, "need");
	json_object_del(packed, "knees");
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

int snapshot_unpack(const json_t *packed, struct snapshot *snapshot, struct mrc_error *err)
{
	json_t *doc = json_copy((json_t *)packed);
	int ret;

	*snapshot = (struct snapshot){ 0 };
	if (json_object_set_new(doc, "points", unpack_points(json_get_text(packed, "points"))))
		ret = mrc_fail(err, EINVAL,
			       "\"points\" must be a text of 1 to %d times \"SIZE RATE ERROR\"",
			       POINTS_MAX);
	else
		ret = snapshot_from_document(doc, snapshot, err);
	json_decref(doc);
	return ret;
}

static bool can_combine(const struct snapshot *a, const struct snapshot *b)
{
	return a->curve.nr_points && mrc_curves_alike(&a->curve, &b->curve);
}

static int replace(struct snapshot *snapshot, const struct snapshot *newer)
{
	snapshot_free(snapshot);
	snapshot->details = json_incref(newer->details);
	return mrc_curve_copy(&snapshot->curve, &newer->curve);
}

static void keep_highest_memory(json_t *details, json_t *older)
{
	json_t *memory = json_object_get(details, "memory");

	if (!memory)
		json_object_set(details, "memory", older);
	for (size_t i = 0; memory && i < ARRAY_SIZE(memory_details); i++) {
		const char *key = memory_details[i];

		if (json_get_number(older, key) > json_get_number(memory, key))
			json_object_set(memory, key, json_object_get(older, key));
	}
}

/* After the curves have been combined, the rest follows the newer one. */
static int finish_combining(struct snapshot *snapshot, const struct snapshot *newer)
{
	json_t *details = json_deep_copy(newer->details);
	double wall_seconds = json_get_number(details, "wall_seconds");

	if (!details)
		return -ENOMEM;
	if (wall_seconds > 0 && newer->curve.elapsed > 0)
		json_set_number(details, "wall_seconds",
				wall_seconds * snapshot->curve.elapsed / newer->curve.elapsed);
	keep_highest_memory(details, json_object_get(snapshot->details, "memory"));
	json_decref(snapshot->details);
	snapshot->details = details;
	memcpy(snapshot->curve.source, newer->curve.source, sizeof(newer->curve.source));
	return mrc_curve_thin(&snapshot->curve, POINTS_MAX);
}

int snapshot_average(struct snapshot *sum, const struct snapshot *newer, double share)
{
	int ret;

	if (!can_combine(sum, newer))
		return replace(sum, newer);
	ret = mrc_curve_average(&sum->curve, &newer->curve, share);
	return ret ? ret : finish_combining(sum, newer);
}

int snapshot_peak(struct snapshot *peak, const struct snapshot *newer)
{
	int ret;

	if (!can_combine(peak, newer))
		return replace(peak, newer);
	ret = mrc_curve_peak(&peak->curve, &newer->curve);
	return ret ? ret : finish_combining(peak, newer);
}
