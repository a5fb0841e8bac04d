/* SPDX-License-Identifier: GPL-2.0 */
/* From a live job's LRU curve to the refaults that Linux's reclaim would give it. */
#ifndef ADVICE_RECLAIM_H
#define ADVICE_RECLAIM_H

#include "advice/request.h"

/* Raises the curves of the live jobs, and records each one's refault_factor. */
int advice_expect_refaults(struct advice *advice, struct mrc_error *err);

#endif
