// SPDX-License-Identifier: GPL-2.0
/* mrcctl profiles: the store of remembered curves. */
#include <limits.h>
#include <pwd.h>
#include <string.h>

#include "base/cli.h"
#include "base/term.h"
#include "base/units.h"
#include "mrcctl/profiles/profile.h"
#include "mrcctl/profiles/profile_file.h"
#include "store/store.h"
#include "view/output.h"
#include "view/table.h"

struct request {
	struct output output;
	const char *state_dir, *name;
	double since_seconds;
	bool replace, all;
	char **operands;
	int nr_operands;
};

static void owner_cell(struct table *table, uid_t owner)
{
	const struct passwd *user = getpwuid(owner);

	if (user)
		table_cell(table, "%s", user->pw_name);
	else
		table_cell(table, "%u", owner);
}

static void print_list(FILE *stream, const json_t *doc)
{
	const json_t *profiles = json_object_get(doc, "profiles"), *profile;
	struct table *table;
	size_t i;

	if (!json_array_size(profiles)) {
		term_paragraph(stream, "No profiles yet. What 'mrcctl run', 'curve' and 'watch' "
				       "measure is remembered here.");
		return;
	}
	table = table_new("Name|Owner|Kind|>Footprint|>Runs|>CPU time|>Age");
	json_array_foreach(profiles, i, profile) {
		table_cell(table, "%s", json_get_text(profile, "name"));
		owner_cell(table, (uid_t)json_get_count(profile, "owner"));
		table_cell(table, "%s", json_get_text(profile, "kind"));
		table_cell(table, "%s", format_size(json_get_number(profile, "footprint")).text);
		table_cell(table, "%s", format_count(json_get_count(profile, "runs")).text);
		table_cell(table, "%s", format_time(json_get_number(profile, "seconds")).text);
		table_cell(table, "%s", format_time(json_get_number(profile, "age_seconds")).text);
	}
	table_print(stream, table);
}

static int list(const struct request *request, struct mrc_error *err)
{
	json_t *doc;

	if (profile_call(request->state_dir, "List", NULL, NULL, &doc, err))
		return cli_fail(err);
	return output_result(&request->output, doc, print_list);
}

static void print_history(FILE *stream, const json_t *doc)
{
	bool bytes = !strcmp(json_get_text(doc, "unit"), "bytes");
	enum mrc_unit unit = bytes ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS;
	struct table *table = table_new("Peak of (UTC)|>Need|>Footprint");
	struct remembered remembered;
	char words[32];
	const json_t *entry;
	size_t i;

	if (!record_decode(&remembered_type, json_object_get(doc, "remembered"), &remembered, NULL))
		term_paragraph(stream, "This curve is %s.", remembered_phrase(&remembered).text);
	record_free(&remembered_type, &remembered);
	json_array_foreach(json_object_get(doc, "history"), i, entry) {
		bool daily = json_get_count(entry, "period") == PERIOD_DAY;
		time_t start = (time_t)json_get_count(entry, "start");
		struct tm utc = { 0 };

		gmtime_r(&start, &utc);
		strftime(words, sizeof(words), daily ? "%F" : "%F %H:00", &utc);
		table_cell(table, "%s", words);
		if (json_get_bool(entry, "damaged")) {
			table_cell(table, "damaged");
			table_cell(table, "damaged");
			continue;
		}
		table_cell(table, "%s", format_amount(json_get_number(entry, "need"), unit).text);
		table_cell(table, "%s",
			   format_amount(json_get_number(entry, "footprint"), unit).text);
	}
	fputc('\n', stream);
	table_print(stream, table);
}

static int show(const struct request *request, struct mrc_error *err)
{
	const char *name = request->operands[0];
	json_t *doc, *history;

	if (profile_fetch(request->state_dir, name, request->since_seconds, &doc, err))
		return cli_fail(err);
	if (profile_call(request->state_dir, "History", json_pack("{so}", "name", json_text(name)),
			 "history", &history, err)) {
		json_decref(doc);
		return cli_fail(err);
	}
	json_object_set_new(doc, "history", history);
	return output_curve(&request->output, doc, print_history);
}

