/* SPDX-License-Identifier: GPL-2.0 */
/* What all families of metrics share: which watches they show, and Prometheus's text format. */
#ifndef PLUGIN_METRICS_TEXT_H
#define PLUGIN_METRICS_TEXT_H

#include <stdio.h>

#include "core/registry.h"

/* Anyone who can reach the port reads the metrics, so other users' watches are not among them. */
bool metrics_show(const struct monitor_view *view);

/* Writes @before, such as ",pod", and then @value as that label's. */
void metrics_label(FILE *stream, const char *before, const char *value);
void metrics_heading(FILE *stream, const char *prefix, const char *name, const char *type,
		     const char *help);

#endif
