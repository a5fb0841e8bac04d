/* SPDX-License-Identifier: GPL-2.0 */
/* The result of mrcsim curve: its document, and the views of that. */
#ifndef MRCSIM_CURVE_REPORT_H
#define MRCSIM_CURVE_REPORT_H

#include <stdio.h>

#include "base/json.h"
#include "mrcsim/curve/pass.h"

int report_make(const struct pass *pass, json_t **ret_doc, struct mrc_error *err);

/* The tables of shapes and estimates, which follow the curve. */
void report_print_shapes(FILE *stream, const json_t *doc);
void report_print_csv(FILE *stream, const json_t *doc);

#endif
