/* SPDX-License-Identifier: GPL-2.0 */
/* Jobs whose curves are known from theory. Sizes are in blocks, and the clock counts references. */
#ifndef TESTS_JOBS_IN_THEORY_H
#define TESTS_JOBS_IN_THEORY_H

#include "mrc/sharing.h"

/* Each job lives until the test ends. */
struct mrc_job job_from_pairs(const double *sizes_and_rates, size_t count);

/* For a share @rate of its references, the job picks one of @blocks at random, or the next. */
struct mrc_job uniform_job(double blocks, double rate);
struct mrc_job cyclic_job(double blocks, double rate);
struct mrc_job streaming_job(double rate);

/* A curve of cliffs and slopes that ends within @blocks. */
struct mrc_job random_job(uint64_t *seed, double blocks);

#endif
