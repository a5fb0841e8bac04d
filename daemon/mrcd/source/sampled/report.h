/* SPDX-License-Identifier: GPL-2.0 */
/* What a sample has shown, as a curve. */
#ifndef SOURCE_SAMPLED_REPORT_H
#define SOURCE_SAMPLED_REPORT_H

#include "source/sampled/sample.h"

/* @now is on the clock of the stack's windows. -ENODATA if no page was used, or -ENOMEM. */
int report_curve(const struct sample *sample, const struct census *census, double now,
		 struct curve *curve);

#endif
