/* SPDX-License-Identifier: GPL-2.0 */
/* The series of format/container_metrics.h, for each container that Kubernetes runs here. */
#ifndef PLUGIN_METRICS_CONTAINERS_H
#define PLUGIN_METRICS_CONTAINERS_H

#include <stdio.h>

#include "core/registry.h"

void metrics_write_containers(FILE *stream, const struct monitor_views *views);

#endif
