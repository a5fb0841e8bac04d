// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/study/switch_report.h"

#include <math.h>
#include <stdlib.h>

#include "format/curve.h"
#include "model/stats.h"
#include "mrc/bins.h"
#include "mrc/shards.h"
#include "mrcsim/curve/thinning.h"
#include "mrcsim/trace/options.h"

/* One study at one intensity. */
struct view {
	const struct switch_study *study;
	size_t intensity;
	uint64_t line_size;
	double first_touches, floor; /* in blocks; estimates if sampled */
	double victims_error;
};

/* Misses, by cause. */
struct causes {
	double base; /* without switches, first touches included */
	double voluntary, involuntary;
	double error;
};

/* A cache: the top places of a stack. */
struct target {
	uint64_t size;
	size_t stack;
	uint64_t depth;
};

static struct view view_of(const struct switch_study *study, size_t intensity)
{
	struct view view = { study, intensity, MAX(study->block, 1), study->blocks.count, 1, 0 };
	struct mrc_shards_state state;
	double squares = 0;

	if (!study->shards)
		return view;
	mrc_shards_get_state(study->shards, &state);
	for (size_t id = 0; id < study->blocks.count; id++)
		squares += pow(study->key_victims[id * study->request->intensity_count + intensity],
			       2);
	view.first_touches = state.first_touches;
	view.floor = ceil(state.floor);
	view.victims_error = NORMAL_95 * study->request->flushed * sqrt(squares * (1 - state.rate));
	return view;
}

/* The sample's own misses and errors cost a pass over its bins, so they are fetched together. */
static int sample_causes(const struct view *view, const struct target *targets, size_t count,
			 struct causes *causes)
{
	double references = (double)view->study->references;
	uint64_t *depths = calloc(count, sizeof(*depths));
	double *values = calloc(2 * count, sizeof(*values));
	int r = depths && values ? 0 : -ENOMEM;

	for (size_t i = 0; r >= 0 && i < count; i++)
		depths[i] = targets[i].depth;
	if (r >= 0)
		r = mrc_shards_misses(view->study->shards, depths, count, values, values + count);
	for (size_t i = 0; r >= 0 && i < count; i++) {
		causes[i].base = depths[i] ? fmin(values[i], references) : references;
		causes[i].error = values[count + i] + view->victims_error;
		if ((double)depths[i] < view->floor)
			causes[i].error = fmax(causes[i].error, references - causes[i].base);
	}
	free(depths);
	free(values);
	return r;
}

static struct causes causes_at(const struct view *view, struct target target)
{
	const struct switch_study *study = view->study;
	uint64_t depth = study->shards && target.depth ?
				 1 + mrc_bin(target.depth, SWITCH_DEPTH_BITS) :
				 target.depth;
	struct mrc_victims victims = mrc_susceptibility_victims(study->tally, target.stack, depth);

	return (struct causes){
		.base = (double)study->references - victims.hits,
		.voluntary = study->request->flushed * victims.voluntary,
		.involuntary = study->request->flushed * victims.involuntary[view->intensity],
	};
}

static struct mrc_point point_of(const struct view *view, uint64_t size, struct causes causes)
{
	double references = (double)view->study->references;
	double misses = fmin(causes.base + causes.voluntary + causes.involuntary, references);

	return (struct mrc_point){ size, misses / references, misses / references,
				   fmin(causes.error / references, 1), (uint64_t)llround(misses) };
}

static void set_causes(json_t *entry, const struct view *view, struct causes causes)
{
	double references = (double)view->study->references;
	double capacity = fmax(causes.base - view->first_touches, 0),
	       rise = causes.voluntary + causes.involuntary;

	json_set_number(entry, "base_miss_ratio", causes.base / references);
	json_set_number(entry, "first_touch", (causes.base - capacity) / references);
	json_set_number(entry, "capacity", capacity / references);
	json_set_number(entry, "voluntary", causes.voluntary / references);
	json_set_number(entry, "involuntary", causes.involuntary / references);
	json_set_number(entry, "rise", rise / references);
	json_set_number(entry, "rise_to_capacity", rise / capacity);
}

static struct target shape_target(const struct switch_study *study, size_t index)
{
	return (struct target){ study->shapes[index].size, study->stack_of[index],
				study->shapes[index].ways };
}

