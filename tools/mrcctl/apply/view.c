// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/view.h"

#include <unistd.h>

#include "base/cli.h"
#include "base/term.h"
#include "base/units.h"
#include "view/output.h"
#include "view/table.h"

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

static json_t *encode_limit(const struct setting *setting)
{
	json_t *job =
		json_pack("{ss ss* ss* sn}", "name", setting->name, "state",
			  memory_state_names[setting->state], "reason", setting->reason, "limit");
	uint64_t bytes;

	json_set_count(job, "size", setting->goal);
	if (!job_get_memory_high(&setting->target, &bytes, NULL) && bytes != MEMORY_UNLIMITED)
		json_set_count(job, "limit", bytes);
	return job;
}

int apply_deliver(const struct output *output, struct apply_outcome *outcome, int status,
		  const struct mrc_error *err)
{
	json_t *doc = record_encode(&apply_report_type, &outcome->report);
	const struct setting *setting;

	json_set_bool(doc, "dry_run", outcome->dry_run);
	json_set_bool(doc, "changed", outcome->report.nr_changes && !outcome->dry_run);
	if (outcome->kind)
		json_set_text(doc, "kind", outcome->kind);
	if (outcome->limits.nr_items)
		json_object_set_new(doc, "limits", json_array());
	for_each_setting(setting, &outcome->limits)
		json_array_append_new(json_object_get(doc, "limits"), encode_limit(setting));
	record_free(&apply_report_type, &outcome->report);
	settings_clear(&outcome->limits);
	if (!status)
		return output_result(output, doc, print_report);
	progress_clear();
	output_notes(stderr, doc);
	json_decref(doc);
	return cli_fail(err);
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
