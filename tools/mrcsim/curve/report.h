/* SPDX-License-Identifier: GPL-2.0 */
/* The result of mrcsim curve: its document, and its views. */
#ifndef MRCSIM_CURVE_REPORT_H
#define MRCSIM_CURVE_REPORT_H

#include <stdio.h>

#include "base/json.h"
#include "base/units.h"
#include "mrcsim/curve/result.h"

/* The curve of the baseline, and the others within it. NULL when out of memory. */
json_t *result_encode(const struct result *result);

/* The list of set-associative caches, which goes with "ways"; and the tables and CSV of it. */
json_t *shapes_encode(const struct pass *pass);
void shapes_print(FILE *stream, const json_t *doc);
void shapes_print_csv(FILE *stream, const json_t *doc);

/* The policy that can be built and reaches the target in the least memory, or NULL. */
const struct series *verdict_winner(const struct result *result);
struct sentence verdict_sentence(const struct result *result);

/* Views of what the shared view of a curve cannot show: policies, bytes, a target or windows. */
void result_print(FILE *stream, const struct result *result);
void result_print_html(FILE *stream, const struct result *result);
void result_print_svg(FILE *stream, const struct result *result);
void result_print_csv(FILE *stream, const struct result *result);

#endif
