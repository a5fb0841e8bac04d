// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "mrcsim/curve/points.h"
#include "mrcsim/curve/result.h"

#define MAX_WINDOW_POINTS 250000U

const struct series *result_baseline(const struct result *result)
{
	const struct series *found = NULL;

	for (size_t i = result->nr_series; i--;)
		if (!result->series[i].policy->clairvoyant &&
		    (!found || found->policy != &policy_lru))
			found = &result->series[i];
	return found ? found : result->series;
}

static int describe(struct result *result, struct pass *pass, struct mrc_error *err)
{
	const struct curve_request *request = pass->request;
	const struct trace_info *info = trace_info(pass->trace);
	struct mrc_curve *about = &result->about;

	*about = (struct mrc_curve){
		.source = "trace",
		.unit = info->block_bytes || result->sized ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS,
		.clock = MRC_CLOCK_REFERENCES,
		.block = pass->nr_studies ? pass->studies[0].block : pass->simulation.block,
		.elapsed = (double)(pass->nr_studies ? study_references(pass->studies) :
						       feed_references(&pass->feed)),
		.counted = true,
	};
	mrc_curve_set_name(about, request->name ? request->name : info->name);
	if (!about->elapsed && pass->feed.references)
		return mrc_fail(err, ENODATA, "%s: the warm-up takes all of its %ju references",
				info->path, (uintmax_t)pass->feed.references);
	if (!about->elapsed)
		return mrc_fail(err, ENODATA, "%s has no %s to count", info->path,
				request->replay ? "reads" : "references");
	if (pass->nr_studies) {
		study_describe(pass->studies, about);
	} else {
		if (simulation_finish(&pass->simulation))
			return mrc_fail_memory(err);
		simulation_describe(&pass->simulation, about);
	}
	if (!about->footprint)
		return mrc_fail(err, ENODATA,
				"%s: the sample holds no key; sample more, or not at all",
				info->path);
	return 0;
}

int result_make(struct result *result, struct pass *pass, struct mrc_error *err)
{
	const struct curve_request *request = pass->request;
	struct size_list sizes;
	int rc;

	*result = (struct result){ .pass = pass,
				   .nr_series = request->nr_policies,
				   .sized = pass->feed.sized,
				   .target = request->target };
	for (size_t i = 0; i < request->nr_policies; i++)
		result->series[i].policy = request->policies[i];
	if (request->window.unit) {
		result->windows = pass->feed.windows + 1;
		result->nr_windows = pass->feed.nr_windows - 1;
		result->windows_by_time = request->window.unit == SPAN_SECONDS;
	}
	rc = describe(result, pass, err);
	if (rc)
		return rc;
	if (size_list_with_shares(&sizes, &request->sizes, &request->shares,
				  result->about.footprint, result->about.block))
		return mrc_fail_memory(err);
	if (result->nr_windows * result->nr_series * (sizes.count ? sizes.count : WINDOW_SIZES) >
	    MAX_WINDOW_POINTS)
		rc = mrc_fail(
			err, EDOM,
			"more than %u points in all windows; give a longer --window, or fewer --sizes",
			MAX_WINDOW_POINTS);
	else if (pass->nr_studies ? result_from_stack(result, pass, &sizes) :
				    result_from_simulation(result, &sizes))
		rc = mrc_fail_memory(err);
	free(sizes.values);
	return rc;
}

void result_free(struct result *result)
{
	for (size_t i = 0; i < result->nr_series; i++)
		series_free(&result->series[i]);
}
