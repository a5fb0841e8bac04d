/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Limits on memory. The value of the setting is memory.high when the plan was applied: bytes, or
 * "max". Its record also has the "goal" that the supervisor steps down to, the "state" of that
 * descent, and what the plan predicts: "miss_rate", "fault_cost" and "max_pressure".
 */
#ifndef APPLY_MEMORY_H
#define APPLY_MEMORY_H

#include "apply/setting.h"

#define MEMORY_LOWERING "lowering"
#define MEMORY_SETTLED "settled"
#define MEMORY_BACKED_OFF "backed-off"
#define MEMORY_UNLIMITED UINT64_MAX

struct memory_value {
	char text[24];
};

struct memory_value memory_format(uint64_t bytes);
int memory_parse(const char *value, uint64_t *ret_bytes);

int memory_get_high(struct host *host, const struct job_target *target, uint64_t *ret,
		    struct mrc_error *err);
int memory_set_high(struct host *host, const struct job_target *target, uint64_t bytes,
		    struct mrc_error *err);

/* Rounds up to whole pages, as the limit would otherwise read back differently. */
uint64_t memory_whole_pages(uint64_t bytes);

/* The next limit on the way down to @goal, for a job that holds @usage bytes. */
uint64_t memory_next_step(uint64_t usage, uint64_t goal);

#endif