/* Sizes that nobody asked for end once the one before has no miss left that size could remove. */
static bool is_wanted(const struct view *view, size_t index)
{
	const struct switch_study *study = view->study;
	const struct curve_request *request = &study->request->curve;

	return request->sizes.count || request->nr_shapes || !index ||
	       study->shapes[index - 1].ways != study->shapes[index].ways ||
	       causes_at(view, shape_target(study, index - 1)).base > view->first_touches;
}

static void add_shapes(const struct view *view, json_t *shapes)
{
	for (size_t i = 0; i < view->study->shape_count; i++) {
		const struct set_geometry *shape = &view->study->shapes[i];
		struct causes causes = causes_at(view, shape_target(view->study, i));
		struct mrc_point point = point_of(view, shape->size, causes);
		json_t *entry;

		if (!is_wanted(view, i))
			continue;
		entry = json_object();
		json_set_count(entry, "size", shape->size);
		json_set_count(entry, "block", shape->block);
		json_set_count(entry, "ways", shape->ways);
		json_set_count(entry, "sets", shape->size / shape->block / shape->ways);
		json_set_count(entry, "references", view->study->references);
		json_set_count(entry, "misses", point.misses);
		json_set_number(entry, "miss_ratio", point.miss_ratio);
		set_causes(entry, view, causes);
		json_array_append_new(shapes, entry);
	}
}

/* Few sizes, between which straight lines stay close to the curve. */
static int choose_sizes(const struct view *view, struct mrc_curve *chosen)
{
	uint64_t first = (uint64_t)view->floor,
		 last = MAX((uint64_t)ceil(view->first_touches), first);
	struct thinning thinning = { .curve = chosen };
	uint64_t octave = 1;

	/* A sample's depths can lie a little beyond its footprint, and are known only by bin. */
	last += view->study->shards ? last / 16 : 0;
	for (uint64_t depth = first; depth <= last;
	     depth += view->study->shards ? 1 + (depth >> SWITCH_DEPTH_BITS) : 1) {
		struct target target = {
			(uint64_t)fmin((double)depth * (double)view->line_size, 0x1p62), 0, depth
		};
		struct causes causes = causes_at(view, target);
		struct mrc_point point;

		if (view->study->shards) /* count what missed, since the hits of a sample swing */
			causes.base -=
				causes_at(view, (struct target){ .depth = 1ULL << 62 }).base -
				view->first_touches;
		point = point_of(view, target.size, causes);
		thinning_offer(&thinning, &point);
		if (depth >= octave) /* the causes go on changing where their sum is flat */
			thinning_finish(&thinning);
		while (octave <= depth)
			octave *= 2;
	}
	return thinning_finish(&thinning);
}

/* The caches of the curve: those of the first shape's ways, or else fully associative ones. */
static struct target *list_targets(const struct view *view, size_t *ret_count)
{
	const struct switch_study *study = view->study;
	const struct size_list *sizes = &study->request->curve.sizes;
	struct mrc_curve chosen = { 0 };
	int r = study->shape_count || sizes->count ? 0 : choose_sizes(view, &chosen);
	size_t count = study->shape_count ? 0 : sizes->count + chosen.nr_points;
	struct target *targets =
		r < 0 ? NULL : calloc(count + study->shape_count + 1, sizeof(*targets));

	for (size_t i = 0; targets && i < count; i++) {
		uint64_t size = sizes->count ? sizes->values[i] : chosen.points[i].size;

		targets[i] = (struct target){ size, 0, size / view->line_size };
	}
	for (size_t i = 0; targets && i < study->shape_count; i++)
		if (study->shapes[i].ways == study->shapes->ways && is_wanted(view, i))
			targets[count++] = shape_target(study, i);
	mrc_curve_free(&chosen);
	*ret_count = count;
	return targets;
}

static void describe(const struct switch_pass *pass, const struct view *view,
		     struct mrc_curve *curve)
{
	const struct switch_study *study = view->study;
	const char *name = pass->request->curve.name;

