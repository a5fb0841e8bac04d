// SPDX-License-Identifier: GPL-2.0
#include "core/outlook.h"

#include <math.h>

#include "advice/advice.h"

#define MARGIN 0.2

static double advised_size(json_t *doc)
{
	json_t *plan = NULL, *curves = json_pack("[O]", doc), *options = json_object();
	struct mrc_error err;
	double size = 0;

	if (curves && options && !advice_memory(curves, options, &plan, &err))
		size = json_get_number(json_array_get(json_object_get(plan, "jobs"), 0), "size");
	json_decref(plan);
	json_decref(options);
	json_decref(curves);
	return size;
}

static const char *verdict(const struct mrc_curve *curve, double limit, double spare_share)
{
	double need = (double)mrc_curve_need(curve);

	/* A need at the floor is only an upper bound. */
	if (limit && need > (double)curve->floor && need > (1 - MARGIN) * limit)
		return need > limit ? "short" : "cliff";
	return spare_share >= MARGIN ? "spare" : "fits";
}

json_t *outlook_of(const struct mrc_curve *curve, json_t *doc)
{
	const json_t *memory = json_object_get(doc, "memory");
	const json_t *caches = json_object_get(json_object_get(doc, "switches"), "extra_misses");
	const json_t *largest = json_array_get(caches, json_array_size(caches) - 1);
	double limit = json_get_number(memory, "limit"), held = json_get_number(memory, "resident");
	double advised = advised_size(doc), spare = fmax(0, held - advised);
	json_t *outlook;

	if (!advised)
		return NULL;
	outlook = json_object();
	json_set_text(outlook, "verdict", verdict(curve, limit, spare / fmax(held, 1)));
	json_set_count(outlook, "advised", (uint64_t)advised);
	json_set_count(outlook, "spare", (uint64_t)spare);
	json_set_number(
		outlook, "saved_miss_rate",
		limit ? fmax(0, mrc_curve_rate(curve, limit) - mrc_curve_rate(curve, advised)) : 0);
	if (largest)
		json_set_number(outlook, "switch_miss_rate",
				json_get_number(largest, "voluntary") +
					json_get_number(largest, "involuntary"));
	return outlook;
}
