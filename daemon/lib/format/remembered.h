/* SPDX-License-Identifier: GPL-2.0 */
/* Where a curve from the profile store comes from. */
#ifndef FORMAT_REMEMBERED_H
#define FORMAT_REMEMBERED_H

#include "base/record.h"
#include "base/units.h"

struct remembered {
	RECORD_HEAD;
	char *profile;
	double age_seconds;
	uint64_t runs;
	/* For the peak of a span of time: its length, and how much of it was measured. */
	double since_seconds;
	uint64_t hours, days;
};

extern const struct record_type remembered_type;

/* "remembered from 3 runs, 2 h ago" */
struct sentence remembered_phrase(const struct remembered *remembered);

#endif
