// SPDX-License-Identifier: GPL-2.0
/*
 * A curve file, through decoding, checking, every view and the advice. A field "ask" of the file
 * names the advice, "options" holds its options, and "others" more curves.
 */
#include "advice/advice.h"
#include "mrcctl/advice/report_page.h"
#include "mrcctl/advice/view.h"
#include "mrcctl/live/activity.h"
#include "store/snapshot.h"
#include "tests/fuzz/support/fuzz.h"
#include "view/curve_view.h"
#include "view/html.h"

static const struct {
	const char *name;
	advice_fn *advise;
	print_fn *print;
} questions[] = {
	{ "predict", advice_predict, prediction_print },
	{ "memory", advice_memory, memory_plan_print },
	{ "partition", advice_partition, partition_plan_print },
	{ "schedule", advice_schedule, schedule_plan_print },
	{ "quantum", advice_quantum, quantum_plan_print },
};

static void ask(const json_t *doc, const json_t *curves)
{
	struct mrc_error err;
	json_t *result;

	for (size_t i = 0; i < ARRAY_SIZE(questions); i++) {
		if (strcmp(json_get_text(doc, "ask"), questions[i].name) ||
		    questions[i].advise(curves, json_object_get(doc, "options"), &result, &err))
			continue;
		questions[i].print(fuzz_sink(), result);
		json_decref(result);
	}
}

static void show(json_t *doc, json_t *curves)
{
	json_t *report = json_pack("{sO}", "curves", curves);
	struct mrc_error err;

	curve_print(fuzz_sink(), doc);
	activity_print(fuzz_sink(), doc);
	report_page(fuzz_sink(), report);
	if (!activity_select_part(doc, "cached", &err))
		curve_picture(fuzz_sink(), doc);
	json_decref(report);
}

static void remember(const json_t *doc)
{
	struct snapshot snapshot;
	struct mrc_error err;

	if (snapshot_from_document(doc, &snapshot, &err))
		abort();
	json_decref(snapshot_pack(&snapshot));
	snapshot_free(&snapshot);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	struct mrc_error err;
	json_t *doc, *curves;
	int status = curve_read(path, NULL, &doc, &err);

	fuzz_check_refusal(status, &err, path);
	if (status)
		return 0;
	curves = json_pack("[O]", doc);
	json_array_extend(curves, json_object_get(doc, "others"));
	remember(doc);
	if (json_has(doc, "ask"))
		ask(doc, curves);
	else
		show(doc, curves);
	json_decref(curves);
	json_decref(doc);
	return 0;
}
