// SPDX-License-Identifier: GPL-2.0
/* The points as CSV. Only numbers and our own names are printed, so no cell can be a formula. */
#include <inttypes.h>

#include "mrcsim/curve/report.h"

/* Scripts rely on the four columns of a plain LRU curve, so only newer options add this one. */
static bool has_byte_column(const struct result *result)
{
	return result->sized &&
	       (result->pass->request->names_policies || !result->pass->nr_studies);
}

static void print_rows(FILE *stream, const struct result *result, const struct series *series,
		       size_t index)
{
	for (size_t i = 0; i < series->nr_points; i++) {
		const struct series_point *point = &series->points[i];
		const struct outcome *outcome =
			point->windows ? &point->windows[index] : &point->total;

		if (result->nr_series > 1)
			fprintf(stream, "%s,", series->policy->name);
		if (point->windows)
			fprintf(stream, "%" PRIu64 ",%" PRIu64 ",",
				result->windows[index].first_reference,
				result->windows[index].references);
		if (point->windows && result->pass->feed.takes_times)
			fprintf(stream, "%.12g,", result->windows[index].start_seconds);
		fprintf(stream, "%" PRIu64 ",%" PRIu64 ",%.9g,%.9g", point->size, outcome->misses,
			outcome->miss_ratio, outcome->error);
		if (has_byte_column(result))
			fprintf(stream, ",%.9g", outcome->byte_miss_ratio);
		fputc('\n', stream);
	}
}

void result_print_csv(FILE *stream, const struct result *result)
{
	fprintf(stream, "%s%s%ssize,misses,miss_ratio,error%s\n",
		result->nr_series > 1 ? "policy," : "",
		result->nr_windows ? "first_reference,references," : "",
		result->nr_windows && result->pass->feed.takes_times ? "start_seconds," : "",
		has_byte_column(result) ? ",byte_miss_ratio" : "");
	for (size_t i = 0; i < result->nr_series; i++)
		for (size_t window = 0; window < MAX(result->nr_windows, 1); window++)
			print_rows(stream, result, &result->series[i], window);
}
