// SPDX-License-Identifier: GPL-2.0
#include "format/curve.h"
#include "mrcsim/curve/report.h"
#include "mrcsim/trace/compaction.h"
#include "mrcsim/trace/options.h"

/* With fewer sampled keys, the error of the error bars is itself large. */
#define FEW_SAMPLED_KEYS 100U
#define FEW_MINIATURE_KEYS 1000U

/* What a trace's document has besides its curve. */
struct sampling {
	RECORD_HEAD;
	double rate;
	uint64_t keys, references, exact_references, salt;
	bool ran_out_of_memory;
};

struct origin {
	RECORD_HEAD;
	char *format;
	bool guessed;
};

struct extras {
	RECORD_HEAD;
	bool exact, replay;
	uint64_t warm_up, deletes, largest_object;
	struct origin trace;
	struct sampling sampling;
};

extern const struct record_type sampling_type, origin_type, extras_type;

/* clang-format off */
RECORD_TYPE(sampling,
	FIELD(sampling, rate),
	FIELD(sampling, keys),
	FIELD(sampling, references),
	FIELD(sampling, exact_references),
	FIELD(sampling, salt));

RECORD_TYPE(origin, FIELD(origin, format), FIELD(origin, guessed));

RECORD_TYPE(extras,
	FIELD(extras, exact),
	FIELD(extras, replay, .when = SPARSE),
	FIELD(extras, warm_up, .when = SPARSE),
	FIELD(extras, deletes, .when = SPARSE),
	FIELD(extras, largest_object, .when = SPARSE),
	NESTED(extras, trace, origin),
	NESTED(extras, sampling, sampling));
/* clang-format on */

static struct sampling sampling_of(const struct result *result)
{
	const struct pass *pass = result->pass;
	const struct sample *sample = &pass->simulation.sample;
	const struct stack *stack = &pass->studies[0].stack;
	struct sampling sampling = { .present = true, .salt = pass->request->salt };
	struct mrc_shards_state state;

	if (result->exact || trace_info(pass->trace)->compaction)
		sampling.present = stack->shards && !pass->studies[0].caches.count;
	if (stack->shards) {
		mrc_shards_get_state(stack->shards, &state);
		sampling.rate = state.rate;
		sampling.keys = state.keys;
		sampling.references = state.samples;
		sampling.exact_references = stack_exact_references(stack);
		sampling.ran_out_of_memory = stack->ran_out_of_memory;
	} else {
		sampling.rate = sample->rate;
		sampling.keys = sample->tape.keys;
		sampling.references = sample->tape.count;
		sampling.ran_out_of_memory = sample->ran_out_of_memory;
	}
	return sampling;
}

static void note_sampling(json_t *doc, const struct result *result, const struct sampling *sampling)
{
	const struct curve_request *request = result->pass->request;
	const struct words memory = format_size((double)request->max_memory_bytes);
	const struct words rate = format_percent(sampling->rate);
	const bool by_stack = result->pass->studies[0].stack.shards;

	if (by_stack && sampling->ran_out_of_memory)
		json_add_note(
			doc,
			"The exact curve does not fit in %s, so after %s references the trace was sampled, in the end at %s. A higher --max-memory would keep it exact.",
			memory.text, format_count(sampling->exact_references).text, rate.text);
	else if (!by_stack && result->pass->nr_studies)
		json_add_note(
			doc,
			"Sizes below the largest object were simulated on %s of the keys; the others are exact.",
			rate.text);
	else if (!request->max_samples && sampling->rate < request->sample_rate * 0.99)
		json_add_note(doc, "The rate of sampling was lowered to %s to fit in %s.",
			      rate.text, memory.text);
	else if (sampling->rate > request->sample_rate * 1.01)
		json_add_note(
			doc,
			"The trace is small, so %s of its keys were sampled, for a smaller error.",
			rate.text);
	if (sampling->keys < (by_stack ? FEW_SAMPLED_KEYS : FEW_MINIATURE_KEYS))
		json_add_note(
			doc,
			"Only %s keys were sampled, too few to trust the curve or its errors; sample more, or not at all.",
			format_count(sampling->keys).text);
}

static void note_limits(json_t *doc, const struct result *result)
{
	const struct study *study = result->pass->studies;
	const struct mrc_curve *about = &result->about;

	if (study->stack.shards && study->caches.count)
		json_add_note(
			doc,
			"The footprint did not fit in memory and was sampled; the misses are exact.");
	if (result->exact && result->pass->request->sample_rate < 1)
		json_add_note(doc, "The trace has too few keys to sample, so the result is exact.");
	if (study->compaction && !trace_compaction_is_recording(study->compaction))
		json_add_note(
			doc,
			"The trace is compacted, so the misses are scaled estimates, and their error is nominal%s.",
			study->block < study->simulated_block ?
				"; with blocks smaller than its blocking size they can be twice the truth" :
				"");
	if (result->series->points[0].size < about->floor && !result->exact)
		json_add_note(doc, "Sizes below %s are beyond what this %s resolves.",
			      format_amount((double)about->floor, about->unit).text,
			      trace_compaction_is_recording(study->compaction) ? "recording" :
			      study->compaction				       ? "compacted trace" :
										 "sample");
}

