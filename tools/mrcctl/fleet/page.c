// SPDX-License-Identifier: GPL-2.0
/* A fleet as one page: its lists, and the evidence for the largest changes. */
#include <math.h>

#include "mrcctl/fleet/print.h"
#include "view/html.h"

/* Of each list of changes, so many workloads get charts. */
#define CHARTED 10

static const struct workload *member(const struct fleet_section *section, size_t index)
{
	return section->first[(ptrdiff_t)index * section->step];
}

static bool is_charted(enum fleet_list list, size_t index)
{
	return (list == LIST_SAVING || list == LIST_SHORT) && index < CHARTED;
}

static void print_list(FILE *stream, const struct fleet_section *section, enum fleet_list list)
{
	html_element(stream, "h2", "%s", section->title);
	fputs("\n<table class=\"fleet\"><tr><th>Workload</th>", stream);
	for (size_t column = 0; column < FLEET_COLUMNS; column++)
		html_element(stream, "th", "%s", section->headings[column]);
	for (size_t i = 0; i < section->count; i++) {
		struct fleet_row row = workload_row(member(section, i));

		fputs("</tr>\n<tr><td class=\"words\">", stream);
		if (is_charted(list, i))
			fprintf(stream, "<a href=\"#w%d-%zu\">", list, i);
		html_text(stream, workload_title(member(section, i)).text);
		fputs(is_charted(list, i) ? "</a></td>" : "</td>", stream);
		for (size_t column = 0; column < FLEET_COLUMNS; column++)
			html_element(stream, "td", "%s", row.cells[column].text);
	}
	fputs("</tr></table>\n", stream);
}

static struct words format_hours(double hours)
{
	struct words words;

	snprintf(words.text, sizeof(words.text), "%g h", hours);
	return words;
}

static struct words format_days(double days)
{
	struct words words;

	snprintf(words.text, sizeof(words.text), "day %g", days);
	return words;
}

/* svg_chart() knows sizes only on the x axis, so these are in a unit that has round steps. */
static struct words format_mib(double mib)
{
	struct words words;

	snprintf(words.text, sizeof(words.text), "%.40s MiB", format_number(mib).text);
	return words;
}

static void draw_history(FILE *stream, const struct fleet *fleet, const struct workload *workload)
{
	struct chart_point advised[FLEET_SLICES], unreclaimable[FLEET_SLICES], request[2];
	struct sentence title = sentence_of("Peaks since %s; a gap is drawn as zero",
					    format_date(fleet->start).text);
	bool in_days = fleet->end - fleet->start > 3 * 86400;
	double step = fleet_slice_seconds(fleet) / (in_days ? 86400 : 3600);
	struct chart chart = {
		.y_title = title.text,
		.format_x = in_days ? format_days : format_hours,
		.format_y = format_mib,
		.series = { { "needs", advised, FLEET_SLICES },
			    { "cannot be reclaimed", unreclaimable, FLEET_SLICES },
			    { workload->saves_request ? "request now" : "holds now", request, 2 } },
		.nr_series = 3,
	};
	double now = workload->saves_request ? workload->request : workload->resident;

	for (size_t i = 0; i < FLEET_SLICES; i++) {
		double x = ((double)i + 0.5) * step;

		advised[i] = (struct chart_point){ x, workload->slices[i].advised / MIB, 0 };
		unreclaimable[i] =
			(struct chart_point){ x, workload->slices[i].unreclaimable / MIB, 0 };
	}
	request[0] = (struct chart_point){ 0, now / MIB, 0 };
	request[1] = (struct chart_point){ FLEET_SLICES * step, now / MIB, 0 };
	chart.nr_series -= isnan(now) ? 1 : 0;
	svg_chart(stream, &chart, 0, false);
}

static void print_curve(FILE *stream, const struct workload *workload)
{
	fputs("<table><tr><th>Slower by at most</th>", stream);
	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		html_element(stream, "th", "%s", format_percent(container_slowdowns[i].share).text);
	fputs("</tr><tr><td class=\"words\">Memory for each replica</td>", stream);
	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		html_element(stream, "td", "%s",
			     workload->sizes[i] ? format_size(workload->sizes[i]).text : "unknown");
	fputs("</tr></table>\n", stream);
}

static void print_evidence(FILE *stream, const struct fleet *fleet, enum fleet_list list)
{
	struct fleet_section section = fleet_section(fleet, list);

	for (size_t i = 0; i < section.count && is_charted(list, i); i++) {
		const struct workload *workload = member(&section, i);

		html_element(stream, sentence_of("h3 id=\"w%d-%zu\"", list, i).text, "%s",
			     workload_title(workload).text);
		html_element(
			stream, "p",
			"Give it a request of %s and a limit of %s. At its peak, %s could not be reclaimed. It was settled for %s.",
			format_size(workload->advised_request).text,
			format_size(workload->advised_limit).text,
			format_size(workload->unreclaimable).text,
			format_time(workload->settled_seconds).text);
		print_curve(stream, workload);
		draw_history(stream, fleet, workload);
	}
}

void fleet_print_page(FILE *stream, const struct fleet *fleet)
{
	struct notes legend = { 0 };

	html_begin(stream, "Memory of the fleet");
	html_element(stream, "p class=\"lead\"", "%s", fleet_summary(fleet).text);
	html_element(stream, "p class=\"soft\"",
		     "From %s, between %s and %s. Sizes are for one replica, and savings for all.",
		     fleet->source, format_date(fleet->start).text, format_date(fleet->end).text);
	for (enum fleet_list list = 0; list < NR_LISTS; list++) {
		struct fleet_section section = fleet_section(fleet, list);

		if (section.count)
			print_list(stream, &section, list);
	}
	fleet_legend(fleet, &legend);
	for (size_t i = 0; i < legend.count; i++)
		html_element(stream, "p class=\"soft\"", "%s", legend.items[i]);
	notes_free(&legend);
	if (fleet->nr_changes)
		html_element(stream, "h2", "The largest changes");
	print_evidence(stream, fleet, LIST_SAVING);
	print_evidence(stream, fleet, LIST_SHORT);
	html_end(stream);
}
