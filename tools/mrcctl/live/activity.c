// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/activity.h"

#include <string.h>

#include "base/term.h"
#include "base/units.h"
#include "view/table.h"

#define NEIGHBOURS_NAMED 3

/* Less cached data than this share of the footprint is only a program's start-up. */
#define CACHED_WORTH_SHOWING 0.02

static struct words size_of(const json_t *object, const char *key)
{
	return format_size(json_get_number(object, key));
}

static struct words number_of(const json_t *object, const char *key)
{
	return format_number(json_get_number(object, key));
}

static struct words count_of(const json_t *object, const char *key)
{
	return format_count(json_get_count(object, key));
}

static void print_parts(FILE *stream, const json_t *doc)
{
	const json_t *parts = json_object_get(doc, "parts");
	const json_t *cached = json_object_get(parts, "cached");
	double worth_showing = CACHED_WORTH_SHOWING * json_get_number(doc, "footprint");
	char both[96] = "";

	if (!cached || json_get_number(cached, "footprint") < worth_showing)
		return;
	if (json_get_number(cached, "also_mapped") >= worth_showing)
		(void)snprintf(both, sizeof(both), ", %s of it both",
			       size_of(cached, "also_mapped").text);
	term_paragraph(stream,
		       "Data: %s mapped and %s read or written through the page cache%s. "
		       "--part mapped or --part cached shows one alone.",
		       size_of(json_object_get(parts, "mapped"), "footprint").text,
		       size_of(cached, "footprint").text, both);
}

static void print_faults(FILE *stream, const json_t *faults)
{
	char first[96] = "", predicted[160] = "";

	if (json_has(faults, "first_touches"))
		(void)snprintf(first, sizeof(first), "; %s were first touches",
			       count_of(faults, "first_touches").text);
	if (json_has(faults, "predicted_refault_rate") && json_has(faults, "limit"))
		(void)snprintf(predicted, sizeof(predicted), ", %s predicted at the limit of %s",
			       number_of(faults, "predicted_refault_rate").text,
			       size_of(faults, "limit").text);
	else if (json_has(faults, "predicted_refault_rate"))
		(void)snprintf(predicted, sizeof(predicted), ", %s predicted with no limit",
			       number_of(faults, "predicted_refault_rate").text);
	term_paragraph(
		stream, "Faults: %s minor and %s major%s. Refaults a CPU second: %s seen%s%s.",
		count_of(faults, "minor").text, count_of(faults, "major").text, first,
		number_of(faults, "refault_rate").text,
		json_get_bool(faults, "refaults_exact") ? "" : " (major faults only)", predicted);
}

static void describe_neighbours(const json_t *switches, char *text, size_t size)
{
	double others = json_get_number(switches, "other_seconds");
	const json_t *neighbour;
	size_t i, used = 0;

	json_array_foreach(json_object_get(switches, "neighbours"), i, neighbour) {
		double seconds = json_get_number(neighbour, "seconds");

		if (i >= NEIGHBOURS_NAMED) {
			others += seconds;
			continue;
		}
		(void)snprintf(text + used, size - used, "%s%.32s %s", used ? ", " : "",
			       json_get_text(neighbour, "name"), format_time(seconds).text);
		used = strlen(text);
	}
	if (others >= 1e-6)
		(void)snprintf(text + used, size - used, "%sothers %s", used ? ", " : "",
			       format_time(others).text);
	else if (!used)
		(void)snprintf(text, size, "nobody");
}

/* The model's arithmetic leaves crumbs such as 1e-10. */
static struct words whole_rate(const json_t *row, const char *key)
{
	double rate = json_get_number(row, key);

	return format_number(rate < 0.01 ? 0 : rate);
}

static void print_extra_misses(FILE *stream, const json_t *doc, const json_t *rows)
{
	bool pages = json_get_count(doc, "block") >= 4096;
	const json_t *row;
	struct table *table;
	size_t i;

	if (!json_array_size(rows))
		return;
	term_paragraph(stream, "Extra misses from switching, in %s a CPU second%s:",
		       pages ? "pages" : "lines",
		       pages ? " (--level cache counts cache lines)" : "");
	table = table_new("Cache|>Size|>Flushed|>Voluntary|>Involuntary|>Their sum lies in|");
	json_array_foreach(rows, i, row) {
		table_cell(table, "%s", json_get_text(row, "cache"));
		table_cell(table, "%s", size_of(row, "size").text);
		table_cell(table, "%s", format_percent(json_get_number(row, "flushed")).text);
		table_cell(table, "%s", whole_rate(row, "voluntary").text);
		table_cell(table, "%s", whole_rate(row, "involuntary").text);
		table_cell(table, "%s to %s", number_of(row, "low").text,
			   number_of(row, "high").text);
		table_cell(table, "%s",
			   json_get_bool(row, "resolved") ? "" : "a guess: below the floor");
	}
	table_print(stream, table);
}

static void print_switches(FILE *stream, const json_t *doc, const json_t *switches)
{
	char neighbours[512];

	if (!json_get_count(switches, "voluntary") && !json_get_count(switches, "involuntary")) {
		term_paragraph(stream, "Switches: none.");
		return;
	}
	describe_neighbours(switches, neighbours, sizeof(neighbours));
	term_paragraph(
		stream,
		"Switches: %s voluntary and %s involuntary; on average it ran for %s and was "
		"away for %s. In between ran %s.",
		count_of(switches, "voluntary").text, count_of(switches, "involuntary").text,
		format_time(json_get_number(switches, "mean_slice")).text,
		format_time(json_get_number(switches, "mean_away")).text, neighbours);
	print_extra_misses(stream, doc, json_object_get(switches, "extra_misses"));
}

void activity_print(FILE *stream, const json_t *doc)
{
	if (json_has(doc, "part"))
		term_paragraph(stream, "That is the %s part alone.", json_get_text(doc, "part"));
	if (json_has(doc, "faults"))
		fputc('\n', stream);
	print_parts(stream, doc);
	if (json_has(doc, "faults"))
		print_faults(stream, json_object_get(doc, "faults"));
	if (json_has(doc, "switches"))
		print_switches(stream, doc, json_object_get(doc, "switches"));
}

int activity_select_part(json_t *doc, const char *name, struct mrc_error *err)
{
	json_t *parts = json_object_get(doc, "parts");
	json_t *part = json_incref(json_object_get(parts, name));

	if (!part && !strcmp(name, "cached"))
		return mrc_fail(
			err, ENODATA, "%s has no cached part: %s", json_get_text(doc, "name"),
			parts ? "it read and wrote no file data while it was measured" :
				"that needs eBPF and the memory level; see `mrcctl doctor`");
	/* A document without parts is all mapped data. */
	if (part) {
		json_object_del(doc, "parts");
		json_object_del(doc, "first_touch_rate");
		json_object_update(doc, part);
		json_decref(part);
	}
	json_set_text(doc, "part", name);
	return 0;
}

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

void activity_print_hooks(FILE *stream, const json_t *report)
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
