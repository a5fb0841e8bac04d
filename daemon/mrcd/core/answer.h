/* SPDX-License-Identifier: GPL-2.0 */
/* What a live curve of pages comes to: a size, and what it means for the present limit. */
#ifndef CORE_ANSWER_H
#define CORE_ANSWER_H

#include "format/curve.h"

struct monitor;

/* Sets curve->memory.correction, after a look at the refaults that the target has had. */
void answer_correct(struct monitor *monitor, struct curve *curve);
/* Sets the advised sizes, as `mrcctl advise memory` gives them with no options. */
void answer_advise(struct curve *curve);
/* Sets curve->limit_check, if a size is advised. */
void answer_check_limit(const struct monitor *monitor, struct curve *curve);

#endif
