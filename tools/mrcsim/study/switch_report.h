/* SPDX-License-Identifier: GPL-2.0 */
/* The result of `mrcsim switches`: a curve, or with several intensities a list of "curves". */
#ifndef MRCSIM_SWITCH_REPORT_H
#define MRCSIM_SWITCH_REPORT_H

#include "base/json.h"
#include "mrcsim/study/switch_pass.h"

int switch_report_make(const struct switch_pass *pass, json_t **ret_doc, struct mrc_error *err);

void switch_report_print(FILE *stream, const json_t *doc);
void switch_report_print_csv(FILE *stream, const json_t *doc);

#endif
