// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/report_data.h"

#include <math.h>

#include "base/json.h"

static int decode_curve(const json_t *value, void *curve, struct mrc_error *err)
{
	return curve_decode(value, curve, err);
}

static json_t *encode_curve(const void *curve)
{
	return curve_encode(curve);
}

static void free_curve(void *curve)
{
	curve_free(curve);
}

static int decode_plan(const json_t *value, void *plan, struct mrc_error *err)
{
	return plan_decode(value, plan, err);
}

static json_t *encode_plan(const void *plan)
{
	return plan_encode(plan);
}

static void free_plan(void *plan)
{
	plan_free(plan);
}

static int decode_row(const json_t *value, void *member, struct mrc_error *err UNUSED)
{
	struct matrix_row *row = member;

	for (; row->count < MIN(json_array_size(value), MATRIX_JOBS_MAX); row->count++) {
		const json_t *rate = json_array_get(value, row->count);

		row->rates[row->count] = json_is_number(rate) ? json_number_value(rate) : NAN;
	}
	return 0;
}

static json_t *encode_row(const void *member)
{
	const struct matrix_row *row = member;
	json_t *list = json_array();

	for (size_t i = 0; i < row->count; i++)
		json_array_append_new(list, isfinite(row->rates[i]) ? json_real(row->rates[i]) :
								      json_null());
	return list;
}

static const struct field_codec curve_codec = { decode_curve, encode_curve, free_curve, NULL };
static const struct field_codec plan_codec = { decode_plan, encode_plan, free_plan, NULL };
static const struct field_codec row_codec = { decode_row, encode_row, NULL, NULL };

/* clang-format off */
RECORD_TYPE(matrix_job, FIELD(matrix_job, name, .when = REQUIRED));

RECORD_TYPE(conflict_matrix,
	CHOICE(conflict_matrix, unit, curve_unit_names),
	CHOICE(conflict_matrix, clock, curve_clock_names),
	FIELD(conflict_matrix, size),
	NESTED_LIST(conflict_matrix, jobs, matrix_job),
	CUSTOM(conflict_matrix, extra_miss_rate, row_codec, ITEMS(conflict_matrix, extra_miss_rate)),
	FIELD(conflict_matrix, notes, .when = SPARSE));

RECORD_TYPE(history_entry,
	FIELD(history_entry, start),
	FIELD(history_entry, period),
	FIELD(history_entry, need));

RECORD_TYPE(job_history,
	FIELD(job_history, name),
	NESTED_LIST(job_history, history, history_entry));

RECORD_TYPE(report,
	ELSEWHERE("format"), ELSEWHERE("version"),
	CUSTOM(report, curves, curve_codec, ITEMS(report, curves)),
	CUSTOM(report, plans, plan_codec, ITEMS(report, plans)),
	FIELD(report, made),
	FIELD(report, notes, .when = SPARSE),
	NESTED(report, matrix, conflict_matrix),
	NESTED_LIST(report, histories, job_history, .when = SPARSE));
/* clang-format on */

json_t *report_encode(const struct report *report)
{
	json_t *doc = json_pack("{ss si}", "format", "mrc-report", "version", 1);

	if (!json_object_update_new(doc, record_encode(&report_type, report)))
		return doc;
	json_decref(doc);
	return NULL;
}
