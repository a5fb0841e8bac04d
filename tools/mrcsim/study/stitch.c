// SPDX-License-Identifier: GPL-2.0
/* mrcsim stitch */
#include <inttypes.h>
#include <stdlib.h>

#include "base/term.h"
#include "mrcsim/mix/options.h"
#include "mrcsim/mix/words.h"
#include "mrcsim/study/warming.h"

/* The halves of two neighbouring samples in which a block appears. */
#define IN_EARLIER 0x3U
#define IN_LATER 0xcU

struct stitch_options {
	struct sim_options sim;
	const char *path;
};

static const char help[] =
	"Usage: mrcsim stitch TRACE TRACE... [--size S | --sizes LIST] [OPTION...]\n"
	"\n"
	"Join samples of one workload, so that a large cache has time to warm up. That is\n"
	"sound if each shares as many blocks with the next as their own halves do: a\n"
	"similarity of at least 1. Below that, the stitched miss ratio is only a ceiling.\n"
	"\n"
	"  --write FILE        save the stitched trace as csv, one block's address a line\n"
	"  --warm-up N         skip N references, instead of finding the knee\n"
	"\n" SIM_OPTIONS_HELP "\n" TRACE_OPTIONS_HELP "\n"
	"Example:\n"
	"  mrcsim stitch first.lackey second.lackey third.lackey --size 1M --ways 16\n";

static void parse(struct stitch_options *o, int argc, char **argv)
{
	static const struct option options[] = {
		SIM_OPTIONS,
		{ "write", required_argument, NULL, 'w' },
		{ "warm-up", required_argument, NULL, 'W' },
		{ 0 },
	};
	int option;

	while ((option = sim_next(argc, argv, options, &o->sim)) != -1) {
		if (option == 'w')
			o->path = cli_output_path();
		else
			o->sim.config.warm_up = sim_references(1);
	}
	cli_operands(argc, argv, 2, MIX_MAX_JOBS, "a second TRACE");
	warming_check_scheme(&o->sim.config);
	o->sim.load.sharing = MIX_SHARE_PROCESSES;
}

/* Marks the sample's blocks with two bits from @shift up, and returns how many have both. */
static uint64_t mark_halves(const struct mix_workload *workload, const struct mix_job *sample,
			    unsigned int shift, uint8_t *marks)
{
	uint64_t in_both = 0;

	for (uint64_t i = 0; i < sample->count; i++) {
		uint8_t *mark = &marks[mix_block_id(workload, sample->refs[i])];
		uint8_t half = (uint8_t)((i < sample->count / 2 ? 1U : 2U) << shift);

		in_both += ((unsigned int)*mark >> shift & 3U) == 1 && !(*mark & half);
		*mark |= half;
	}
	return in_both;
}

/* Returns how many of the sample's blocks are marked for both samples, and clears their marks. */
static uint64_t clear_marks(const struct mix_workload *workload, const struct mix_job *sample,
			    uint8_t *marks)
{
	uint64_t common = 0;

	for (uint64_t i = 0; i < sample->count; i++) {
		uint8_t *mark = &marks[mix_block_id(workload, sample->refs[i])];

		common += (*mark & IN_EARLIER) && (*mark & IN_LATER);
		*mark = 0;
	}
	return common;
}

static json_t *join_json(const struct mix_workload *workload, const struct mix_job *earlier,
			 uint8_t *marks)
{
	const struct mix_job *later = earlier + 1;
	uint64_t within_earlier = mark_halves(workload, earlier, 0, marks);
	uint64_t within_later = mark_halves(workload, later, 2, marks);
	uint64_t common =
		clear_marks(workload, earlier, marks) + clear_marks(workload, later, marks);
	json_t *join = json_object();

	json_set_text(join, "from", earlier->name);
	json_set_text(join, "to", later->name);
	json_set_count(join, "within_from", within_earlier);
	json_set_count(join, "within_to", within_later);
	json_set_count(join, "common", common);
	json_set_number(join, "similarity",
			2 * (double)common / (double)(within_earlier + within_later));
	return join;
}

static int add_joins(const struct mix_workload *workload, json_t *doc, struct mrc_error *err)
{
	uint8_t *marks = calloc(workload->blocks.count + 1, sizeof(*marks));
	bool similar = true;
	json_t *joins;

	if (!marks)
		return mrc_fail_memory(err);
	joins = json_array();
	for (uint32_t job = 0; job + 1 < workload->job_count; job++) {
		json_t *join = join_json(workload, &workload->jobs[job], marks);

		similar &= json_get_number(join, "similarity") >= 1;
		json_array_append_new(joins, join);
	}
	json_object_set_new(doc, "joins", joins);
	json_set_bool(doc, "ceiling", !similar);
	free(marks);
	return 0;
}

