// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/term.h"
#include "host/child.h"
#include "mrcctl/live/live.h"
#include "store/identity.h"

#define POLL_SECONDS 0.25

struct run {
	struct live_options options;
	struct child_options child_options;
	char **argv;
	struct client *client;
	struct child child;
	json_t *monitor;
};

/* Arguments may hold secrets, so only their digest goes to the daemon. */
static json_t *describe_command(char **argv)
{
	const char *slash = strrchr(argv[0], '/');
	json_t *command = json_object();
	char digest[IDENTITY_DIGEST_SIZE];

	json_set_text(command, "name", slash ? slash + 1 : argv[0]);
	if (!identity_of_command(argv, digest))
		json_set_text(command, "digest", digest);
	return command;
}

static int start_monitor(struct run *run, struct mrc_error *err)
{
	json_t *target = pid_target(run->child.pid), *parameters;

	json_set_bool(target, "children", true);
	parameters = measure_parameters(target, &run->options.measure);
	json_decref(target);
	json_object_set_new(parameters, "command", describe_command(run->argv));
	return client_get(run->client, MONITOR_METHOD("Start"), parameters, "monitor",
			  &run->monitor, err);
}

/* Returns true if it was the duration that ended the wait. */
static bool follow(struct run *run)
{
	double duration = run->options.measure.duration, start = clock_seconds(CLOCK_MONOTONIC);
	double seconds = 0;

	while (!duration || seconds < duration) {
		json_t *status;

		if (child_wait(&run->child,
			       duration ? fmin(POLL_SECONDS, duration - seconds) : POLL_SECONDS) ||
		    run->child.ended)
			return false;
		seconds = clock_seconds(CLOCK_MONOTONIC) - start;
		if (!term_is_interactive(stderr) ||
		    client_get(run->client, MONITOR_METHOD("Status"), monitor_id(run->monitor),
			       "monitor", &status, NULL))
			continue;
		measure_progress(status, 1, seconds, duration);
		json_decref(status);
	}
	return true;
}

/* A command that is ended for the sake of --duration has not failed. */
static void end_command(struct child *child, bool timed_out)
{
	bool cut_short;

	child_wait(child, 0);
	cut_short = timed_out && !child->ended;
	/* After a signal of the user's, it takes its own time. */
	while (!timed_out && !child->ended)
		child_wait(child, POLL_SECONDS);
	child_end(child);
	child_finish(child);
	if (cut_short)
		child->status = 0;
}

static int measure_command(struct run *run)
{
	struct mrc_error err;
	bool timed_out;
	json_t *curve;
	int ret;

	if (child_start(run->argv, &run->child_options, &run->child, &err))
		return cli_fail(&err);
	/* Unless it is to carry JSON, stdout is the command's alone, and closes when it says. */
	if (!run->child_options.stdout_to_stderr)
		dup2(STDERR_FILENO, STDOUT_FILENO);
	if (start_monitor(run, &err)) {
		child_abandon(&run->child);
		return cli_fail(&err);
	}
	if (child_release(&run->child, run->argv[0], &err)) {
		cli_fail(&err);
		return run->child.status;
	}
	timed_out = follow(run);
	progress_clear();
	ret = client_get(run->client, MONITOR_METHOD("Stop"), monitor_id(run->monitor), "curve",
			 &curve, &err);
	if (run->child_options.adopt_orphans)
		end_command(&run->child, timed_out);
	else
		child_finish(&run->child);
	ret = ret ? cli_fail(&err) : live_output(&run->options, curve);
	return run->child.status ? run->child.status : ret;
}

static int run_command(int argc, char **argv)
{
	static const struct option known[] = { LIVE_OPTIONS,
					       { "no-thp", no_argument, NULL, 't' },
					       { "wait", no_argument, NULL, 'w' },
					       { 0 } };
	struct run run = { 0 };
	struct output *output = &run.options.output;
	bool let_finish = false;
	struct mrc_error err;
	int status;

	for (int option; (option = cli_next(argc, argv, known, output)) != -1;) {
		live_option(option, &run.options);
		run.child_options.no_huge_pages |= option == 't';
		let_finish |= option == 'w';
	}
	if (run.options.measure.max_duration)
		cli_usage_error("a command is measured to its end; --duration ends it sooner");
	cli_operands(argc, argv, 1, argc, "the command");
	run.argv = argv + optind;
	run.child_options.stdout_to_stderr =
		output->json || (output->path && !strcmp(output->path, "-"));
	run.child_options.adopt_orphans = run.options.measure.duration && !let_finish;
	child_fill_closed_streams();
	if (client_open(run.options.measure.state_dir, run.options.resctrl_root, &run.client, &err))
		return cli_fail(&err);
	status = measure_command(&run);
	json_decref(run.monitor);
	client_close(run.client);
	child_pass_on_interrupt(&run.child);
	return status;
}

static const struct command command_run = {
	.name = "run",
	.summary = "run a command, and measure it and its children",
	.help = "Usage: mrcctl run [OPTIONS] -- COMMAND...\n"
		"Runs a command and reports on stderr, as time does, how it would miss with more\n"
		"or less memory. The exit status is the command's, or 1 if that was 0 and there is\n"
		"no curve. With --json the curve goes to stdout, and the command's output to stderr.\n"
		"\n"
		"  --duration T     measure for T, and then end the command and all that it started\n"
		"  --wait           after T, let the command finish instead\n"
		"  --no-thp         keep huge pages from the command, for a finer curve\n" LIVE_HELP
		"\n"
		"Examples:\n"
		"  mrcctl run -- xz -c <big.tar >big.tar.xz\n"
		"  mrcctl run --no-thp -o build.json -- make -j4\n",
	.takes_command = true,
	.draws_curve = true,
	.has_details = true,
	.run = run_command,
};
COMMAND(command_run);
