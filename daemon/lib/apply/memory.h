/* SPDX-License-Identifier: GPL-2.0 */
/* Limits on memory: memory.high, which for a unit is set through systemd. */
#ifndef APPLY_MEMORY_H
#define APPLY_MEMORY_H

#include "apply/setting.h"

/* To and from the value of a setting. What is no value reads as no limit. */
struct words memory_format(uint64_t bytes);
uint64_t memory_parse(const char *value);

int memory_set_high(struct host *host, const struct job *job, uint64_t bytes,
		    struct mrc_error *err);

/* Rounds up to whole pages, as the limit would otherwise read back differently. */
uint64_t memory_whole_pages(uint64_t bytes);

/* The next limit on the way down to @goal, for a job that holds @usage bytes. */
uint64_t memory_next_step(uint64_t usage, uint64_t goal);

/* "311 MiB that the kernel can neither drop nor swap out, as swappiness is 0" */
struct sentence memory_describe_unreclaimable(const struct job_memory *memory);

#endif
