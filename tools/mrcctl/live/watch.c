// SPDX-License-Identifier: GPL-2.0
/* Standing monitors: watch, forget and list. */

#include "base/term.h"
#include "base/units.h"
#include "mrcctl/live/measure.h"
#include "view/table.h"

/* Calls the running daemon: a private one would end, and its monitors with it, when we do. */
static int call_and_show(const char *method, json_t *parameters, const char *key,
			 const struct output *output, print_fn *print)
{
	struct client *client = NULL;
	struct mrc_error err;
	json_t *result = NULL;
	int ret = client_connect(&client, &err);

	if (ret)
		json_decref(parameters);
	else if (key)
		ret = client_get(client, method, parameters, key, &result, &err);
	else
		ret = client_call(client, method, parameters, &result, &err);
	client_close(client);
	return ret ? cli_fail(&err) : output_result(output, result, print);
}

static json_t *parse_target(int argc, char **argv, const struct option *known,
			    struct output *output)
{
	struct measure_options options = { 0 };
	json_t *target = NULL, *parameters;
	bool children = false;

	for (int option; (option = cli_next(argc, argv, known, output)) != -1;)
		if (!single_target_option(option, &target) && !measure_option(option, &options))
			children = true;
	cli_operands(argc, argv, 0, 0, "");
	single_target_check(target, children);
	parameters = measure_parameters(target, &options);
	json_decref(target);
	return parameters;
}

static void print_watched(FILE *stream, const json_t *monitor)
{
	term_paragraph(
		stream,
		"Watching %s through %s. 'mrcctl list' and 'mrcctl curve' show what it needs.",
		json_get_text(monitor, "name"), json_get_text(monitor, "source"));
}

static int run_watch(int argc, char **argv)
{
	static const struct option known[] = {
		TARGET_OPTIONS, SOURCE_OPTIONS, { "children", no_argument, NULL, 'c' }, { 0 }
	};
	struct output output = { 0 };
	json_t *parameters = parse_target(argc, argv, known, &output);

	return call_and_show(MONITOR_METHOD("Watch"), parameters, "monitor", &output,
			     print_watched);
}

static void print_forgotten(FILE *stream, const json_t *monitor)
{
	term_paragraph(stream, "No longer watching %s.", json_get_text(monitor, "name"));
}

static int run_forget(int argc, char **argv)
{
	static const struct option known[] = { TARGET_OPTIONS,
					       { "level", required_argument, NULL, OPTION_LEVEL },
					       { "children", no_argument, NULL, 'c' },
					       { 0 } };
	struct output output = { 0 };
	json_t *parameters = parse_target(argc, argv, known, &output);

	return call_and_show(MONITOR_METHOD("Forget"), parameters, "monitor", &output,
			     print_forgotten);
}

static void add_target_cell(struct table *table, const json_t *target)
{
	if (json_has(target, "kubernetes"))
		table_cell(table, "pod");
	else if (json_has(target, "container"))
		table_cell(table, "container");
	else if (json_has(target, "unit"))
		table_cell(table, "unit");
	else if (json_has(target, "cgroup"))
		table_cell(table, "cgroup");
	else
		table_cell(table, "pid %.0f%s", json_get_number(target, "pid"),
			   json_get_bool(target, "children") ? "+" : "");
}

static void print_list(FILE *stream, const json_t *doc)
{
	const json_t *monitors = json_object_get(doc, "monitors");
	struct table *table;

	if (!json_array_size(monitors)) {
		term_paragraph(stream,
			       "Nothing is watched. Start with 'mrcctl watch --unit NAME'.");
		return;
	}
	table = table_new("Name|>Advised|>Works in|>Holds|Target|Source|");
	for (size_t i = 0; i < json_array_size(monitors); i++) {
		const json_t *monitor = json_array_get(monitors, i);

		table_cell(table, "%s", json_get_text(monitor, "name"));
		table_cell(table, "%s",
			   monitor_size(monitor) ? format_size(monitor_size(monitor)).text : "-");
		table_cell(table, "%s", monitor_need(monitor).text);
		table_cell(table, "%s", format_size(json_get_number(monitor, "resident")).text);
		add_target_cell(table, json_object_get(monitor, "target"));
		table_cell(table, "%s", json_get_text(monitor, "source"));
		table_cell(table, "%s", monitor_remark(monitor));
	}
	table_print(stream, table);
}

static int run_list(int argc, char **argv)
{
	struct output output = { 0 };

	cli_next(argc, argv, NULL, &output);
	cli_operands(argc, argv, 0, 0, "");
	return call_and_show(MONITOR_METHOD("List"), NULL, NULL, &output, print_list);
}

static const struct command watch_command = {
	.name = "watch",
	.summary = "have the daemon keep measuring something",
	.help = "Usage: mrcctl watch TARGET [OPTIONS]\n"
		"Has the running daemon measure a target until it is forgotten.\n"
		"A watch on anything but a process outlasts restarts of both it and the daemon.\n"
		"\n" TARGET_HELP "  --children       with --pid, its descendants too\n" SOURCE_HELP
		"\n"
		"Examples:\n"
		"  mrcctl watch --unit postgresql@15-main\n",
	.run = run_watch,
};
COMMAND(watch_command);

static const struct command forget_command = {
	.name = "forget",
	.summary = "stop watching something",
	.help = "Usage: mrcctl forget TARGET [OPTIONS]\n"
		"Ends a watch. Name the target as it was named to 'mrcctl watch'.\n"
		"\n" TARGET_HELP "  --children       with --pid, its descendants too\n"
		"  --level L        memory (the default) or cache\n"
		"\n"
		"Examples:\n"
		"  mrcctl forget --pid 1234\n",
	.run = run_forget,
};
COMMAND(forget_command);

static const struct command list_command = {
	.name = "list",
	.summary = "show what is watched, and what each needs",
	.help = "Usage: mrcctl list\n"
		"Lists the daemon's monitors from what it already knows, without measuring.\n"
		"\n"
		"Examples:\n"
		"  mrcctl list --json | jq '.monitors[] | {name, advised_size, settled}'\n",
	.run = run_list,
};
COMMAND(list_command);
