/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's state in Prometheus's text format, from what is already known. */
#ifndef PLUGIN_METRICS_METRICS_H
#define PLUGIN_METRICS_METRICS_H

#include <stdio.h>

#include "core/daemon.h"

void metrics_write(FILE *stream, struct daemon *daemon);

#endif
