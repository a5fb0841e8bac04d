// SPDX-License-Identifier: GPL-2.0
#include "format/curve.h"

#include <math.h>
#include <string.h>

#define CURVE_FORMAT "mrc-curve"
#define CURVE_VERSION 1
#define KNEES_MAX 4

static const char *const unit_names[2] = { "bytes", "objects" };
static const char *const clock_names[2] = { "cpu_seconds", "references" };

const char *curve_unit_name(enum mrc_unit unit)
{
	return unit_names[unit];
}

const char *curve_clock_name(enum mrc_clock clock)
{
	return clock_names[clock];
}

static json_t *point_to_json(const struct mrc_point *point, bool counted)
{
	json_t *object = json_object();

	json_set_count(object, "size", point->size);
	json_set_number(object, "miss_rate", point->miss_rate);
	json_set_number(object, "miss_ratio", point->miss_ratio);
	json_set_number(object, "error", point->error);
	if (counted)
		json_set_count(object, "misses", point->misses);
	return object;
}

json_t *curve_to_json(const struct mrc_curve *curve)
{
	json_t *doc = json_object(), *points = json_array(), *knees = json_array();
	uint64_t sizes[KNEES_MAX];
	size_t nr_knees = mrc_curve_knees(curve, sizes, KNEES_MAX);
	int failed = 0;

	json_set_text(doc, "format", CURVE_FORMAT);
	json_set_count(doc, "version", CURVE_VERSION);
	json_set_text(doc, "name", curve->name);
	json_set_text(doc, "source", curve->source);
	json_set_text(doc, "unit", unit_names[curve->unit]);
	json_set_count(doc, "block", curve->block);
	json_set_text(doc, "clock", clock_names[curve->clock]);
	if (curve->clock == MRC_CLOCK_REFERENCES && curve->elapsed == floor(curve->elapsed) &&
	    curve->elapsed < 0x1p63)
		json_set_count(doc, "elapsed", (uint64_t)curve->elapsed);
	else
		json_set_number(doc, "elapsed", curve->elapsed);
	json_set_count(doc, "floor", curve->floor);
	json_set_count(doc, "footprint", curve->footprint);
	json_set_number(doc, "first_touch_rate", curve->first_touch_rate);
	json_set_count(doc, "need", mrc_curve_need(curve));
	for (size_t i = 0; i < nr_knees; i++)
		json_array_append_new(knees, json_integer((json_int_t)sizes[i]));
	for (size_t i = 0; i < curve->nr_points; i++)
		failed |= json_array_append_new(points,
						point_to_json(&curve->points[i], curve->counted));
	failed |= json_object_set_new(doc, "knees", knees);
	failed |= json_object_set_new(doc, "points", points);
	if (failed) {
		json_decref(doc);
		return NULL;
	}
	return doc;
}

/* Returns which of the two @names the value at @key is. */
static int need_choice(const json_t *doc, const char *key, const char *const names[2],
		       struct mrc_error *err)
{
	for (int i = 0; i < 2; i++)
		if (!strcasecmp(json_get_text(doc, key), names[i]))
			return i;
	return mrc_fail(err, EINVAL, "\"%s\" must be \"%s\" or \"%s\"", key, names[0], names[1]);
}

static int maybe_number(const json_t *object, const char *key, double *value, struct mrc_error *err)
{
	return json_has(object, key) ? json_need_number(object, key, value, err) : 0;
}

static int maybe_count(const json_t *object, const char *key, uint64_t *count,
		       struct mrc_error *err)
{
	return json_has(object, key) ? json_need_count(object, key, count, err) : 0;
}

