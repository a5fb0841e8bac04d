// SPDX-License-Identifier: GPL-2.0
/* io.mrcd.Advice: advice for targets that the daemon watches, from their curves as of now. */
#include <string.h>

#include "advice/advice.h"
#include "api/api.h"
#include "core/registry.h"

/* A call holds a worker, so it takes few jobs, and waits for no lock. */
#define CALL_JOBS_MAX 256
#define LOCK_TIMEOUT_MS 0

static const char description[] =
	"# Predictions and plans for watched targets, with their measured time slices.\n"
	"# Without targets, a call covers the caller's own watches of that level.\n"
	"# level is \"memory\" (the default) or \"cache\". mrcctl-advise(1) lists the options.\n"
	"interface io.mrcd.Advice\n"
	"\n"
	"method Predict(targets: ?[]object, level: ?string, options: ?object) -> (result: object)\n"
	"method Memory(targets: ?[]object, level: ?string, options: ?object) -> (result: object)\n"
	"# Without the option \"ways\", it plans for this host's cache.\n"
	"method Partition(targets: ?[]object, level: ?string, options: ?object) -> (result: object)\n"
	"method Schedule(targets: ?[]object, level: ?string, options: ?object) -> (result: object)\n"
	"method Quantum(targets: ?[]object, level: ?string, options: ?object) -> (result: object)\n";

static int read_level(const json_t *parameters, enum level *level, struct mrc_error *err)
{
	const char *name = json_get_text(parameters, "level");

	*level = strcmp(name, level_name(LEVEL_CACHE)) ? LEVEL_MEMORY : LEVEL_CACHE;
	if (json_has(parameters, "level") && strcmp(name, level_name(*level)))
		return mrc_fail(err, EINVAL, "\"level\" must be \"memory\" or \"cache\"");
	return 0;
}

struct curve_list {
	struct curve *items;
	size_t nr_items;
	uint64_t monitor_ids[CALL_JOBS_MAX];
};

/* A watch may be named many times, to ask about copies of it. It is read once. */
static int read_curve(struct monitor *monitor, const struct curve_list *curves, struct curve *curve,
		      struct mrc_error *err)
{
	for (size_t i = 0; i < curves->nr_items; i++)
		if (curves->monitor_ids[i] == monitor->id)
			return curve_copy(curve, &curves->items[i]) ? mrc_fail_memory(err) : 0;
	return monitor_read(monitor, curve, err);
}

static int add_curve(struct monitor *monitor, struct curve_list *curves, struct mrc_error *err)
{
	struct curve curve, *item;
	int r;

	if (curves->nr_items == CALL_JOBS_MAX)
		return mrc_fail(err, E2BIG,
				"the daemon advises on at most %d jobs; mrcctl takes more",
				CALL_JOBS_MAX);
	r = read_curve(monitor, curves, &curve, err);
	if (r < 0)
		return r;
	item = list_append(curves, items);
	if (!item) {
		curve_free(&curve);
		return mrc_fail_memory(err);
	}
	/* Advice has no use for this, which is much of a curve. */
	curve_pointer_codec.free(&curve.parts.mapped);
	curve.parts.mapped = NULL;
	*item = curve;
	curves->monitor_ids[curves->nr_items - 1] = monitor->id;
	return 0;
}

static int add_target(const struct api_call *call, const json_t *spec, enum level level,
		      struct curve_list *curves, struct mrc_error *err)
{
	struct monitor *monitor;
	struct target target;
	int r = target_resolve(spec, &target, err);

	if (r < 0)
		return r;
	monitor = monitor_by_target(call->daemon, call->peer, &target, level);
	target_free(&target);
	if (!monitor)
		return mrc_fail(err, ENOENT, "target %zu is not watched at the level %s",
				curves->nr_items + 1, level_name(level));
	r = add_curve(monitor, curves, err);
	monitor_put(monitor);
	return r;
}