/* The operands or, with none, the id of every profile. NULL after a failure. */
static json_t *chosen_names(const struct request *request, struct mrc_error *err)
{
	json_t *names, *profiles = NULL, *profile;
	size_t i;

	if (!request->nr_operands &&
	    profile_call(request->state_dir, "List", NULL, "profiles", &profiles, err))
		return NULL;
	names = json_array();
	for (int n = 0; n < request->nr_operands; n++)
		json_array_append_new(names, json_text(request->operands[n]));
	json_array_foreach(profiles, i, profile)
		json_array_append(names, json_object_get(profile, "id"));
	json_decref(profiles);
	if (!names)
		mrc_error_set(err, "out of memory");
	return names;
}

static void print_exported(FILE *stream, const json_t *doc)
{
	size_t count = json_array_size(json_object_get(doc, "profiles"));

	term_paragraph(stream, "Exported %s profile%s.", format_count(count).text,
		       count == 1 ? "" : "s");
}

static int export(const struct request *request, struct mrc_error *err)
{
	json_t *names = chosen_names(request, err), *doc;
	struct output output = request->output;
	int ret = names ? profiles_export(request->state_dir, names, &doc, err) : -1;

	json_decref(names);
	output.json |= !output.path;
	return ret ? cli_fail(err) : output_result(&output, doc, print_exported);
}

static void print_changed(FILE *stream, const json_t *doc)
{
	bool removed = json_has(doc, "removed");
	const json_t *ids = json_object_get(doc, removed ? "removed" : "imported");
	const char *verb = removed ? "Removed" : "Imported";

	if (json_array_size(ids) == 1)
		term_paragraph(stream, "%s %s.", verb, json_string_value(json_array_get(ids, 0)));
	else
		term_paragraph(stream, "%s %s profiles.", verb,
			       format_count(json_array_size(ids)).text);
}

/* Reports a change made in batches, of which the first may have been made despite a failure. */
static int report_change(const struct request *request, int ret, const char *key, json_t *ids,
			 struct mrc_error *err)
{
	if (!ret)
		return output_result(&request->output, json_pack("{so}", key, ids), print_changed);
	if (json_array_size(ids))
		mrc_error_set(err, "%s (the first %zu profiles were %s)", err->text,
			      json_array_size(ids), key);
	json_decref(ids);
	return cli_fail(err);
}

static int import(const struct request *request, struct mrc_error *err)
{
	json_t *profiles = json_array(), *ids = json_array();
	int ret = 0;

	if (request->name && request->nr_operands > 1)
		cli_usage_error("--name goes with one file");
	for (int i = 0; i < request->nr_operands && !ret; i++)
		ret = profiles_read(request->operands[i], request->name, profiles, err);
	if (!ret)
		ret = profiles_import(request->state_dir, profiles, request->replace, ids, err);
	json_decref(profiles);
	return report_change(request, ret, "imported", ids, err);
}

static int remove_profiles(const struct request *request, struct mrc_error *err)
{
	json_t *names, *ids, *removed;
	int ret = 0;

	if (request->all == (request->nr_operands > 0))
		cli_usage_error("give the names of the profiles to remove, or --all");
	names = chosen_names(request, err);
	if (!names)
		return cli_fail(err);
	ids = json_array();
	for (size_t next = 0; next < json_array_size(names) && !ret;) {
		json_t *batch = json_array();

		for (size_t n = 0; n < STORE_BATCH_MAX && next < json_array_size(names); n++)
			json_array_append(batch, json_array_get(names, next++));
		ret = profile_call(request->state_dir, "Remove", json_pack("{so}", "names", batch),
				   "ids", &removed, err);
		if (!ret) {
			json_array_extend(ids, removed);
			json_decref(removed);
		}
	}
	json_decref(names);
	return report_change(request, ret, "removed", ids, err);
}

static void print_log(FILE *stream, const json_t *doc)
{
	fputs(json_get_text(doc, "log"), stream);
}