static int read_points(const json_t *points, struct mrc_curve *curve, struct mrc_error *err)
{
	size_t count = json_array_size(points);

	if (!count)
		return mrc_fail(err, EINVAL, "\"points\" must be a list of one point or more");
	curve->points = calloc(count, sizeof(*curve->points));
	if (!curve->points)
		return mrc_fail_memory(err);
	curve->nr_points = count;
	curve->counted = true;
	for (size_t i = 0; i < count; i++) {
		const json_t *object = json_array_get(points, i);
		struct mrc_point *point = &curve->points[i];

		if (json_need_count(object, "size", &point->size, err) ||
		    json_need_number(object, "miss_rate", &point->miss_rate, err) ||
		    maybe_number(object, "miss_ratio", &point->miss_ratio, err) ||
		    maybe_number(object, "error", &point->error, err) ||
		    maybe_count(object, "misses", &point->misses, err))
			return mrc_fail(err, EINVAL, "point %zu: %s", i + 1, err ? err->text : "");
		curve->counted &= json_has(object, "misses");
	}
	return 0;
}

static int read_fields(const json_t *doc, struct mrc_curve *curve, struct mrc_error *err)
{
	int unit, clock, ret = json_need_format(doc, CURVE_FORMAT, CURVE_VERSION, err);

	if (ret)
		return ret;
	if ((unit = need_choice(doc, "unit", unit_names, err)) < 0 ||
	    (clock = need_choice(doc, "clock", clock_names, err)) < 0)
		return -EINVAL;
	curve->unit = (enum mrc_unit)unit;
	curve->clock = (enum mrc_clock)clock;
	mrc_curve_set_name(curve, json_get_text(doc, "name"));
	snprintf(curve->source, sizeof(curve->source), "%s", json_get_text(doc, "source"));
	ret = read_points(json_object_get(doc, "points"), curve, err);
	if (ret)
		return ret;
	curve->floor = curve->points[0].size;
	curve->footprint = curve->points[curve->nr_points - 1].size;
	if (json_need_count(doc, "block", &curve->block, err) ||
	    maybe_number(doc, "elapsed", &curve->elapsed, err) ||
	    maybe_count(doc, "floor", &curve->floor, err) ||
	    maybe_count(doc, "footprint", &curve->footprint, err) ||
	    maybe_number(doc, "first_touch_rate", &curve->first_touch_rate, err))
		return -EINVAL;
	return mrc_curve_check(curve, err);
}

int curve_from_json_as_is(const json_t *doc, struct mrc_curve *curve, struct mrc_error *err)
{
	int ret;

	*curve = (struct mrc_curve){ 0 };
	ret = read_fields(doc, curve, err);
	if (ret == -EDOM)
		ret = json_has(doc, "ways") ? 0 : -EINVAL;
	if (ret)
		mrc_curve_free(curve);
	return ret;
}

int curve_from_json(const json_t *doc, struct mrc_curve *curve, struct mrc_error *err)
{
	int ret = curve_from_json_as_is(doc, curve, err);

	if (!ret && (mrc_curve_check(curve, NULL) ||
		     !json_has(json_array_get(json_object_get(doc, "points"), 0), "miss_ratio")))
		mrc_curve_finish(curve);
	return ret;
}

void curve_name_from_path(struct mrc_curve *curve, const char *path)
{
	const char *slash = strrchr(path, '/');
	char *dot;

	mrc_curve_set_name(curve, !strcmp(path, "-") ? "stdin" : slash ? slash + 1 : path);
	dot = *curve->name ? strchr(curve->name + 1, '.') : NULL;
	if (dot)
		*dot = '\0';
}

int curve_read(const char *path, struct mrc_curve *curve, json_t **doc, struct mrc_error *err)
{
	struct mrc_curve parsed;
	json_t *read;
	int ret = json_read(path, &read, err);

	if (ret)
		return ret;
	ret = curve_from_json(read, &parsed, err);
	if (ret) {
		json_decref(read);
		return mrc_fail(err, -ret, "%s: %s", path, err ? err->text : "");
	}
	if (!*parsed.name) {
		curve_name_from_path(&parsed, path);
		json_set_text(read, "name", parsed.name);
	}
	if (curve)
		*curve = parsed;
	else
		mrc_curve_free(&parsed);
	if (doc)
		*doc = read;
	else
		json_decref(read);
	return 0;
}
