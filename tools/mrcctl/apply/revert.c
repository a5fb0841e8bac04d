// SPDX-License-Identifier: GPL-2.0
#include "apply/transaction.h"
#include "base/cli.h"
#include "mrcctl/apply/backstop.h"
#include "mrcctl/apply/view.h"
#include "view/output.h"

static int preview(const struct journal_dir *dir, const struct revert_options *options,
		   struct apply_outcome *outcome, struct mrc_error *err)
{
	struct journal journal;

	if (options->slots & SLOT_BIT(SLOT_MEMORY) &&
	    !journal_load(dir, SLOT_MEMORY, &journal, err)) {
		settings_select(&outcome->limits, &journal.current, NULL);
		journal_clear(&journal);
	}
	return transaction_revert(dir, options, &outcome->report, err);
}

static int revert(const char *state_dir, bool backstop, const struct revert_options *options,
		  struct apply_outcome *outcome, struct mrc_error *err)
{
	struct journal_dir dir;
	sigset_t before;
	int status = journal_dir_init(&dir, state_dir, err);

	if (status || !journal_dir_exists(&dir))
		return status;
	if (options->dry_run)
		return preview(&dir, options, outcome, err);
	if ((status = apply_need_root(err)))
		return status;
	if (backstop)
		return backstop_serve(&dir, &outcome->report.notes, err);
	if ((status = journal_dir_lock(&dir, APPLY_LOCK_TIMEOUT_MS, err)))
		return status;
	apply_hold_signals(&before);
	status = transaction_revert(&dir, options, &outcome->report, err);
	journal_dir_unlock(&dir);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return status;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "dry-run", no_argument, NULL, 'n' },
		{ "backstop", no_argument, NULL, 'b' },
		{ "force", no_argument, NULL, 'f' },
		{ "only", required_argument, NULL, 'k' },
		{ "resctrl-root", required_argument, NULL, 'r' },
		{ "state-dir", required_argument, NULL, 'd' },
		{},
	};
	struct revert_options request = { .slots = UINT_MAX };
	struct output output = { 0 };
	const char *state_dir = NULL;
	struct mrc_error err;
	struct apply_outcome outcome = { 0 };
	bool backstop = false;
	int option, status;

	while ((option = cli_next(argc, argv, options, &output)) != -1) {
		if (option == 'n')
			request.dry_run = true;
		else if (option == 'b')
			backstop = true;
		else if (option == 'f')
			request.force = true;
		else if (option == 'k')
			request.slots = SLOT_BIT(cli_choice(slot_names, SLOT_PROBE));
		else if (option == 'r')
			request.resctrl_root = optarg;
		else
			state_dir = optarg;
	}
	cli_operands(argc, argv, 0, 0, "");
	if (backstop &&
	    (request.dry_run || request.force || request.resctrl_root || request.slots != UINT_MAX))
		cli_usage_error("--backstop takes only --state-dir");
	outcome.dry_run = request.dry_run;
	status = revert(state_dir, backstop, &request, &outcome, &err);
	return apply_deliver(&output, &outcome, status, &err);
}

static const struct command revert_command = {
	.name = "revert",
	.summary = "undo what apply has changed",
	.help = "Usage: mrcctl revert [OPTION...]\n"
		"\n"
		"Restores everything that 'mrcctl apply' has changed, even after a crash, and\n"
		"thaws every job that it froze.\n"
		"\n"
		"Examples:\n"
		"  sudo mrcctl revert --dry-run    shows what is in force\n"
		"  sudo mrcctl revert --only memory\n"
		"\n"
		"Options:\n"
		"  --dry-run           print each change, and make none\n"
		"  --only KIND         partition, memory or schedule\n"
		"  --force             drop the journal even if something cannot be restored\n"
		"  --backstop          wait for the supervisor to end, and revert what needed it\n"
		"  --resctrl-root DIR  refuse if the partition is in another tree\n"
		"  --state-dir DIR     where the journal is kept (default /var/lib/mrcd)\n",
	.run = run,
};
COMMAND(revert_command);
