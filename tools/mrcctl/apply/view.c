// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/view.h"

#include <unistd.h>

#include "base/cli.h"
#include "base/term.h"
#include "base/units.h"
#include "view/output.h"
#include "view/table.h"

json_t *apply_report_new(bool dry_run)
{
	return json_pack("{s:b, s:b, s:[], s:[]}", "dry_run", dry_run, "changed", false, "changes",
			 "notes");
}

static void print_limits(FILE *stream, const json_t *limits)
{
	struct table *table = table_new("Job|>Planned|>Limit|State");

	for (size_t i = 0; i < json_array_size(limits); i++) {
		const json_t *job = json_array_get(limits, i);
		const char *reason = json_get_text(job, "reason");

		table_cell(table, "%s", json_get_text(job, "name"));
		table_cell(table, "%s", format_size(json_get_number(job, "size")).text);
		table_cell(table, "%s",
			   json_has(job, "limit") ?
				   format_size(json_get_number(job, "limit")).text :
				   "none");
		table_cell(table, "%s%s%s", json_get_text(job, "state"), *reason ? ": " : "",
			   reason);
	}
	table_print(stream, table);
}

static void print_report(FILE *stream, const json_t *report)
{
	const json_t *changes = json_object_get(report, "changes");
	size_t count = json_array_size(changes);
	bool dry_run = json_get_bool(report, "dry_run");

	for (size_t i = 0; i < count; i++) {
		term_print(stream, "%s%s", dry_run ? "would " : "",
			   json_get_text(json_array_get(changes, i), "text"));
		fputc('\n', stream);
	}
	if (json_has(report, "limits"))
		print_limits(stream, json_object_get(report, "limits"));
	if (!count)
		fputs("Nothing to change.\n", stream);
	else if (dry_run)
		fputs("This was a dry run: nothing was changed.\n", stream);
	else if (json_has(report, "kind"))
		fputs("Applied. To undo it, run mrcctl revert.\n", stream);
	else
		fputs("Reverted.\n", stream);
}

int apply_report_deliver(const struct output *output, json_t *report, int status,
			 const struct mrc_error *err)
{
	if (status) {
		progress_clear();
		output_notes(stderr, report);
		json_decref(report);
		return cli_fail(err);
	}
	json_set_bool(report, "changed",
		      json_array_size(json_object_get(report, "changes")) &&
			      !json_get_bool(report, "dry_run"));
	return output_result(output, report, print_report);
}

int apply_need_root(struct mrc_error *err)
{
	return geteuid() ? mrc_fail(err, EPERM,
				    "only root can change the host; anyone can use --dry-run") :
			   0;
}

void apply_hold_signals(sigset_t *ret_before)
{
	static const int held[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP };
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < ARRAY_SIZE(held); i++)
		sigaddset(&set, held[i]);
	sigprocmask(SIG_BLOCK, &set, ret_before);
}
