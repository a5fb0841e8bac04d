// SPDX-License-Identifier: GPL-2.0
#include "format/curve.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"

#define CURVE_FORMAT "mrc-curve"
#define CURVE_VERSION 1
/* So that no reader of version 1 takes the curve of another policy for one of LRU. */
#define POLICY_CURVE_VERSION 2
#define KNEES_MAX 4
#define BANDS_MAX 64

const char *const curve_unit_names[] = { "bytes", "objects" };
const char *const curve_clock_names[] = { "cpu_seconds", "references" };
const char *const level_names[] = { "memory", "cache" };
const char *const limit_verdict_names[] = { NULL, "fits", "spare", "cliff", "short" };
const char *const unmeasured_names[] = { NULL, "page_cache", "guest_memory", "children" };

const char *const unmeasured_causes[] = {
	[UNMEASURED_PAGE_CACHE] =
		"it reads and writes files through the page cache, which cannot be seen without eBPF",
	[UNMEASURED_GUEST_MEMORY] =
		"it is a virtual machine, and what its guest touches cannot be seen here",
	[UNMEASURED_CHILDREN] = "its child processes do the work",
};

const char *const unmeasured_remedies[] = {
	[UNMEASURED_PAGE_CACHE] =
		"Run mrcctl as root, or let the mrcd service measure; 'mrcctl doctor' tells whether eBPF works here.",
	[UNMEASURED_GUEST_MEMORY] =
		"Run mrcctl inside the guest, on the services there. Or use --source sampled, if 'mrcctl doctor' says that it has the idle bitmap.",
	[UNMEASURED_CHILDREN] = "Add --children, or name its unit with --unit.",
};

/* Phases only refine a curve, so any that are not as mrcsim writes them are left out. */
static int decode_phases(const json_t *value, void *member, struct mrc_error *err)
{
	const json_t *sizes = json_object_get(value, "sizes");
	size_t count = json_array_size(sizes);
	struct curve_phases *phases = member;
	struct mrc_band *bands;

	if (!count || count > BANDS_MAX)
		return 0;
	phases->bands = bands = calloc(count, sizeof(*bands));
	if (!bands)
		return mrc_fail_memory(err);
	for (size_t b = 0; b < count; b++) {
		const json_t *row = json_array_get(json_object_get(value, "counts"), b);

		bands[b].size = json_number_value(json_array_get(sizes, b));
		if (json_array_size(row) != MRC_PHASES || bands[b].size > 0x1p62 ||
		    (b ? bands[b].size <= bands[b - 1].size : bands[b].size != 0))
			return 0;
		for (size_t p = 0; p < MRC_PHASES; p++)
			bands[b].counts[p] =
				fmin(fmax(json_number_value(json_array_get(row, p)), 0), 0x1p62);
	}
	phases->nr_bands = count;
	return 0;
}

/* Without a point, if it has no fraction. */
static json_t *encode_amount(double amount)
{
	return amount == floor(amount) && amount < 0x1p63 ? json_integer((json_int_t)amount) :
							    json_real(amount);
}

static json_t *encode_phases(const void *member)
{
	const struct curve_phases *phases = member;
	json_t *sizes, *counts;

	if (!phases->nr_bands)
		return NULL;
	sizes = json_array();
	counts = json_array();
	for (size_t b = 0; b < phases->nr_bands; b++) {
		json_t *row = json_array();

		for (size_t p = 0; p < MRC_PHASES; p++)
			json_array_append_new(row, encode_amount(phases->bands[b].counts[p]));
		json_array_append_new(counts, row);
		json_array_append_new(sizes, encode_amount(phases->bands[b].size));
	}
	return json_pack("{so so}", "sizes", sizes, "counts", counts);
}

static void free_phases(void *member)
{
	free(((struct curve_phases *)member)->bands);
}

static const struct field_codec phases_codec = { decode_phases, encode_phases, free_phases, NULL };

static int decode_pointer(const json_t *value, void *member, struct mrc_error *err)
{
	struct curve *curve = *(struct curve **)member = calloc(1, sizeof(*curve));

	return curve ? curve_decode(value, curve, err) : mrc_fail_memory(err);
}

static json_t *encode_pointer(const void *member)
{
	const struct curve *curve = *(struct curve *const *)member;

	return curve ? curve_encode(curve) : NULL;
}

static void free_pointer(void *member)
{
	struct curve *curve = *(struct curve **)member;

	if (curve)
		curve_free(curve);
	free(curve);
}

