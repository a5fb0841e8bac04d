/* SPDX-License-Identifier: GPL-2.0 */
/* Turns the readings of one epoch into a curve for each kind of page. */
#ifndef SOURCE_SAMPLED_EPOCH_H
#define SOURCE_SAMPLED_EPOCH_H

#include "source/sampled/stack.h"

/* Adds the stack's present epoch, as far as it has been read. 0 or -ENOMEM. */
int epoch_add(const struct stack *stack, enum scope scope, struct histogram *histogram);

#endif
