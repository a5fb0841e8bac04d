/* SPDX-License-Identifier: GPL-2.0 */
/* What `run` and `curve` share: their options, and how they show a live curve. */
#ifndef MRCCTL_LIVE_LIVE_H
#define MRCCTL_LIVE_LIVE_H

#include "mrcctl/live/measure.h"

enum {
	OPTION_PART = 0x1100,
	OPTION_LIVE_RESCTRL_ROOT,
};

/* clang-format off */
#define LIVE_OPTIONS MEASURE_OPTIONS, \
	{ "part", required_argument, NULL, OPTION_PART }, \
	{ "resctrl-root", required_argument, NULL, OPTION_LIVE_RESCTRL_ROOT }
/* clang-format on */

#define LIVE_HELP                                                                                  \
	SOURCE_HELP                                                                                \
	"  --part P         show only mapped memory (mapped), or data read and written (cached)\n" \
	"  --state-dir DIR  keep profiles in DIR, with a daemon private to this call\n"            \
	"  --resctrl-root DIR  a resctrl tree other than the host's, likewise\n"

struct live_options {
	struct measure_options measure;
	struct output output;
	const char *part, *resctrl_root;
};

/* Takes @option if it is one of LIVE_OPTIONS. */
bool live_option(int option, struct live_options *options);
/* Delivers the curve @doc, which it frees, and returns the exit status. */
int live_output(const struct live_options *options, json_t *doc);

#endif
