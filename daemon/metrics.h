/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's state in Prometheus's text format, from what is already known. */
#ifndef DAEMON_METRICS_H
#define DAEMON_METRICS_H

#include <stdio.h>

#include "daemon/daemon.h"

void metrics_write(FILE *stream, const struct daemon *daemon);

#endif
