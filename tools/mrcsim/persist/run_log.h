/* SPDX-License-Identifier: GPL-2.0 */
/* A log of program runs, as a table of name, run time, distinct pages and cost per page. */
#ifndef MRCSIM_PERSIST_RUN_LOG_H
#define MRCSIM_PERSIST_RUN_LOG_H

#include "base/json.h"
#include "mrc/persist.h"

struct run_log {
	struct mrc_persist_run *runs;
	size_t nr_runs;
	json_t *names;	  /* an array, by program */
	json_t *programs; /* an object: each name's index */
};

/* @path may be "-". The caller frees @log, whatever the outcome. */
int run_log_read(const char *path, struct run_log *log, struct mrc_error *err);
void run_log_free(struct run_log *log);

#endif
