// SPDX-License-Identifier: GPL-2.0
#include "apply/apply.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apply/transaction.h"
#include "base/cli.h"
#include "base/term.h"
#include "mrcctl/apply/backstop.h"
#include "mrcctl/apply/follow.h"
#include "mrcctl/apply/supervisor.h"
#include "mrcctl/apply/view.h"
#include "view/output.h"

#define PROGRESS_POLL_USEC 100000U
#define FOLLOW_SECONDS 60
#define FOLLOW_MIN_GAIN 0.05

struct request {
	struct apply_options options;
	struct output output;
	const char *state_dir;
	const char **assignments; /* the values of --job */
	size_t nr_assignments;
	struct following following;
	double every_seconds;
	bool wait, supervise, self_test, has_min_gain;
};

static void take_option(struct request *request, int option)
{
	struct mrc_error err;

	switch (option) {
	case 'F':
		if (follow_add_bounds(&request->following, optarg, &err))
			cli_bad_value("%s", err.text);
		break;
	case 'e':
		request->every_seconds = cli_time();
		if (request->every_seconds < 1 || request->every_seconds > 86400)
			cli_bad_value("expected a time from 1s to 1d");
		break;
	case 'n':
		request->options.dry_run = true;
		break;
	case 'r':
		request->options.resctrl_root = optarg;
		break;
	case 'd':
		request->state_dir = optarg;
		break;
	case 'f':
		request->options.force = true;
		break;
	case 'j':
		if (!strchr(optarg, '=') || !list_append(request, assignments))
			cli_bad_value("expected NAME=TARGET, such as db=postgresql.service");
		request->assignments[request->nr_assignments - 1] = optarg;
		break;
	case 'q':
		request->options.quantum_seconds = cli_time();
		break;
	case 'g':
		request->options.min_gain = cli_number();
		request->has_min_gain = true;
		break;
	case 'p':
		request->options.max_pressure = cli_number();
		break;
	case '1':
		request->options.supervised = false;
		break;
	case 'w':
		request->wait = false;
		break;
	case 's':
		request->supervise = true;
		break;
	default:
		request->self_test = true;
	}
}

static void parse_options(int argc, char **argv, struct request *request)
{
	static const struct option options[] = {
		{ "dry-run", no_argument, NULL, 'n' },
		{ "resctrl-root", required_argument, NULL, 'r' },
		{ "state-dir", required_argument, NULL, 'd' },
		{ "force", no_argument, NULL, 'f' },
		{ "job", required_argument, NULL, 'j' },
		{ "quantum", required_argument, NULL, 'q' },
		{ "min-gain", required_argument, NULL, 'g' },
		{ "max-pressure", required_argument, NULL, 'p' },
		{ "follow", required_argument, NULL, 'F' },
		{ "every", required_argument, NULL, 'e' },
		{ "once", no_argument, NULL, '1' },
		{ "no-wait", no_argument, NULL, 'w' },
		{ "supervise", no_argument, NULL, 's' },
		{ "self-test", no_argument, NULL, 't' },
		{},
	};
	int option, plans;

	while ((option = cli_next(argc, argv, options, &request->output)) != -1)
		take_option(request, option);
	plans = !request->supervise && !request->self_test;
	if (request->supervise + request->self_test + request->options.dry_run > 1)
		cli_usage_error("--supervise, --self-test and --dry-run exclude each other");
	if (request->options.min_gain > 1 || request->options.max_pressure > 1)
		cli_usage_error("--min-gain and --max-pressure are shares, such as 5%% or 0.05");
	if (request->every_seconds && !request->following.nr_bounds)
		cli_usage_error("--every goes with --follow");
	if (request->following.nr_bounds && !plans)
		cli_usage_error("--follow needs a plan");
	request->wait &= !request->following.nr_bounds;
	if (request->following.nr_bounds && !request->has_min_gain)
		request->options.min_gain = FOLLOW_MIN_GAIN;
	cli_operands(argc, argv, plans, plans, "PLAN");
}

static int read_plan(const struct request *request, const char *path, struct plan *plan,
		     enum slot *slot, struct mrc_error *err)
{
	int status = plan_read_file(path, plan, err);

