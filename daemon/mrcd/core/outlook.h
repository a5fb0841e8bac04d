/* SPDX-License-Identifier: GPL-2.0 */
/* What a watch's curve means for the memory that it has now, for views and metrics. */
#ifndef CORE_OUTLOOK_H
#define CORE_OUTLOOK_H

#include "base/json.h"
#include "mrc/curve.h"

/*
 * {"verdict", "advised", "spare", "saved_miss_rate", "switch_miss_rate"?} for @doc, the document
 * of @curve; NULL if no size can be advised. The verdict is one of:
 *   short  its limit is below its need; raising it would save saved_miss_rate
 *   cliff  its limit is enough, but a fifth less would not be
 *   spare  it holds a fifth or more that it could do without
 *   fits   none of those
 */
json_t *outlook_of(const struct mrc_curve *curve, json_t *doc);

#endif
