/* SPDX-License-Identifier: GPL-2.0 */
/* Messages go to the journal when stderr does, and otherwise, escaped, to stderr. */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include <syslog.h>

#include "base/util.h"

/* Drops messages that are less urgent than @priority. The default is LOG_WARNING. */
void log_set_level(int priority);
void log_message(int priority, const char *format, ...) PRINTF(2, 3);

#define log_error(...) log_message(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_INFO, __VA_ARGS__)
#define log_debug(...) log_message(LOG_DEBUG, __VA_ARGS__)

#endif
