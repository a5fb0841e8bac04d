/* SPDX-License-Identifier: GPL-2.0 */
/* What a report holds, and the one reader and writer of "mrc-report". */
#ifndef MRCCTL_ADVICE_REPORT_DATA_H
#define MRCCTL_ADVICE_REPORT_DATA_H

#include "format/plan.h"

/* More would not fit the page, and the pairs grow as the square. */
#define MATRIX_JOBS_MAX 12

struct matrix_job {
	RECORD_HEAD;
	char *name;
};

struct matrix_row {
	double rates[MATRIX_JOBS_MAX]; /* NAN where there is no figure */
	size_t count;
};

/* The misses that the job of each row gains by sharing `size` with the job of each column. */
struct conflict_matrix {
	RECORD_HEAD;
	enum mrc_unit unit;
	enum mrc_clock clock;
	uint64_t size;
	struct matrix_job *jobs;
	struct matrix_row *extra_miss_rate;
	size_t nr_jobs, nr_extra_miss_rate;
	struct notes notes;
};

/* The peak of one hour or day, as the profile store gives it. Times are in seconds. */
struct history_entry {
	RECORD_HEAD;
	uint64_t start, period, need;
};

struct job_history {
	RECORD_HEAD;
	char *name;
	struct history_entry *history;
	size_t nr_history;
};

struct report {
	RECORD_HEAD;
	char *made;
	struct notes notes;
	struct curve *curves;
	struct plan *plans;
	struct job_history *histories;
	size_t nr_curves, nr_plans, nr_histories;
	struct conflict_matrix matrix;
};

extern const struct record_type report_type, job_history_type;

/* NULL when out of memory. */
struct json_t *report_encode(const struct report *report);

#endif
