// SPDX-License-Identifier: GPL-2.0
#include "view/activity.h"

#include <math.h>

#include "base/term.h"
#include "view/table.h"

#define NEIGHBOURS_NAMED 3
/* Less cached data than this share of the footprint is only a program's start-up. */
#define CACHED_WORTH_SHOWING 0.02

static void print_page_cache(FILE *stream, const struct curve *curve)
{
	const struct curve *mapped = curve->parts.mapped, *cached = curve->parts.cached;
	double worth_showing = CACHED_WORTH_SHOWING * (double)curve->mrc.footprint;
	struct sentence both = { "" };

	if (!mapped || !cached || (double)cached->mrc.footprint < worth_showing)
		return;
	if ((double)cached->also_mapped >= worth_showing)
		both = sentence_of(", %s of it both",
				   format_size((double)cached->also_mapped).text);
	term_paragraph(stream,
		       "Data: %s mapped and %s read or written through the page cache%s. "
		       "--part mapped or --part cached shows one alone.",
		       format_size((double)mapped->mrc.footprint).text,
		       format_size((double)cached->mrc.footprint).text, both.text);
}

/* At half of its need, which is where a limit would hurt. */
static void print_kinds(FILE *stream, const struct curve *curve)
{
	double size = fmax((double)mrc_curve_need(&curve->mrc) / 2, (double)curve->mrc.floor);
	struct kind_rates at = curve_kinds_at(curve, size);

	if (at.present)
		term_paragraph(
			stream,
			"Misses a CPU second with %s: %s of anonymous or shared memory, %s of mapped files and %s of data read or written.",
			format_size(size).text, format_number(round(at.rates[PAGE_ANONYMOUS])).text,
			format_number(round(at.rates[PAGE_MAPPED_FILE])).text,
			format_number(round(at.rates[PAGE_CACHED])).text);
}

static void print_faults(FILE *stream, const struct curve_faults *faults)
{
	struct words rate = format_number(faults->predicted_refault_rate);
	struct sentence first = { "" }, predicted = { "" };

	if (faults->has_first_touches)
		first = sentence_of("; %s were first touches",
				    format_count(faults->first_touches).text);
	if (faults->has_predicted_refault_rate && faults->limit)
		predicted = sentence_of(", %s predicted at the limit of %s", rate.text,
					format_size((double)faults->limit).text);
	else if (faults->has_predicted_refault_rate)
		predicted = sentence_of(", %s predicted with no limit", rate.text);
	term_paragraph(stream,
		       "Faults: %s minor and %s major%s. Refaults a CPU second: %s seen%s%s.",
		       format_count(faults->minor).text, format_count(faults->major).text,
		       first.text, format_number(faults->refault_rate).text,
		       faults->refaults_exact ? "" : " (major faults only)", predicted.text);
}

static struct sentence neighbours_of(const struct curve_switches *switches)
{
	double others = switches->other_seconds;
	struct sentence list = { "" };

	for (size_t i = 0; i < switches->nr_neighbours; i++) {
		const struct switch_process *process = &switches->neighbours[i];

		if (i >= NEIGHBOURS_NAMED || !process->name)
			others += process->seconds;
		else
			list = sentence_of("%s%s%.32s %s", list.text, i ? ", " : "", process->name,
					   format_time(process->seconds).text);
	}
	if (others >= 1e-6)
		return sentence_of("%s%sothers %s", list.text, *list.text ? ", " : "",
				   format_time(others).text);
	return *list.text ? list : sentence_of("nobody");
}

/* The model's arithmetic leaves crumbs such as 1e-10. */
static struct words whole_rate(double rate)
{
	return format_number(rate < 0.01 ? 0 : rate);
}

static void print_extra_misses(FILE *stream, const struct curve *curve)
{
	bool pages = curve->mrc.block >= 4 * KIB;
	struct table *table =
		table_new("Cache|>Size|>Flushed|>Voluntary|>Involuntary|>Their sum lies in|");

	term_paragraph(stream, "Extra misses from switching, in %s a CPU second%s:",
		       pages ? "pages" : "lines",
		       pages ? " (--level cache counts cache lines)" : "");
	for (size_t i = 0; i < curve->switches.nr_extra_misses; i++) {
		const struct switch_misses *row = &curve->switches.extra_misses[i];

		table_cell(table, "%s", row->cache ? row->cache : "");
		table_cell(table, "%s", format_size((double)row->size).text);
		table_cell(table, "%s", format_percent(row->flushed).text);
		table_cell(table, "%s", whole_rate(row->voluntary).text);
		table_cell(table, "%s", whole_rate(row->involuntary).text);
		table_cell(table, "%s to %s", whole_rate(row->low).text,
			   whole_rate(row->high).text);
		table_cell(table, "%s", row->resolved ? "" : "a guess: below the floor");
	}
	table_print(stream, table);
}

static void print_switches(FILE *stream, const struct curve *curve)
{
	const struct curve_switches *switches = &curve->switches;

	if (!switches->voluntary && !switches->involuntary) {
		term_paragraph(stream, "Switches: none.");
		return;
	}
	term_paragraph(
		stream,
		"Switches: %s voluntary and %s involuntary; on average it ran for %s and was "
		"away for %s. In between ran %s.",
		format_count(switches->voluntary).text, format_count(switches->involuntary).text,
		format_time(switches->mean_slice).text, format_time(switches->mean_away).text,
		neighbours_of(switches).text);
	if (switches->nr_extra_misses)
		print_extra_misses(stream, curve);
}

void activity_print(FILE *stream, const struct curve *curve)
{
	if (curve->faults.present)
		fputc('\n', stream);
	print_page_cache(stream, curve);
	print_kinds(stream, curve);
	if (curve->faults.present)
		print_faults(stream, &curve->faults);
	if (curve->switches.present)
		print_switches(stream, curve);
}
