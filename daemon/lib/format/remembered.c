// SPDX-License-Identifier: GPL-2.0
#include "format/remembered.h"

#include <stdio.h>

/* clang-format off */
RECORD_TYPE(remembered,
	FIELD(remembered, profile),
	FIELD(remembered, age_seconds),
	FIELD(remembered, runs),
	FIELD(remembered, since_seconds, .when = SPARSE),
	FIELD(remembered, hours, .when = SPARSE),
	FIELD(remembered, days, .when = SPARSE));
/* clang-format on */

struct sentence remembered_phrase(const struct remembered *remembered)
{
	struct words age = format_time(MAX(remembered->age_seconds, 1));
	uint64_t periods = remembered->days ? remembered->days : remembered->hours;

	if (remembered->since_seconds > 0)
		return sentence_of(
			"the remembered peak of the last %s (%s %s%s measured, the latest %s ago)",
			format_time(remembered->since_seconds).text, format_count(periods).text,
			remembered->days ? "day" : "hour", periods == 1 ? "" : "s", age.text);
	return sentence_of("remembered from %s run%s, %s ago", format_count(remembered->runs).text,
			   remembered->runs == 1 ? "" : "s", age.text);
}
