/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Curves are noisy, so fresh advice differs a little each time, and every change costs misses.
 * These give PLANNING_KEEP, with a note, when the settings just planned are not enough better than
 * those in force, by the option min_gain; otherwise 0.
 */
#ifndef APPLY_HYSTERESIS_H
#define APPLY_HYSTERESIS_H

#include "apply/apply.h"

int hysteresis_partition(const struct planning *planning, const struct resctrl_offer *offer);
int hysteresis_memory(const struct planning *planning);
int hysteresis_schedule(const struct planning *planning);

#endif
