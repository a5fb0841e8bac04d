// SPDX-License-Identifier: GPL-2.0
#include "format/remembered.h"

#include "base/units.h"

const char *remembered_words(const json_t *remembered, char *words, size_t size)
{
	struct words age = format_time(MAX(json_get_number(remembered, "age_seconds"), 1));
	double since_seconds = json_get_number(remembered, "since_seconds");
	bool daily = json_has(remembered, "days");
	uint64_t periods = json_get_count(remembered, daily ? "days" : "hours");
	uint64_t runs = json_get_count(remembered, "runs");

	if (since_seconds > 0)
		snprintf(words, size,
			 "the remembered peak of the last %s (%s %s%s measured, the latest %s ago)",
			 format_time(since_seconds).text, format_count(periods).text,
			 daily ? "day" : "hour", periods == 1 ? "" : "s", age.text);
	else
		snprintf(words, size, "remembered from %s run%s, %s ago", format_count(runs).text,
			 runs == 1 ? "" : "s", age.text);
	return words;
}