	if (status)
		return status;
	status = apply_check_plan(plan, slot, err);
	for (size_t i = 0; !status && i < request->nr_assignments; i++)
		status = apply_set_target(plan, request->assignments[i], err);
	return status ? mrc_fail(err, -status, "%s: %s", path, err->text) : 0;
}

/* The supervisor starts first, so that it rolls back at once if this process is killed. */
static int apply_for_real(const struct request *request, struct journal_dir *dir, enum slot slot,
			  const struct plan *plan, struct apply_report *report,
			  struct mrc_error *err)
{
	int status = apply_need_root(err);
	sigset_t before;

	if (!status)
		status = journal_dir_create(dir, err);
	if (!status)
		status = journal_dir_lock(dir, APPLY_LOCK_TIMEOUT_MS, err);
	if (status)
		return status;
	apply_hold_signals(&before);
	status = transaction_recover_all(dir, &report->notes, err);
	if (!status && request->options.supervised)
		status = supervisor_ensure(dir, err);
	if (!status)
		status = apply_plan(dir, slot, plan, &request->options, report, err);
	if (!status && slot == SLOT_SCHEDULE && plan->nr_slices > 1 && backstop_ensure(dir, err))
		notes_add(
			&report->notes,
			"If both processes of the supervisor are killed, jobs stay frozen unless mrcd is running: %s.",
			err->text);
	journal_dir_unlock(dir);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return status;
}

/* The supervisor takes the steps. This only watches, so it may be interrupted. */
static int await_limits(const struct journal_dir *dir, bool wait, struct settings *limits,
			struct mrc_error *err)
{
	for (;; usleep(PROGRESS_POLL_USEC)) {
		const struct setting *setting;
		struct journal journal;
		int status = journal_load(dir, SLOT_MEMORY, &journal, err);
		size_t lowering = 0;

		for_each_setting(setting, &journal.current)
			lowering +=
				setting->state == MEMORY_LOWERING && job_is_alive(&setting->target);
		if (!status && (!journal.exists || !lock_file_is_held(dir, SUPERVISOR_LOCK)))
			status = mrc_fail(
				err, ECANCELED,
				"the limits were given up before they settled; see the system log, and run mrcctl revert");
		if (!status && (!lowering || !wait))
			settings_select(limits, &journal.current, NULL);
		journal_clear(&journal);
		if (status || !lowering || !wait)
			return status;
		progress_show(-1, "Lowering limits: %zu to go", lowering);
	}
}

static int carry_out(const struct request *request, struct journal_dir *dir, enum slot slot,
		     const struct plan *plan, struct apply_outcome *outcome, struct mrc_error *err)
{
	int status;

	*outcome = (struct apply_outcome){ .dry_run = request->options.dry_run,
					   .kind = slot_names[slot] };
	if (outcome->dry_run)
		return apply_plan(dir, slot, plan, &request->options, &outcome->report, err);
	status = apply_for_real(request, dir, slot, plan, &outcome->report, err);
	if (!status && slot == SLOT_MEMORY && outcome->report.nr_changes)
		status = await_limits(dir, request->wait, &outcome->limits, err);
	return status;
}

static bool has_limits(const struct journal_dir *dir)
{
	struct mrc_error err;
	struct journal journal;
	bool exists = !journal_load(dir, SLOT_MEMORY, &journal, &err) && journal.exists;

	journal_clear(&journal);
	return exists;
}

/* It tells only of changes. A round that fails leaves the limits as they are, with their supervisor. */
static void keep_following(const struct request *request, struct journal_dir *dir,
			   struct plan *plan)
{
	struct mrc_error err;

	while (!fflush(stdout) && !sleep((unsigned int)request->every_seconds ?: FOLLOW_SECONDS) &&
	       has_limits(dir)) {
		struct apply_outcome outcome = { 0 };
		int status = follow_advise(&request->following, plan, &err);

		status = status ?: carry_out(request, dir, SLOT_MEMORY, plan, &outcome, &err);
		if (status || outcome.report.nr_changes)
			apply_deliver(&request->output, &outcome, status, &err);
		else
			record_free(&apply_report_type, &outcome.report);
	}
	cli_warn("the limits are no longer in force, so there is nothing to follow");
}

