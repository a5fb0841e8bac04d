/* SPDX-License-Identifier: GPL-2.0 */
/* From curves to a prediction or a plan. docs/design/advice.md explains the methods. */
#ifndef ADVICE_ADVICE_H
#define ADVICE_ADVICE_H

#include "base/units.h"
#include "format/advice_options.h"

/* The curves and the options may come from anybody. *@plan is empty after a failure. */
int advice_make_plan(enum plan_kind kind, const struct curve *curves, size_t count,
		     const struct advice_options *options, struct plan *plan,
		     struct mrc_error *err);

/*
 * Sets the options that describe the last-level cache of the resctrl tree at @root, or the host's.
 * Waits up to @timeout_ms for the tree's lock.
 */
int advice_use_resctrl(const char *root, unsigned int timeout_ms, struct advice_options *options,
		       struct mrc_error *err);
/* Sets the domains, and the size unless it is given, from this host's last-level caches. */
int advice_use_host_domains(struct advice_options *options, struct mrc_error *err);

/*
 * Sets the curve's advised sizes to those of a memory plan with no options, or to 0. Returns the
 * best estimate of the refaults a CPU second under the job's present limit.
 */
double advice_set_sizes(struct curve *curve);
/* The best estimate of the limit under which the job refaults at that rate; 0 if there is none. */
double advice_estimate(const struct curve *curve, double refault_rate);

/* How to give the target of @curve that size, as its owner would write it: "MemoryHigh=528M". */
struct sentence advice_memory_setting(const struct curve *curve, uint64_t size);

/* For the end of a summary: the job's estimate, its headroom, and the settings that go with its size. */
struct sentence advice_companions(const struct curve *curve, const struct plan_job *job);

/* For a curve that is growing: how fast, and until when; and why @size is then no limit to set. */
struct sentence advice_growth(const char *name, const struct curve_memory *memory);
struct sentence advice_while_growing(uint64_t size);

#endif
