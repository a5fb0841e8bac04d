/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Batches passing through stages, on one thread or several. Each stage sees the batches in order
 * and one at a time, so the result does not depend on the threads.
 */
#ifndef MRCSIM_CURVE_PIPELINE_H
#define MRCSIM_CURVE_PIPELINE_H

#include <stddef.h>

#include "mrc/error.h"

#define PIPELINE_MAX_STAGES 40U
#define PIPELINE_END 1

struct pipeline_stage {
	/* Returns 0 or a negative errno. The first stage fills the batch, or returns PIPELINE_END. */
	int (*run)(void *context, void *batch, struct mrc_error *err);
	void *context;
};

/* Uses at most one thread a stage. Batches are zeroed once, and then reused. */
int pipeline_run(const struct pipeline_stage *stages, size_t nr_stages, size_t batch_bytes,
		 size_t threads, struct mrc_error *err);

#endif