static int copy_pointer(void *to, const void *from)
{
	const struct curve *original = *(struct curve *const *)from;
	struct curve *curve;

	if (!original)
		return 0;
	curve = *(struct curve **)to = calloc(1, sizeof(*curve));
	return curve ? curve_copy(curve, original) : -ENOMEM;
}

const struct field_codec curve_pointer_codec = { decode_pointer, encode_pointer, free_pointer,
						 copy_pointer };

/* clang-format off */
RECORD_TYPE(curve_memory,
	FIELD(curve_memory, resident),
	FIELD(curve_memory, peak_resident),
	FIELD_IF(curve_memory, anonymous),
	FIELD(curve_memory, locked, .when = SPARSE),
	FIELD(curve_memory, hugetlb, .when = SPARSE),
	FIELD(curve_memory, kernel, .when = SPARSE),
	FIELD(curve_memory, mapped_files),
	FIELD(curve_memory, page_cache, .when = SPARSE),
	FIELD(curve_memory, page_cache_need, .when = SPARSE),
	FIELD(curve_memory, swap_available),
	FIELD(curve_memory, limit, .when = SPARSE),
	FIELD(curve_memory, growth),
	FIELD(curve_memory, room, .when = SPARSE),
	FIELD(curve_memory, fault_seconds, .when = SPARSE),
	FIELD_IF(curve_memory, read_ahead),
	FIELD_IF(curve_memory, multi_gen),
	FIELD(curve_memory, correction, .when = SPARSE));

RECORD_TYPE(need_range,
	FIELD(need_range, low),
	FIELD(need_range, high),
	FIELD(need_range, settle_seconds, .when = SPARSE));

RECORD_TYPE(limit_check,
	CHOICE(limit_check, verdict, limit_verdict_names),
	FIELD(limit_check, advised),
	FIELD(limit_check, spare),
	FIELD(limit_check, saved_miss_rate),
	FIELD_IF(limit_check, refault_rate),
	FIELD_IF(limit_check, predicted_refault_rate),
	FIELD_IF(limit_check, switch_miss_rate));

RECORD_TYPE(curve_parts,
	CUSTOM(curve_parts, mapped, curve_pointer_codec),
	CUSTOM(curve_parts, cached, curve_pointer_codec));

RECORD_TYPE(curve,
	ELSEWHERE("format"), ELSEWHERE("version"), ELSEWHERE("name"), ELSEWHERE("source"),
	ELSEWHERE("unit"), ELSEWHERE("block"), ELSEWHERE("clock"), ELSEWHERE("elapsed"),
	ELSEWHERE("floor"), ELSEWHERE("footprint"), ELSEWHERE("first_touch_rate"),
	ELSEWHERE("need"), ELSEWHERE("knees"), ELSEWHERE("points"),
	FIELD_IF(curve, settled),
	NESTED(curve, need_range, need_range),
	CHOICE(curve, unmeasured, unmeasured_names),
	FIELD(curve, advised_size, .when = SPARSE),
	FIELD(curve, advised_size_with_swap, .when = SPARSE),
	NESTED_AS(curve, limit_check, "outlook", limit_check),
	FIELD(curve, notes, .when = SPARSE),
	FIELD(curve, details, .when = SPARSE),
	FIELD(curve, references, .when = SPARSE),
	FIELD(curve, ways, .when = SPARSE),
	FIELD(curve, policy, .when = SPARSE),
	FIELD(curve, simulated, .when = SPARSE),
	CUSTOM(curve, phases, phases_codec),
	NESTED_LIST(curve, shapes, shape_misses, .when = SPARSE),
	CHOICE(curve, level, level_names, .when = GUARDED,
	       .guard_offset = offsetof(struct curve, has_level)),
	NESTED(curve, target, target_spec),
	FIELD_IF(curve, processes),
	FIELD(curve, wall_seconds, .when = SPARSE),
	FIELD_IF(curve, cost_seconds),
	NESTED(curve, memory, curve_memory),
	NESTED(curve, remembered, remembered),
	NESTED_LIST(curve, kinds, kind_rates, .when = SPARSE),
	FIELD(curve, resolution, .when = SPARSE),
	FIELD_IF(curve, huge_page_share),
	FIELD_IF(curve, least_resolved_rate),
	FIELD(curve, least_trusted_size, .when = SPARSE),
	NESTED(curve, sampler, curve_sampler),
	NESTED(curve, watchpoints, curve_watchpoints),
	NESTED(curve, allocation, curve_allocation),
	NESTED(curve, faults, curve_faults),
	NESTED(curve, switches, curve_switches),
	NESTED(curve, parts, curve_parts),
	FIELD(curve, part),
	FIELD(curve, sample_rate, .when = SPARSE),
	FIELD_IF(curve, lost),
	FIELD_IF(curve, also_mapped));
