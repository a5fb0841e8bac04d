/* SPDX-License-Identifier: GPL-2.0 */
#ifndef VIEW_ACTIVITY_H
#define VIEW_ACTIVITY_H

#include <stdio.h>

#include "format/curve.h"

/* What eBPF adds to a curve: a paragraph each on the page cache, the faults and the switches. */
void activity_print(FILE *stream, const struct curve *curve);

#endif