static void note_meaning(json_t *doc, const struct result *result)
{
	const struct trace_info *info = trace_info(result->pass->trace);
	const struct feed *feed = &result->pass->feed;

	if (!feed->replays && !result->pass->studies[0].caches.count &&
	    (info->has_ttls || (feed->writes && !info->block_bytes)))
		json_add_note(
			doc, "%s With --replay only reads count, writes fill the cache%s.",
			!info->has_ttls ?
				"Writes were counted as references." :
			feed->writes ?
				"Writes were counted as references, and times to live were ignored." :
				"Times to live were ignored.",
			info->has_ttls ? ", and objects expire" : "");
	if (feed->replays && info->has_ttls && !feed->expires)
		json_add_note(doc, "The trace has times to live but no times, so nothing expired.");
	if (feed->deletes)
		json_add_note(doc,
			      "Deletes (%s) removed their keys, and are not counted as references.",
			      format_count(feed->deletes).text);
	if (feed->windows[0].references)
		json_add_note(doc, "The first %s references warmed the cache, and are not counted.",
			      format_count(feed->windows[0].references).text);
	if (result->sized && feed->largest_size > result->series->points[0].size &&
	    result->pass->request->sizes.count)
		json_add_note(
			doc,
			"A cache does not admit objects larger than itself; the largest has %s.",
			format_size((double)feed->largest_size).text);
}

static json_t *encode_window(const struct result *result, const struct series *series, size_t index)
{
	const struct window *window = &result->windows[index];
	json_t *object = json_object(), *points = json_array();

	json_set_count(object, "first_reference", window->first_reference);
	json_set_count(object, "references", window->references);
	if (result->pass->feed.takes_times)
		json_set_number(object, "start_seconds", window->start_seconds);
	for (size_t i = 0; i < series->nr_points; i++) {
		const struct outcome *outcome = &series->points[i].windows[index];
		json_t *point = json_object();

		json_set_count(point, "size", series->points[i].size);
		json_set_count(point, "misses", outcome->misses);
		json_set_number(point, "miss_ratio", outcome->miss_ratio);
		json_set_number(point, "error", outcome->error);
		if (result->sized)
			json_set_number(point, "byte_miss_ratio", outcome->byte_miss_ratio);
		json_array_append_new(points, point);
	}
	json_object_set_new(object, "points", points);
	return object;
}

static json_t *encode_series(const struct result *result, const struct series *series)
{
	const struct study *study = result->pass->studies;
	struct curve curve = { .references = (uint64_t)result->about.elapsed,
			       .simulated = !result->pass->nr_studies || result->resolves_oversize,
			       .ways = study->caches.count ? study->caches.list[0].shape.ways : 0 };
	json_t *doc = NULL, *windows;

	if (!study->stack.shards && !study->compaction)
		phases_record(&study->stack.phases, result->about.block, &curve.phases);
	if (text_set(&curve.policy, series->policy->name) &&
	    !series_curve(series, &result->about, &curve.mrc))
		doc = curve_encode(&curve);
	curve_free(&curve);
	for (size_t i = 0; result->sized && i < series->nr_points; i++)
		json_set_number(json_array_get(json_object_get(doc, "points"), i),
				"byte_miss_ratio", series->points[i].total.byte_miss_ratio);
	if (!result->nr_windows)
		return doc;
	windows = json_array();
	for (size_t i = 0; i < result->nr_windows; i++)
		json_array_append_new(windows, encode_window(result, series, i));
	json_object_set_new(doc, "windows", windows);
	return doc;
}

static json_t *encode_comparison(const struct result *result)
{
	const struct series *winner = verdict_winner(result);
	json_t *comparison = json_object(), *sizes = json_object();

	json_set_number(comparison, "miss_ratio", result->target);
	json_object_set_new(comparison, "best",
			    winner ? json_string(winner->policy->name) : json_null());
	for (size_t i = 0; i < result->nr_series; i++) {
		const struct series_point *point =
			series_reaching(&result->series[i], result->target);

		json_object_set_new(sizes, result->series[i].policy->name,
				    point ? json_integer((json_int_t)point->size) : json_null());
	}
	json_object_set_new(comparison, "sizes", sizes);
	return comparison;
}

json_t *result_encode(const struct result *result)
{
	const struct pass *pass = result->pass;
	const struct trace_info *info = trace_info(pass->trace);
	const struct extras extras = {
		.exact = result->exact,
		.replay = pass->feed.replays,
		.warm_up = pass->feed.windows[0].references,
		.deletes = pass->feed.deletes,
		.largest_object = pass->feed.largest_size,
		.trace = { .present = true,
			   .format = (char *)info->format,
			   .guessed = info->guessed },
		.sampling = sampling_of(result),
	};
	json_t *doc = encode_series(result, result_baseline(result));
	int failed = json_object_update_new(doc, record_encode(&extras_type, &extras));

	if (result->nr_series > 1) {
		json_t *curves = json_array();

		for (size_t i = 0; i < result->nr_series; i++)
			failed |= json_array_append_new(curves,
							encode_series(result, &result->series[i]));
		failed |= json_object_set_new(doc, "policies", curves);
	}
	if (result->target >= 0)
		failed |= json_object_set_new(doc, "comparison", encode_comparison(result));
	if (pass->studies[0].caches.count)
		failed |= json_object_set_new(doc, "shapes", shapes_encode(pass));
	if (failed) {
		json_decref(doc);
		return NULL;
	}
	trace_add_notes(doc, pass->trace);
	note_meaning(doc, result);
	note_limits(doc, result);
	if (extras.sampling.present)
		note_sampling(doc, result, &extras.sampling);
	return doc;
}
