// SPDX-License-Identifier: GPL-2.0
/*
 * A curve file, through decoding, checking, every view and the advice. A field "ask" of the file
 * names the advice, "options" holds its options, and "others" more curves. Curves with "shapes"
 * are their own way counters.
 */
#include "advice/advice.h"
#include "mrcctl/advice/report_page.h"
#include "mrcctl/advice/view.h"
#include "store/snapshot.h"
#include "tests/fuzz/support/fuzz.h"
#include "view/activity.h"
#include "view/curve_view.h"
#include "view/html.h"

static void ask(const json_t *doc, const json_t *documents)
{
	struct curve *curves = calloc(json_array_size(documents), sizeof(*curves));
	enum plan_kind kind = PLAN_MEMORY;
	struct advice_options options;
	struct mrc_error err;
	struct plan plan;
	size_t count = 0;

	while (kind < PLAN_PREDICTION && strcmp(json_get_text(doc, "ask"), plan_kind_names[kind]))
		kind++;
	for (size_t i = 0; curves && i < json_array_size(documents); i++)
		count += !curve_decode(json_array_get(documents, i), &curves[count], &err);
	if (!advice_options_decode(json_object_get(doc, "options"), &options, &err)) {
		options.way_counters = curves;
		options.nr_way_counters = count && curves->nr_shapes ? count : 0;
		if (!advice_make_plan(kind, curves, count, &options, &plan, &err)) {
			plan_print(fuzz_sink(), &plan, curves, true);
			json_decref(plan_encode(&plan));
			plan_free(&plan);
		}
	}
	advice_options_free(&options);
	curves_free(curves, count);
}

static void show(const struct curve *curve, const json_t *doc, json_t *documents)
{
	json_t *report = json_pack("{sO}", "curves", documents);

	curve_print(fuzz_sink(), curve, false);
	curve_print(fuzz_sink(), curve, true);
	activity_print(fuzz_sink(), curve);
	curve_picture(fuzz_sink(), doc);
	report_page(fuzz_sink(), report);
	json_decref(report);
}

static void remember(const struct curve *curve)
{
	struct curve snapshot;
	struct mrc_error err;

	if (snapshot_of(curve, &snapshot, &err))
		abort();
	json_decref(snapshot_pack(&snapshot));
	curve_free(&snapshot);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	json_t *doc, *documents;
	struct mrc_error err;
	struct curve curve;
	int status = curve_read_file(path, &curve, &err);

	fuzz_check_refusal(status, &err, path);
	if (status)
		return 0;
	doc = curve_encode(&curve);
	documents = json_pack("[o]", doc);
	json_array_extend(documents, json_object_get(doc, "others"));
	remember(&curve);
	if (json_has(doc, "ask"))
		ask(doc, documents);
	else
		show(&curve, doc, documents);
	json_decref(documents);
	curve_free(&curve);
	return 0;
}
