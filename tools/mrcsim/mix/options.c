// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/mix/options.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "mrcsim/curve/sizes.h"

uint64_t sim_size(void)
{
	uint64_t size = cli_size();

	if (!size)
		cli_bad_value("must be above 0");
	return size;
}

uint64_t sim_references(uint64_t min)
{
	uint64_t count = 0;
	double number = -1;

	if (!parse_number(optarg, &number, NULL) && number < 0x1p62 && number == floor(number))
		count = (uint64_t)number;
	else if (number >= 0 || parse_size(optarg, &count, NULL))
		cli_bad_value("'%s' is not a whole number of references", optarg);
	if (count < min)
		cli_bad_value("must be at least %" PRIu64, min);
	return count;
}

double sim_share(void)
{
	double share = cli_number();

	if (share > 1)
		cli_bad_value("'%s' is not from 0 to 1", optarg);
	return share;
}

bool sim_next_item(char **rest, size_t count, size_t max)
{
	optarg = strsep(rest, ",");
	if (optarg && count == max)
		cli_bad_value("more than %zu values", max);
	return optarg;
}

static void parse_sizes(struct sim_options *sim, bool many)
{
	struct size_list list = { 0 };

	size_list_option(&list, 1, INT64_MAX);
	if (list.count > SIM_MAX_SIZES)
		cli_bad_value("more than %u values", SIM_MAX_SIZES);
	memcpy(sim->sizes, list.values, list.count * sizeof(*list.values));
	sim->size_count = list.count;
	sim->many_sizes = many || list.count > 1;
	free(list.values);
}

static bool take_option(struct sim_options *sim, int option)
{
	static const char *const replacements[] = { "lru", "fifo", "random" };
	static const char *const schemes[] = { "tags", "hash", "purge", "purge-user" };
	struct mix_config *config = &sim->config;

	if (option == SIM_OPTION_SIZE || option == SIM_OPTION_SIZES)
		parse_sizes(sim, option == SIM_OPTION_SIZES);
	else if (option == SIM_OPTION_WAYS)
		config->ways =
			strcasecmp(optarg, "full") ? (uint32_t)cli_count(1, MIX_MAX_LINES) : 0;
	else if (option == SIM_OPTION_REPLACEMENT)
		config->replacement =
			(enum mix_replacement)cli_choice(replacements, ARRAY_SIZE(replacements));
	else if (option == SIM_OPTION_SCHEME)
		config->scheme = (enum mix_scheme)cli_choice(schemes, ARRAY_SIZE(schemes));
	else if (option == SIM_OPTION_SEED)
		config->order.seed = cli_count(0, UINT32_MAX);
	else
		return trace_option(&sim->load.trace, option);
	return true;
}

int sim_next(int argc, char **argv, const struct option *options, struct sim_options *sim)
{
	int option;

	do
		option = cli_next(argc, argv, options, &sim->output);
	while (option != -1 && take_option(sim, option));
	return option;
}

int sim_load(struct mix_workload *workload, const char *operand, const struct sim_options *sim,
	     struct mrc_error *err)
{
	const char *equals = strchr(operand, '=');
	char *name;
	int r;

	if (!equals || equals == operand || !access(operand, F_OK))
		return mix_workload_load(workload, operand, NULL, &sim->load, err);
	name = strndup(operand, (size_t)(equals - operand));
	r = name ? mix_workload_load(workload, equals + 1, name, &sim->load, err) :
		   mrc_fail_memory(err);
	free(name);
	return r;
}

int sim_load_all(struct mix_workload *workload, char *const *operands,
		 const struct sim_options *sim, struct mrc_error *err)
{
	int r = 0;

	for (; r >= 0 && *operands; operands++)
		r = sim_load(workload, *operands, sim, err);
	return r;
}

void sim_add_notes(const struct mix_workload *workload, json_t *doc)
{
	const json_t *note;
	size_t i;

	json_array_foreach(json_object_get(workload->remarks, "notes"), i, note)
		json_add_note(doc, "%s", json_string_value(note));
}

int sim_save(const char *path, void (*print)(FILE *stream, const void *data), const void *data,
	     struct mrc_error *err)
{
	size_t length = 0;
	char *text = NULL;
	FILE *stream = open_memstream(&text, &length);
	int r;

	if (!stream)
		return mrc_fail_memory(err);
	print(stream, data);
	r = ferror(stream);
	r = fclose(stream) || r ? mrc_fail_memory(err) :
				  file_replace(path, text, length, 0666, err);
	free(text);
	return r;
}

json_t *sim_cache_json(const struct mix_workload *workload, const struct mix_config *config)
{
	json_t *doc = json_object();

	json_set_text(doc, "unit", workload->block_bytes ? "bytes" : "objects");
	json_set_count(doc, "block", mix_line_size(workload));
	json_set_text(doc, "clock", "references");
	json_set_count(doc, "size", config->size);
	if (config->ways)
		json_set_count(doc, "ways", config->ways);
	return doc;
}

json_t *sim_gather(const char *format, json_t *runs, bool many)
{
	json_t *doc = json_pack("{s:s, s:i}", "format", format, "version", 1);

	if (many)
		json_object_set(doc, "runs", runs);
	else
		json_object_update(doc, json_array_get(runs, 0));
	json_decref(runs);
	return doc;
}

int sim_finish(int r, const struct mrc_error *err, const struct output *output, json_t *doc,
	       print_fn *print)
{
	/* When stdout is for a program, a person must still hear of guesses. */
	if (r >= 0 && output->json)
		output_notes(stderr, doc);
	if (r >= 0)
		return output_result(output, doc, print);
	json_decref(doc);
	return trace_fail(r, err);
}

int sim_run_study(const struct sim_study *study, const void *options, const struct sim_options *sim,
		  char *const *operands)
{
	struct mix_workload workload = { 0 };
	json_t *doc, *runs = json_array();
	struct mrc_error err;
	int r = sim_load_all(&workload, operands, sim, &err);

	for (size_t i = 0; r >= 0 && i < sim->size_count; i++) {
		struct mix_config config = sim->config;

		config.size = sim->sizes[i];
		json_array_append_new(runs, sim_cache_json(&workload, &config));
		r = study->measure(options, &workload, config, json_array_get(runs, i), &err);
	}
	doc = sim_gather(study->format, runs, sim->many_sizes);
	sim_add_notes(&workload, doc);
	if (r >= 0 && study->conclude)
		r = study->conclude(options, &workload, doc, &err);
	mix_workload_free(&workload);
	return sim_finish(r, &err, &sim->output, doc, study->print);
}
