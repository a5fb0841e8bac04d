// SPDX-License-Identifier: GPL-2.0
/* The result of `mrcsim model`, for a person. */
#include <math.h>

#include "base/term.h"
#include "mrcsim/mix/words.h"
#include "mrcsim/study/model.h"

static const struct {
	const char *key, *name, *remedy;
} causes[] = {
	{ "start_up", "start-up", "larger blocks or a longer run" },
	{ "non_stationary", "non-stationary", "larger blocks or prefetching" },
	{ "intrinsic", "intrinsic", "a larger cache or more ways" },
	{ "extrinsic", "extrinsic", "longer time slices, fewer jobs or a larger cache" },
	{ "miss_ratio", "all", NULL },
};

static void print_parameters(FILE *stream, const json_t *traces)
{
	static const char *const keys[] = { "granules",	     "granule_words",  "total_words",
					    "new_share",     "collision_rate", "run_starts",
					    "run_continues", "granule_blocks", "total_blocks" };
	struct table *table = table_new("Trace|>T|>u(1)|>U(1)|>f_u|>c0|>f_l1|>f_l2|>u(B)|>U(B)");
	const json_t *trace = json_array_get(traces, 0);
	size_t i;

	term_paragraph(stream,
		       "Measured in T granules of %s references:", count_of(trace, "granule").text);
	json_array_foreach(traces, i, trace) {
		table_cell(table, "%s", json_get_text(trace, "name"));
		for (size_t key = 0; key < ARRAY_SIZE(keys); key++)
			table_cell(table, "%s", number_of(trace, keys[key]).text);
	}
	print_below(stream, table);
	fputc('\n', stream);
}

static void print_verdict(FILE *stream, const json_t *run)
{
	const json_t *best =
		json_object_get(run, json_has(run, "simulated") ? "simulated" : "model");
	double error = json_get_number(run, "relative_error");
	size_t largest = 0;

	for (size_t i = 0; causes[i].remedy; i++)
		if (json_get_number(best, causes[i].key) >
		    json_get_number(best, causes[largest].key))
			largest = i;
	if (json_has(run, "simulated"))
		term_paragraph(stream, "The model is %s too %s.", format_percent(fabs(error)).text,
			       error < 0 ? "low" : "high");
	term_paragraph(stream, "The largest part is %s: %s would help most.", causes[largest].name,
		       causes[largest].remedy);
}

static void print_run(FILE *stream, const json_t *run)
{
	struct table *table = table_new("Misses|>Model|>Simulated|>Model, steady state");

	if (json_has(run, "quantum"))
		term_paragraph(stream, "%s, %s; %zu jobs in turns of %s references:",
			       size_of(run, run, "size").text, ways_of(run).text,
			       json_array_size(json_object_get(run, "jobs")),
			       count_of(run, "quantum").text);
	else
		term_paragraph(stream, "%s, %s:", size_of(run, run, "size").text,
			       ways_of(run).text);
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		add_cells(table, causes[i].name,
			  percent_of(json_object_get(run, "model"), causes[i].key).text,
			  percent_of(json_object_get(run, "simulated"), causes[i].key).text,
			  percent_of(json_object_get(run, "steady"), causes[i].key).text);
	print_below(stream, table);
	fputc('\n', stream);
	print_verdict(stream, run);
}

static void print_runs(FILE *stream, const json_t *runs)
{
	struct table *table = table_new(
		">Size|>Start-up|>Non-stationary|>Intrinsic|>Extrinsic|>Model|>Simulated");
	const json_t *run;
	size_t i;

	json_array_foreach(runs, i, run) {
		table_cell(table, "%s", size_of(run, run, "size").text);
		for (size_t cause = 0; cause < ARRAY_SIZE(causes); cause++)
			table_cell(
				table, "%s",
				percent_of(json_object_get(run, "model"), causes[cause].key).text);
		table_cell(table, "%s",
			   percent_of(json_object_get(run, "simulated"), "miss_ratio").text);
	}
	table_print(stream, table);
}

void model_print(FILE *stream, const json_t *doc)
{
	print_parameters(stream, json_object_get(doc, "parameters"));
	if (json_has(doc, "runs"))
		print_runs(stream, json_object_get(doc, "runs"));
	else
		print_run(stream, doc);
}
