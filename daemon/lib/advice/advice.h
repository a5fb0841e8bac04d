/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From curve documents to a prediction or a plan. mrcctl and the daemon's io.mrcd.Advice call the
 * same functions. docs/reference/advice.md lists the options, and docs/reference/plans.md the results.
 */
#ifndef ADVICE_ADVICE_H
#define ADVICE_ADVICE_H

#include "base/json.h"

/*
 * @curves is an array of curve documents, and @options an object such as {"size": 1048576}. Both
 * may come from anybody. On success *@result is the caller's to free.
 */
typedef int advice_fn(const json_t *curves, const json_t *options, json_t **result,
		      struct mrc_error *err);

advice_fn advice_predict, advice_memory, advice_partition, advice_schedule, advice_quantum;

/*
 * Adds the options that describe the last-level cache of the resctrl tree at @root, or the host's.
 * Waits up to @timeout_ms for the tree's lock.
 */
int advice_describe_cache(const char *root, unsigned int timeout_ms, json_t *options,
			  struct mrc_error *err);

/*
 * Sets "domains", and "size" unless it is there, from the last-level caches under @cpu_directory,
 * or the host's.
 */
int advice_describe_domains(const char *cpu_directory, json_t *options, struct mrc_error *err);

#endif
