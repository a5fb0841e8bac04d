/* SPDX-License-Identifier: GPL-2.0 */
/* What the daemon and its clients must agree on, beyond the interfaces' own descriptions. */
#ifndef FORMAT_VARLINK_H
#define FORMAT_VARLINK_H

#include <stddef.h>

#define API_REQUEST_MAX ((size_t)4 << 20)
#define API_FAILED "io.mrcd.Monitor.Failed"

#endif