	*curve = (struct mrc_curve){
		.source = "trace",
		.unit = study->block ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS,
		.clock = MRC_CLOCK_REFERENCES,
		.block = view->line_size,
		.elapsed = (double)study->references,
		.floor = study->shape_count ? study->shapes->size :
					      (uint64_t)view->floor * view->line_size,
		.footprint =
			(uint64_t)fmin(ceil(view->first_touches) * (double)view->line_size, 0x1p62),
		.first_touch_rate = fmin(view->first_touches / (double)study->references, 1),
		.counted = true,
	};
	mrc_curve_set_name(curve, name ? name : trace_info(pass->trace)->name);
}

static json_t *curve_from_causes(const struct switch_pass *pass, const struct view *view,
				 const struct target *targets, const struct causes *causes,
				 size_t count)
{
	struct mrc_point previous = { .miss_rate = INFINITY };
	struct mrc_curve curve;
	json_t *doc;
	int r = 0;

	describe(pass, view, &curve);
	for (size_t i = 0; r >= 0 && i < count; i++) {
		struct mrc_point point = point_of(view, targets[i].size, causes[i]);

		/* Only with sets can it truly rise; otherwise that is rounding or a sample's noise. */
		if (!view->study->shape_count && point.miss_rate > previous.miss_rate) {
			point.miss_rate = point.miss_ratio = previous.miss_rate;
			point.misses = previous.misses;
		}
		r = mrc_curve_append(&curve, &point);
		previous = point;
	}
	doc = r < 0 ? NULL : curve_encode(&(struct curve){ .mrc = curve });
	for (size_t i = 0; doc && i < count; i++)
		set_causes(json_array_get(json_object_get(doc, "points"), i), view, causes[i]);
	mrc_curve_free(&curve);
	return doc;
}

static json_t *curve_json(const struct switch_pass *pass, const struct view *view)
{
	size_t count = 0;
	struct target *targets = list_targets(view, &count);
	struct causes *causes = targets && count ? calloc(count, sizeof(*causes)) : NULL;
	json_t *doc = NULL;

	for (size_t i = 0; causes && i < count; i++)
		causes[i] = causes_at(view, targets[i]);
	if (causes && (!view->study->shards || sample_causes(view, targets, count, causes) >= 0))
		doc = curve_from_causes(pass, view, targets, causes, count);
	free(targets);
	free(causes);
	return doc;
}

static json_t *intensity_json(const struct switch_pass *pass, size_t intensity)
{
	struct view view = view_of(pass->studies, intensity);
	json_t *doc = curve_json(pass, &view), *shapes;

	json_set_count(doc, "references", pass->studies->references);
	json_set_bool(doc, "exact", !pass->studies->shards);
	json_set_number(doc, "intensity", pass->request->intensities[intensity]);
	json_set_number(doc, "flushed", pass->request->flushed);
	json_set_count(doc, "voluntary_switches", pass->studies->switches);
	if (!pass->shape_count)
		return doc;
	shapes = json_array();
	for (size_t i = 0; i < pass->study_count; i++) {
		view = view_of(&pass->studies[i], intensity);
		add_shapes(&view, shapes);
	}
	json_set_count(doc, "ways", pass->shapes->ways);
	json_object_set_new(doc, "shapes", shapes);
	return doc;
}

int switch_report_make(const struct switch_pass *pass, json_t **ret_doc, struct mrc_error *err)
{
	size_t count = pass->request->intensity_count;
	json_t *doc;

	if (!pass->studies->blocks.count)
		return mrc_fail(err, ENODATA,
				"%s: the sample holds no key; sample more, or not at all",
				trace_info(pass->trace)->path);
	doc = count == 1 ? intensity_json(pass, 0) :
			   json_pack("{s:s, s:i, s:[]}", "format", "mrc-switches", "version", 1,
				     "curves");
	for (size_t i = 0; count > 1 && doc && i < count; i++) {
		if (json_array_append_new(json_object_get(doc, "curves"), intensity_json(pass, i)) <
		    0) {
			json_decref(doc);
			doc = NULL;
		}
	}
	if (!doc)
		return mrc_fail_memory(err);
	trace_add_notes(doc, pass->trace);
	if (!pass->studies->switches && !pass->request->ignore_marks)
		json_add_note(
			doc,
			"The trace marks no voluntary switch; valgrind's --trace-syscalls=yes adds such marks.");
	*ret_doc = doc;
	return 0;
}
