// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/persist/report.h"

#include "base/term.h"
#include "mrcsim/mix/words.h"

#define PROGRAMS_SHOWN 12

/* The results come size by size, each with every policy. */
static const json_t *result_at(const json_t *doc, size_t size, size_t policy)
{
	size_t nr_policies = json_array_size(json_object_get(doc, "policies"));

	return json_array_get(json_object_get(doc, "results"), size * nr_policies + policy);
}

static const char *policy_name(const json_t *doc, size_t policy)
{
	return json_string_value(json_array_get(json_object_get(doc, "policies"), policy));
}

static void print_programs(FILE *stream, const json_t *programs)
{
	struct table *table = table_new("Program|>Runs|>Pages|>Overhead|Class");
	size_t count = json_array_size(programs);

	for (size_t i = 0; i < MIN(count, PROGRAMS_SHOWN); i++) {
		const json_t *program = json_array_get(programs, i);

		add_cells(table, json_get_text(program, "name"), count_of(program, "runs").text,
			  count_of(program, "pages").text, percent_of(program, "overhead").text,
			  json_get_text(program, "class"));
	}
	table_print(stream, table);
	if (count > PROGRAMS_SHOWN)
		term_paragraph(stream,
			       "These have the most to rebuild; --json has all %s programs.",
			       format_count(count).text);
}

/* A table with a column for each size, after @first_headings. */
static struct table *table_of_sizes(const json_t *doc, const char *first_headings)
{
	char headings[2048];
	size_t i, length = (size_t)snprintf(headings, sizeof(headings), "%s", first_headings);
	const json_t *size;

	json_array_foreach(json_object_get(doc, "sizes"), i, size)
		if (length < sizeof(headings))
			length += (size_t)snprintf(
				headings + length, sizeof(headings) - length, "|>%s",
				format_count((uint64_t)json_integer_value(size)).text);
	return table_new(headings);
}

/* A row for each policy, of @key in the results or, if it is not negative, in one @program. */
static void add_rows(struct table *table, const json_t *doc, const char *label, const char *key,
		     ssize_t program)
{
	for (size_t policy = 0; policy_name(doc, policy); policy++) {
		const json_t *result;

		add_cells(table, policy ? "" : label, policy_name(doc, policy));
		for (size_t size = 0; (result = result_at(doc, size, policy)); size++) {
			if (program >= 0)
				result = json_array_get(json_object_get(result, "programs"),
							(size_t)program);
			table_cell(table, "%.1f", 100 * json_get_number(result, key));
		}
	}
}

static void print_verdict(FILE *stream, const json_t *doc)
{
	size_t nr_sizes = json_array_size(json_object_get(doc, "sizes")), best = 0;
	double best_sum = 0;

	for (size_t policy = 0; policy_name(doc, policy); policy++) {
		double sum = 0;

		for (size_t size = 0; size < nr_sizes; size++)
			sum += json_get_number(result_at(doc, size, policy), "performance");
		if (sum > best_sum) {
			best_sum = sum;
			best = policy;
		}
	}
	term_paragraph(stream, "Over these sizes the mean program does best under %s, at %s.",
		       policy_name(doc, best), format_percent(best_sum / (double)nr_sizes).text);
}

void persist_print(FILE *stream, const json_t *doc)
{
	const json_t *programs = json_object_get(doc, "programs");
	struct table *table = table_of_sizes(doc, "Program|Policy");

	print_programs(stream, programs);
	fputs("\nSpeed in percent of that with an unlimited cache, by the cache's size in pages:\n\n",
	      stream);
	for (size_t i = 0; i < MIN(json_array_size(programs), PROGRAMS_SHOWN); i++)
		add_rows(table, doc, json_get_text(json_array_get(programs, i), "name"),
			 "performance", (ssize_t)i);
	add_rows(table, doc, "(mean)", "performance", -1);
	add_rows(table, doc, "(whole log)", "log_performance", -1);
	table_print(stream, table);
	fputc('\n', stream);
	print_verdict(stream, doc);
}