static int measure(const void *options UNUSED, const struct mix_workload *workload,
		   struct mix_config config, json_t *run, struct mrc_error *err)
{
	struct mix_counts counts = { 0 };
	struct mix_turns turns = { 0 };
	int r = 0;

	config.order.turns = &turns;
	config.order.cpus = 1;
	for (uint32_t job = 0; r >= 0 && job < workload->job_count; job++)
		r = warming_add_stretch(&turns, job, 0, workload->jobs[job].count, err);
	if (r >= 0)
		r = warming_measure(workload, &config, false, run, err);
	/* Again, with an empty cache at the start of each sample. */
	config.scheme = MIX_PURGE;
	config.warm_up = 0;
	if (r >= 0)
		r = mix_count(workload, &config, &counts, err);
	json_set_number(run, "separate_cold_start", mix_ratio(counts.misses, counts.references));
	mix_turns_free(&turns);
	return r;
}

static void print_reference(FILE *stream, const struct mix_workload *workload, uint32_t ref)
{
	const struct block *block = &workload->blocks.blocks[mix_block_id(workload, ref)];
	const char *operation = ref & MIX_WRITE ? "write" : "read";

	fprintf(stream, "%" PRIu64 ",%s,%" PRIu32 ",%s\n", block->number * mix_line_size(workload),
		ref & MIX_FETCH ? "fetch" : operation, (uint32_t)block->space,
		ref & MIX_SYSTEM ? "system" : "user");
}

static void print_trace(FILE *stream, const void *data)
{
	const struct mix_workload *workload = data;

	fputs("address,op,pid,space\n", stream);
	for (uint32_t job = 0; job < workload->job_count; job++)
		for (uint64_t i = 0; i < workload->jobs[job].count; i++)
			print_reference(stream, workload, workload->jobs[job].refs[i]);
}

static void print_joins(FILE *stream, const json_t *doc)
{
	struct table *table =
		table_new("From|To|>Within first|>Within second|>In common|>Similarity");
	const json_t *join;
	size_t i;

	json_array_foreach(json_object_get(doc, "joins"), i, join)
		add_cells(table, json_get_text(join, "from"), json_get_text(join, "to"),
			  count_of(join, "within_from").text, count_of(join, "within_to").text,
			  count_of(join, "common").text, number_of(join, "similarity").text);
	table_print(stream, table);
	fputc('\n', stream);
}

static void print_runs(FILE *stream, const json_t *doc)
{
	const json_t *runs = json_object_get(doc, "runs");
	struct table *table = table_new(">Size|>Unstitched|" WARMING_HEADINGS);

	for (size_t i = 0; i < MAX(json_array_size(runs), 1); i++) {
		const json_t *run = runs ? json_array_get(runs, i) : doc;

		add_cells(table, size_of(run, run, "size").text,
			  percent_of(run, "separate_cold_start").text);
		warming_cells(table, run);
	}
	table_print(stream, table);
	fputc('\n', stream);
}

static void print_stitch(FILE *stream, const json_t *doc)
{
	print_joins(stream, doc);
	if (json_has(doc, "runs") || json_has(doc, "size"))
		print_runs(stream, doc);
	if (json_get_bool(doc, "ceiling"))
		term_paragraph(
			stream,
			"Not every similarity reaches 1: a miss ratio of the stitched trace is only a ceiling.");
	else
		term_paragraph(stream, "The samples are alike enough to be stitched.");
}

static int conclude(const void *options, const struct mix_workload *workload, json_t *doc,
		    struct mrc_error *err)
{
	const char *path = ((const struct stitch_options *)options)->path;
	int r = add_joins(workload, doc, err);

	if (r < 0 || !path)
		return r;
	if (workload->block_bytes)
		json_add_note(doc, "Read %s with --block %" PRIu64 ".", path,
			      workload->block_bytes);
	return sim_save(path, print_trace, workload, err);
}

static int stitch_main(int argc, char **argv)
{
	static const struct sim_study study = { "mrc-stitch", measure, conclude, print_stitch };
	static struct stitch_options o;

	parse(&o, argc, argv);
	return sim_run_study(&study, &o, &o.sim, argv + optind);
}

static const struct command stitch_command = {
	.name = "stitch",
	.summary = "join samples of one workload, if they are similar enough",
	.help = help,
	.run = stitch_main,
};
COMMAND(stitch_command);