static int runs(const struct request *request, struct mrc_error *err)
{
	json_t *doc;

	if (profile_call(request->state_dir, "Runs", NULL, NULL, &doc, err))
		return cli_fail(err);
	return output_result(&request->output, doc, print_log);
}

static const struct action {
	const char *name;
	int (*run)(const struct request *request, struct mrc_error *err);
	int min_operands, max_operands;
	const char *operand;
	const char *options; /* the values of those that it takes */
} actions[] = {
	{ "list", list, 0, 0, "", "d" },
	{ "show", show, 1, 1, "NAME", "ds" },
	{ "export", export, 0, INT_MAX, "", "d" },
	{ "import", import, 1, INT_MAX, "FILE", "dnr" },
	{ "remove", remove_profiles, 0, INT_MAX, "", "da" },
	{ "runs", runs, 0, 0, "", "d" },
};

static const struct option options[] = {
	{ "state-dir", required_argument, NULL, 'd' },
	{ "since", required_argument, NULL, 's' },
	{ "name", required_argument, NULL, 'n' },
	{ "replace", no_argument, NULL, 'r' },
	{ "all", no_argument, NULL, 'a' },
	{ 0 },
};

static void take_option(struct request *request, int option)
{
	if (option == 'd')
		request->state_dir = optarg;
	if (option == 'n')
		request->name = optarg;
	if (option == 's' && (request->since_seconds = cli_time()) <= 0)
		cli_bad_value("it must be more than 0");
	request->replace |= option == 'r';
	request->all |= option == 'a';
}

static const struct action *find_action(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
		if (!strcmp(name, actions[i].name))
			return &actions[i];
	cli_usage_error("'%s' is none of list, show, export, import, remove and runs", name);
}

static int profiles(int argc, char **argv)
{
	const struct action *action;
	struct request request = { 0 };
	bool given[UCHAR_MAX + 1] = { false };
	struct mrc_error err;
	int option;

	while ((option = cli_next(argc, argv, options, &request.output)) != -1) {
		take_option(&request, option);
		given[(unsigned char)option] = true;
	}
	action = find_action(optind < argc ? argv[optind++] : "list");
	for (const struct option *o = options; o->name; o++)
		if (given[o->val] && !strchr(action->options, o->val))
			cli_usage_error("--%s does not go with %s", o->name, action->name);
	if ((request.output.html_path || request.output.svg_path) && action->run != show)
		cli_usage_error("--html and --svg go with show");
	cli_operands(argc, argv, action->min_operands, action->max_operands, action->operand);
	request.operands = argv + optind;
	request.nr_operands = argc - optind;
	return action->run(&request, &err);
}

static const struct command profiles_command = {
	.name = "profiles",
	.summary = "list, show, export, import and remove remembered curves",
	.help = "Usage: mrcctl profiles [list]\n"
		"       mrcctl profiles show [--since T] NAME\n"
		"       mrcctl profiles export [NAME...]\n"
		"       mrcctl profiles import [--replace] [--name NAME] FILE...\n"
		"       mrcctl profiles remove (NAME... | --all)\n"
		"       mrcctl profiles runs\n"
		"\n"
		"Whatever is measured is remembered, by unit or by program and arguments.\n"
		"'runs' prints the log of finished runs, for 'mrcsim persist'.\n"
		"\n"
		"  --state-dir DIR  use the store in DIR, not the daemon's or your own\n"
		"  --since T        show the peak of the last T, such as 7d\n"
		"  --replace        overwrite profiles that are there already\n"
		"  --name NAME      import an export of one profile, or a curve file, as NAME\n"
		"  --all            remove every profile that you can see\n"
		"\n"
		"Examples:\n"
		"  mrcctl profiles show --since 7d redis.service\n"
		"  mrcctl profiles export -o backup.json\n"
		"  mrcctl profiles import --name baseline curve.json\n"
		"  mrcctl advise memory --profile xz\n",
	.draws_curve = true,
	.run = profiles,
};
COMMAND(profiles_command);
