/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands that simulate a cache have in common: options, operands and their ending. */
#ifndef MRCSIM_MIX_OPTIONS_H
#define MRCSIM_MIX_OPTIONS_H

#include "base/cli.h"
#include "mrcsim/sim/machine.h"
#include "mrcsim/trace/options.h"
#include "view/output.h"

#define SIM_MAX_SIZES 1024

enum {
	SIM_OPTION_SIZE = 0x3000,
	SIM_OPTION_SIZES,
	SIM_OPTION_WAYS,
	SIM_OPTION_REPLACEMENT,
	SIM_OPTION_SCHEME,
	SIM_OPTION_SEED,
};

/* clang-format off */
#define SIM_OPTIONS \
	TRACE_OPTIONS, \
	{ "size", required_argument, NULL, SIM_OPTION_SIZE }, \
	{ "sizes", required_argument, NULL, SIM_OPTION_SIZES }, \
	{ "ways", required_argument, NULL, SIM_OPTION_WAYS }, \
	{ "replacement", required_argument, NULL, SIM_OPTION_REPLACEMENT }, \
	{ "scheme", required_argument, NULL, SIM_OPTION_SCHEME }, \
	{ "seed", required_argument, NULL, SIM_OPTION_SEED }

#define SIM_OPTIONS_HELP \
	"The cache:\n" \
	"  --size S            in bytes, or in objects for traces of keys\n" \
	"  --sizes LIST        several, as 48K,1M or 4K..1M; the JSON then lists \"runs\"\n" \
	"  --ways W            lines in a set; without it, fully associative\n" \
	"  --replacement R     lru, fifo or random\n" \
	"  --scheme S          how processes are kept apart: tags, hash (tags, and a set\n" \
	"                      index hashed by process), purge or purge-user (at a switch)\n" \
	"  --seed N            for whatever is random\n"
/* clang-format on */

struct sim_options {
	struct output output;
	struct mix_load_options load;
	struct mix_config config;
	uint64_t sizes[SIM_MAX_SIZES];
	size_t size_count;
	bool many_sizes; /* they came as a list, though perhaps of one */
};

/* Like cli_next(), but it takes SIM_OPTIONS itself. */
int sim_next(int argc, char **argv, const struct option *options, struct sim_options *sim);

/* The option's value as a size above 0, as references ("5000", "2e5", "64K"), or from 0 to 1. */
uint64_t sim_size(void);
uint64_t sim_references(uint64_t min);
double sim_share(void);

/*
 * Make the next item of a list the option's value, or return false. Start with *@rest = optarg.
 * @count items were taken so far, and more than @max is wrong usage.
 */
bool sim_next_item(char **rest, size_t count, size_t max);

/* Load an operand, TRACE or NAME=TRACE. */
int sim_load(struct mix_workload *workload, const char *operand, const struct sim_options *sim,
	     struct mrc_error *err);
/* The same for each of @operands, which end with NULL. */
int sim_load_all(struct mix_workload *workload, char *const *operands,
		 const struct sim_options *sim, struct mrc_error *err);
void sim_add_notes(const struct mix_workload *workload, json_t *doc);

/* Replaces the file at @path, whole or not at all, by what @print makes of @data. */
int sim_save(const char *path, void (*print)(FILE *stream, const void *data), const void *data,
	     struct mrc_error *err);

/* A new document that says which cache was simulated. */
json_t *sim_cache_json(const struct mix_workload *workload, const struct mix_config *config);

/* Takes @runs, and makes a document of the first or, if @many, of them all. */
json_t *sim_gather(const char *format, json_t *runs, bool many);

/* Deliver @doc, which it frees, or the error if @r is negative. Returns the exit status. */
int sim_finish(int r, const struct mrc_error *err, const struct output *output, json_t *doc,
	       print_fn *print);

/* A command that loads its traces, and simulates them at each size. */
struct sim_study {
	const char *format;
	/* Adds to @run what it finds at the size of @config. */
	int (*measure)(const void *options, const struct mix_workload *workload,
		       struct mix_config config, json_t *run, struct mrc_error *err);
	/* Optional: adds to the document what holds for all sizes. */
	int (*conclude)(const void *options, const struct mix_workload *workload, json_t *doc,
			struct mrc_error *err);
	print_fn *print;
};

/* Runs @study on @operands, handing it the command's @options. Returns the exit status. */
int sim_run_study(const struct sim_study *study, const void *options, const struct sim_options *sim,
		  char *const *operands);

#endif
