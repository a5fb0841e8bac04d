/* SPDX-License-Identifier: GPL-2.0 */
/* The report document as a page, and as one picture. */
#ifndef MRCCTL_ADVICE_REPORT_PAGE_H
#define MRCCTL_ADVICE_REPORT_PAGE_H

#include "view/output.h"

print_fn report_page, report_picture;

#endif