static int add_watched(const struct api_call *call, enum level level, struct curve_list *curves,
		       size_t *left_out, struct mrc_error *err)
{
	struct monitor_views views;
	int r = monitors_view(call->daemon, call->peer, &views) ? mrc_fail_memory(err) : 0;

	for (size_t i = 0; i < views.count && r == 0; i++) {
		struct monitor *monitor = views.items[i].monitor;

		if (monitor->options.standing && monitor->options.level == level &&
		    peer_equal(call->peer, &monitor->owner))
			r = add_curve(monitor, curves, err);
		if (r == 0 && curves->nr_items && curves->items[curves->nr_items - 1].unmeasured) {
			curve_free(&curves->items[--curves->nr_items]);
			r = -ENODATA;
		}
		if (r == -ENODATA || r == -ENOENT || r == -EBUSY) {
			++*left_out;
			r = 0;
		}
	}
	monitor_views_free(&views);
	if (r < 0)
		return r;
	if (!curves->nr_items)
		return mrc_fail(err, ENODATA, "no watched target has a curve at the level %s",
				level_name(level));
	return 0;
}

static int gather(const struct api_call *call, struct curve_list *curves, size_t *left_out,
		  struct mrc_error *err)
{
	const json_t *targets = json_object_get(call->parameters, "targets");
	enum level level;
	int r = read_level(call->parameters, &level, err);

	if (r < 0)
		return r;
	if (!json_has(call->parameters, "targets"))
		return add_watched(call, level, curves, left_out, err);
	if (!json_is_array(targets))
		return mrc_fail(err, EINVAL, "\"targets\" must be a list");
	for (size_t i = 0; r == 0 && i < json_array_size(targets); i++)
		r = add_target(call, json_array_get(targets, i), level, curves, err);
	return r;
}

static int serve(struct api_call *call, enum plan_kind kind, struct mrc_error *err)
{
	struct advice_options options = advice_options_none();
	struct curve_list curves = { 0 };
	struct plan plan = { 0 };
	size_t left_out = 0;
	int r = gather(call, &curves, &left_out, err);

	if (r == 0)
		r = advice_options_decode(json_object_get(call->parameters, "options"), &options,
					  err);
	if (r == 0 && kind == PLAN_PARTITION && !given(options.ways))
		r = advice_use_resctrl(call->daemon->resctrl_root, LOCK_TIMEOUT_MS, &options, err);
	if (r == 0)
		r = advice_make_plan(kind, curves.items, curves.nr_items, &options, &plan, err);
	if (r == 0 && left_out)
		notes_add(&plan.notes,
			  "Watched targets with no usable curve yet were left out: %zu.", left_out);
	if (r == 0 && json_object_set_new(call->reply, "result", plan_encode(&plan)))
		r = mrc_fail_memory(err);
	plan_free(&plan);
	advice_options_free(&options);
	curves_free(curves.items, curves.nr_items);
	return r;
}

static int serve_predict(struct api_call *call, struct mrc_error *err)
{
	return serve(call, PLAN_PREDICTION, err);
}

static int serve_memory(struct api_call *call, struct mrc_error *err)
{
	return serve(call, PLAN_MEMORY, err);
}

static int serve_partition(struct api_call *call, struct mrc_error *err)
{
	return serve(call, PLAN_PARTITION, err);
}

static int serve_schedule(struct api_call *call, struct mrc_error *err)
{
	return serve(call, PLAN_SCHEDULE, err);
}

static int serve_quantum(struct api_call *call, struct mrc_error *err)
{
	return serve(call, PLAN_QUANTUM, err);
}

static const struct api_method methods[] = {
	{ "Predict", serve_predict, WORK_BULK_CALL },
	{ "Memory", serve_memory, WORK_BULK_CALL },
	{ "Partition", serve_partition, WORK_BULK_CALL },
	{ "Schedule", serve_schedule, WORK_BULK_CALL },
	{ "Quantum", serve_quantum, WORK_BULK_CALL },
	{ 0 },
};

static const struct api_interface advice_interface = { "io.mrcd.Advice", description, methods };

API_INTERFACE(advice_interface);
