// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/live.h"

static int measure_one(json_t *target, const struct live_options *options)
{
	json_t *curves = NULL, *curve, *targets = json_pack("[o]", target);
	struct client *client = NULL;
	struct mrc_error err;
	int ret = client_open(options->measure.state_dir, options->resctrl_root, &client, &err);

	if (!ret)
		ret = measure_targets(client, targets, &options->measure, &curves, &err);
	client_close(client);
	curve = json_incref(json_array_get(curves, 0));
	json_decref(curves);
	json_decref(targets);
	return ret ? cli_fail(&err) : live_output(options, curve);
}

static int run_curve(int argc, char **argv)
{
	static const struct option known[] = {
		TARGET_OPTIONS, LIVE_OPTIONS, { "children", no_argument, NULL, 'c' }, { 0 }
	};
	struct live_options options = { 0 };
	json_t *target = NULL;
	bool children = false;

	for (int option; (option = cli_next(argc, argv, known, &options.output)) != -1;)
		if (!single_target_option(option, &target) && !live_option(option, &options))
			children = true;
	cli_operands(argc, argv, 0, 0, "");
	single_target_check(target, children);
	return measure_one(target, &options);
}

static const struct command curve_command = {
	.name = "curve",
	.summary = "measure something that is running",
	.help = "Usage: mrcctl curve TARGET [OPTIONS]\n"
		"Tells how much memory a running program needs, and how it would slow with less. It\n"
		"measures until the answer has settled, and Ctrl-C shows what there is. A target that\n"
		"is watched answers at once.\n"
		"\n" TARGET_HELP
		"  --children       with --pid, its descendants too\n" DURATION_HELP LIVE_HELP "\n"
		"Examples:\n"
		"  mrcctl curve --pid 1234\n"
		"  mrcctl curve --unit redis-server --max-duration 10m -o redis.json\n",
	.draws_curve = true,
	.has_details = true,
	.run = run_curve,
};
COMMAND(curve_command);
