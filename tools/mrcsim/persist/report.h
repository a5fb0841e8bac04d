/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRCSIM_PERSIST_REPORT_H
#define MRCSIM_PERSIST_REPORT_H

#include "base/json.h"

/* Prints the result of mrcsim persist for a person. */
void persist_print(FILE *stream, const json_t *doc);

#endif