/* clang-format on */

static json_t *encode_points(const struct curve *curve)
{
	bool same_points = json_array_size(curve->unknown_point_fields) == curve->mrc.nr_points;
	json_t *points = json_array();

	for (size_t i = 0; i < curve->mrc.nr_points; i++) {
		const struct mrc_point *point = &curve->mrc.points[i];
		json_t *object = json_object();

		json_set_count(object, "size", point->size);
		json_set_number(object, "miss_rate", point->miss_rate);
		json_set_number(object, "miss_ratio", point->miss_ratio);
		json_set_number(object, "error", point->error);
		if (curve->mrc.counted)
			json_set_count(object, "misses", point->misses);
		if (same_points)
			json_object_update_missing(object,
						   json_array_get(curve->unknown_point_fields, i));
		if (json_array_append_new(points, object)) {
			json_decref(points);
			return NULL;
		}
	}
	return points;
}

static bool is_lru(const char *policy)
{
	return !policy || !*policy || !strcasecmp(policy, "lru");
}

json_t *curve_encode(const struct curve *curve)
{
	const struct mrc_curve *mrc = &curve->mrc;
	json_t *doc = json_object(), *knees = json_array();
	uint64_t sizes[KNEES_MAX];
	size_t nr_knees = mrc_curve_knees(mrc, sizes, KNEES_MAX);
	int failed;

	json_set_text(doc, "format", CURVE_FORMAT);
	json_set_count(doc, "version",
		       is_lru(curve->policy) ? CURVE_VERSION : POLICY_CURVE_VERSION);
	json_set_text(doc, "name", mrc->name);
	json_set_text(doc, "source", mrc->source);
	json_set_text(doc, "unit", curve_unit_names[mrc->unit]);
	json_set_count(doc, "block", mrc->block);
	json_set_text(doc, "clock", curve_clock_names[mrc->clock]);
	json_object_set_new(doc, "elapsed",
			    mrc->clock == MRC_CLOCK_REFERENCES ? encode_amount(mrc->elapsed) :
								 json_real(mrc->elapsed));
	json_set_count(doc, "floor", mrc->floor);
	json_set_count(doc, "footprint", mrc->footprint);
	json_set_number(doc, "first_touch_rate", mrc->first_touch_rate);
	json_set_count(doc, "need", mrc_curve_need(mrc));
	for (size_t i = 0; i < nr_knees; i++)
		json_array_append_new(knees, json_integer((json_int_t)sizes[i]));
	failed = json_object_set_new(doc, "knees", knees);
	failed |= json_object_set_new(doc, "points", encode_points(curve));
	failed |= json_object_update_new(doc, record_encode(&curve_type, curve));
	/* A program that reads only "notes" is told everything. */
	for (size_t i = 0; i < curve->details.count; i++)
		json_add_note(doc, "%s", curve->details.items[i]);
	if (failed)
		json_decref(doc);
	return failed ? NULL : doc;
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

static int decode_points(const json_t *points, struct curve *curve, struct mrc_error *err)
{
	size_t count = json_array_size(points);
	struct mrc_curve *mrc = &curve->mrc;

	if (!count)
		return mrc_fail(err, EINVAL, "\"points\" must be a list of one point or more");
	mrc->points = calloc(count, sizeof(*mrc->points));
	if (!mrc->points)
		return mrc_fail_memory(err);
	mrc->nr_points = count;
	mrc->counted = true;
	for (size_t i = 0; i < count; i++) {
		const json_t *object = json_array_get(points, i);
		struct mrc_point *point = &mrc->points[i];
		size_t known = 2u + json_has(object, "miss_ratio") + json_has(object, "error") +
			       json_has(object, "misses");

		if (json_need_count(object, "size", &point->size, err) ||
		    json_need_number(object, "miss_rate", &point->miss_rate, err) ||
		    maybe_number(object, "miss_ratio", &point->miss_ratio, err) ||
		    maybe_number(object, "error", &point->error, err) ||
		    maybe_count(object, "misses", &point->misses, err))
			return mrc_fail(err, EINVAL, "point %zu: %s", i + 1, err ? err->text : "");
		mrc->counted &= json_has(object, "misses");
		if (json_object_size(object) > known && !curve->unknown_point_fields)
			curve->unknown_point_fields = json_incref((json_t *)points);
	}
	return 0;
}

static int decode_mrc(const json_t *doc, struct curve *curve, struct mrc_error *err)
{
	const json_t *points = json_object_get(doc, "points");
	struct mrc_curve *mrc = &curve->mrc;
	int unit, clock, ret;

	if ((unit = need_choice(doc, "unit", curve_unit_names, err)) < 0 ||
	    (clock = need_choice(doc, "clock", curve_clock_names, err)) < 0)
		return -EINVAL;
	mrc->unit = (enum mrc_unit)unit;
	mrc->clock = (enum mrc_clock)clock;
	mrc_curve_set_name(mrc, json_get_text(doc, "name"));
	snprintf(mrc->source, sizeof(mrc->source), "%s", json_get_text(doc, "source"));
	ret = decode_points(points, curve, err);
	if (ret)
		return ret;
	mrc->floor = mrc->points[0].size;
	mrc->footprint = mrc->points[mrc->nr_points - 1].size;
	if (json_need_count(doc, "block", &mrc->block, err) ||
	    maybe_number(doc, "elapsed", &mrc->elapsed, err) ||
	    maybe_count(doc, "floor", &mrc->floor, err) ||
	    maybe_count(doc, "footprint", &mrc->footprint, err) ||
	    maybe_number(doc, "first_touch_rate", &mrc->first_touch_rate, err))
		return -EINVAL;
	ret = mrc_curve_check(mrc, err);
	if (ret == -EDOM)
		ret = curve->ways || curve->simulated ? 0 : -EINVAL;
	if (!ret && !json_has(json_array_get(points, 0), "miss_ratio"))
		mrc_curve_finish(mrc);
	return ret;
}

int curve_decode(const json_t *doc, struct curve *curve, struct mrc_error *err)
{
	int ret;

	*curve = (struct curve){ 0 };
	if (!is_lru(json_get_text(doc, "policy")))
		return mrc_fail(
			err, EINVAL,
			"this is a curve of the policy %.32s, and the models hold only for LRU; make one with --policy lru",
			json_get_text(doc, "policy"));
	if ((ret = json_need_format(doc, CURVE_FORMAT, CURVE_VERSION, err)) ||
	    (ret = record_decode(&curve_type, doc, curve, err)) ||
	    (ret = decode_mrc(doc, curve, err)) || (ret = curve_check_kinds(curve, err)))
		curve_free(curve);
	notes_remove_tail(&curve->notes, &curve->details);
	return ret;
}

int curve_read_file(const char *path, struct curve *curve, struct mrc_error *err)
{
	json_t *doc;
	int ret = json_read(path, &doc, err);

	*curve = (struct curve){ 0 };
	if (ret)
		return ret;
	ret = curve_decode(doc, curve, err);
	json_decref(doc);
	if (ret)
		return mrc_fail(err, -ret, "%s: %s", path, err ? err->text : "");
	if (!*curve->mrc.name)
		curve_name_from_path(&curve->mrc, path);
	return 0;
}

int curve_copy(struct curve *to, const struct curve *from)
{
	int ret = record_copy(&curve_type, to, from);

	if (!ret && (ret = mrc_curve_copy(&to->mrc, &from->mrc)))
		curve_free(to);
	if (!ret)
		to->unknown_point_fields = json_deep_copy(from->unknown_point_fields);
	return ret;
}

void curve_free(struct curve *curve)
{
	mrc_curve_free(&curve->mrc);
	json_decref(curve->unknown_point_fields);
	record_free(&curve_type, curve);
}

void curves_free(struct curve *curves, size_t count)
{
	for (size_t i = 0; i < count; i++)
		curve_free(&curves[i]);
	free(curves);
}

void curve_swap_points(struct curve *a, struct curve *b)
{
	struct mrc_curve mrc = a->mrc;
	struct kind_rates *kinds = a->kinds;
	size_t nr_kinds = a->nr_kinds;

	a->mrc = b->mrc;
	a->kinds = b->kinds;
	a->nr_kinds = b->nr_kinds;
	b->mrc = mrc;
	b->kinds = kinds;
	b->nr_kinds = nr_kinds;
}

void curve_level(struct curve *curve)
{
	if (mrc_curve_check(&curve->mrc, NULL))
		mrc_curve_finish(&curve->mrc);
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
