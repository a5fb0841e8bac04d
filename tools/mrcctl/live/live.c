// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/live.h"

#include "mrcctl/live/activity.h"

bool live_option(int option, struct live_options *options)
{
	static const char *const parts[] = { "mapped", "cached" };

	if (option == OPTION_PART)
		options->part = parts[cli_choice(parts, ARRAY_SIZE(parts))];
	else if (option == OPTION_LIVE_RESCTRL_ROOT)
		options->resctrl_root = optarg;
	else
		return measure_option(option, &options->measure);
	return true;
}

int live_output(const struct live_options *options, json_t *curve)
{
	struct mrc_error err;

	if (options->part && activity_select_part(curve, options->part, &err)) {
		json_decref(curve);
		return cli_fail(&err);
	}
	return output_curve(&options->output, curve, activity_print);
}
