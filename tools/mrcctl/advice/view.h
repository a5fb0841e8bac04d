/* SPDX-License-Identifier: GPL-2.0 */
/* Predictions and plans, for a person. */
#ifndef MRCCTL_ADVICE_VIEW_H
#define MRCCTL_ADVICE_VIEW_H

#include "view/output.h"

print_fn prediction_print, memory_plan_print, partition_plan_print, schedule_plan_print,
	quantum_plan_print;

#endif