static int apply_file(const struct request *request, struct journal_dir *dir, const char *path)
{
	struct apply_outcome outcome = { 0 };
	bool follows = request->following.nr_bounds;
	enum slot slot = SLOT_MEMORY;
	struct mrc_error err;
	struct plan plan;
	int status = read_plan(request, path, &plan, &slot, &err);

	if (!status && follows)
		status = follow_check(&request->following, &plan, &err) ?:
				 follow_advise(&request->following, &plan, &err);
	status = status ?: carry_out(request, dir, slot, &plan, &outcome, &err);
	status = apply_deliver(&request->output, &outcome, status, &err);
	if (!status && follows && !request->options.dry_run)
		keep_following(request, dir, &plan);
	plan_free(&plan);
	return status;
}

static int serve(struct journal_dir *dir)
{
	struct mrc_error err;

	if (apply_need_root(&err) || journal_dir_create(dir, &err) || supervisor_serve(dir, &err))
		return cli_fail(&err);
	return EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
	struct request request = {
		.options = { .supervised = true,
			     .max_pressure = APPLY_DEFAULT_MAX_PRESSURE,
			     .resctrl_timeout_ms = RESCTRL_LOCK_TIMEOUT_MS },
		.wait = true,
	};
	struct journal_dir dir;
	struct mrc_error err;
	int status;

	parse_options(argc, argv, &request);
	if (journal_dir_init(&dir, request.state_dir, &err))
		status = cli_fail(&err);
	else if (request.self_test)
		status = apply_self_test(&request.output, request.state_dir,
					 request.options.resctrl_root);
	else if (request.supervise)
		status = serve(&dir);
	else
		status = apply_file(&request, &dir, argv[optind]);
	free(request.assignments);
	follow_free(&request.following);
	return status;
}

static const struct command apply_command = {
	.name = "apply",
	.summary = "carry out a plan: a cache partition, memory limits or a schedule",
	.help = "Usage: mrcctl apply [OPTION...] PLAN\n"
		"       mrcctl apply --supervise | --self-test\n"
		"\n"
		"Carries out a plan of 'mrcctl advise' ('-' is stdin), wholly or not at all.\n"
		"It replaces the plan of the same kind that is in force. A background process\n"
		"looks after it until 'mrcctl revert', or until its jobs have ended.\n"
		"\n"
		"Examples:\n"
		"  mrcctl advise partition --unit db --unit backup -o plan.json\n"
		"  mrcctl apply --dry-run plan.json\n"
		"  sudo mrcctl apply plan.json\n"
		"  sudo mrcctl apply --follow 512M:4G memory-plan.json\n"
		"  sudo mrcctl apply --job xz=4242 --job db=postgresql.service from-traces.json\n"
		"\n"
		"Options:\n"
		"  --dry-run           print each change, and make none\n"
		"  --job NAME=TARGET   say what a job is: a pid, a /cgroup or a unit\n"
		"  --force             accept a partition made from page-resolution curves\n"
		"  --min-gain SHARE    change nothing for a smaller predicted gain, such as 5%\n"
		"  --quantum T         the length of a schedule's slices, in place of the plan's\n"
		"  --max-pressure SHARE  lift a memory limit when the job stalls this much more\n"
		"                      than was predicted (default 10%)\n"
		"  --follow [NAME=]LEAST:MOST  stay, and keep memory limits in step with what\n"
		"                      the watched jobs need, within these bounds\n"
		"  --every T           how often --follow advises afresh (default 1m)\n"
		"  --no-wait           return while memory limits are still being lowered\n"
		"  --once              leave no background process (partitions and placement)\n"
		"  --resctrl-root DIR  where resctrl is mounted\n"
		"  --state-dir DIR     where the journal is kept (default /var/lib/mrcd)\n"
		"  --supervise         look after plans in the foreground; revert when stopped\n"
		"  --self-test         check that dividing the cache works on this machine\n",
	.run = run,
};
COMMAND(apply_command);
