// SPDX-License-Identifier: GPL-2.0
#include "view/table.h"

#include "base/term.h"
#include "mrcctl/fleet/print.h"

#define BRIEF_ROWS 20

static void print_section(FILE *stream, const struct fleet_section *section, size_t most)
{
	const char *const *h = section->headings;
	struct table *table =
		table_new(sentence_of("%s|>%s|>%s|>%s|>%s|>%s|>%s|>%s", section->title, h[0], h[1],
				      h[2], h[3], h[4], h[5], h[6])
				  .text);

	for (size_t i = 0; i < MIN(section->count, most); i++) {
		const struct workload *workload = section->first[(ptrdiff_t)i * section->step];
		struct fleet_row row = workload_row(workload);

		table_cell(table, "%s", workload_title(workload).text);
		for (size_t column = 0; column < FLEET_COLUMNS; column++)
			table_cell(table, "%s", row.cells[column].text);
	}
	fputc('\n', stream);
	table_print(stream, table);
	if (section->count > most)
		fprintf(stream, "and %s more, which --verbose shows\n",
			format_count(section->count - most).text);
}

static void print_fleet(FILE *stream, const struct fleet *fleet, size_t most)
{
	struct notes legend = { 0 };

	fputs(term_style(stream, TERM_BOLD), stream);
	term_paragraph(stream, "%s", fleet_summary(fleet).text);
	fputs(term_style(stream, TERM_PLAIN), stream);
	for (enum fleet_list list = 0; list < NR_LISTS; list++) {
		struct fleet_section section = fleet_section(fleet, list);

		if (section.count)
			print_section(stream, &section, most);
	}
	fleet_legend(fleet, &legend);
	if (legend.count)
		fputc('\n', stream);
	for (size_t i = 0; i < legend.count; i++)
		term_paragraph(stream, "%s", legend.items[i]);
	notes_free(&legend);
}

void fleet_print_brief(FILE *stream, const struct fleet *fleet)
{
	print_fleet(stream, fleet, BRIEF_ROWS);
}

void fleet_print_all(FILE *stream, const struct fleet *fleet)
{
	print_fleet(stream, fleet, SIZE_MAX);
}
