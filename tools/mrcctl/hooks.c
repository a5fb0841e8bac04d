// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/hooks.h"

#include <string.h>

#include "base/term.h"
#include "view/table.h"

static void print_missing(FILE *stream, const json_t *ebpf)
{
	bool fentry_refused = false;
	const json_t *item;
	char list[512] = "";
	size_t i;

	json_array_foreach(json_object_get(ebpf, "missing"), i, item)
		(void)snprintf(list + strlen(list), sizeof(list) - strlen(list), "%s%s",
			       i ? "; " : "", json_is_string(item) ? json_string_value(item) : "");
	json_array_foreach(json_object_get(ebpf, "hooks"), i, item)
		fentry_refused |= !strcmp(json_get_text(item, "kind"), "fentry") &&
				  !strcmp(json_get_text(item, "state"), "refused");
	if (*list)
		term_paragraph(stream, "Not available: %s.%s", list,
			       fentry_refused ?
				       " They need a kernel that lets BPF trace functions "
				       "(CONFIG_DYNAMIC_FTRACE_WITH_DIRECT_CALLS, "
				       "kernel.ftrace_enabled=1, and no policy against it)." :
				       "");
}

void hooks_print(FILE *stream, const json_t *report)
{
	const json_t *ebpf = json_object_get(report, "ebpf"), *hook;
	struct table *table;
	size_t i;

	if (!ebpf)
		return;
	fputc('\n', stream);
	if (!json_get_bool(ebpf, "available")) {
		term_paragraph(stream,
			       "eBPF is not available: %s. Curves then leave out data that read() "
			       "and write() reach, and have no switches or faults.",
			       json_get_text(ebpf, "reason"));
		return;
	}
	table = table_new("eBPF hook|Gives|State");
	json_array_foreach(json_object_get(ebpf, "hooks"), i, hook) {
		table_cell(table, "%s", json_get_text(hook, "name"));
		table_cell(table, "%s", json_get_text(hook, "gives"));
		table_cell(table, "%s", json_get_text(hook, "state"));
	}
	table_print(stream, table);
	print_missing(stream, ebpf);
}
