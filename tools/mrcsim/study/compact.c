// SPDX-License-Identifier: GPL-2.0
/* mrcsim compact */
#include <inttypes.h>

#include "base/term.h"
#include "mrcsim/mix/options.h"
#include "mrcsim/mix/words.h"
#include "mrcsim/sim/filters.h"

#define BATCH_RECORDS 1024
#define WORD_BYTES_MAX 4096
#define WINDOW_MAX (1U << 20)
#define ADDRESS_RANGE (UINT64_C(1) << 63)

struct compact_options {
	struct output output;
	struct trace_options trace;
	struct trace_compaction settings;
	const char *path;
};

static const char help[] =
	"Usage: mrcsim compact TRACE --write FILE [OPTION...]\n"
	"\n"
	"Shorten a trace of addresses with Agarwal's two filters. The first drops what hits in\n"
	"a small direct-mapped cache of words. The second keeps one reference to each group of\n"
	"neighbouring words in a window. `mrcsim curve` reads FILE, and scales its result.\n"
	"\n"
	"  --write FILE       the compacted trace; without it, only the ratios are shown\n"
	"  --filter-sets N    sets of the cache filter (256); 0 leaves it out\n"
	"  --window N         references in a window of the block filter (128)\n"
	"  --blocking N       words in a group (4); 1 leaves the block filter out\n"
	"  --word B           bytes in a word (4)\n"
	"\n" TRACE_OPTIONS_HELP "\n"
	"Example:\n"
	"  mrcsim compact xz.lackey --write xz.compact --filter-sets 1024 --blocking 16\n"
	"  mrcsim curve xz.compact --sizes 64K,256K --ways 2\n";

static uint64_t power_of_two(uint64_t max)
{
	uint64_t value = sim_size();

	if (!powerof2(value) || value > max)
		cli_bad_value("'%s' is not a power of two up to %" PRIu64, optarg, max);
	return value;
}

static void parse(struct compact_options *o, int argc, char **argv)
{
	static const struct option options[] = {
		TRACE_OPTIONS,
		{ "write", required_argument, NULL, 'f' },
		{ "filter-sets", required_argument, NULL, 's' },
		{ "window", required_argument, NULL, 'w' },
		{ "blocking", required_argument, NULL, 'b' },
		{ "word", required_argument, NULL, 'W' },
		{ 0 },
	};
	struct trace_compaction *settings = &o->settings;
	int option;

	*settings = (struct trace_compaction){
		.word_bytes = 4, .filter_sets = 256, .window = 128, .blocking_words = 4
	};
	while ((option = cli_next(argc, argv, options, &o->output)) != -1) {
		if (option == 'f')
			o->path = cli_output_path();
		else if (option == 's')
			settings->filter_sets = cli_size() ? power_of_two(MIX_MAX_LINES) : 0;
		else if (option == 'w')
			settings->window = cli_count(1, WINDOW_MAX);
		else if (option == 'b')
			settings->blocking_words =
				power_of_two(1U << (TRACE_COMPACTION_LEVELS - 1));
		else if (option == 'W')
			settings->word_bytes = power_of_two(WORD_BYTES_MAX);
		else
			trace_option(&o->trace, option);
	}
	cli_operands(argc, argv, 1, 1, "TRACE");
}

/* A record is as many references as `mrcsim curve` makes of it, each to its first word. */
static int filter_record(struct filters *filters, struct trace_ref record, uint64_t block_bytes,
			 struct mrc_error *err)
{
	/* A disk or an object starts at the block that its hash gives, as in trace_extent(). */
	uint64_t base = record.object % (ADDRESS_RANGE / block_bytes) * block_bytes;
	uint64_t word_bytes = filters->compaction.word_bytes;
	struct trace_extent blocks;
	int r = filters_add(filters, (base + record.address) / word_bytes, err);

	record.object = 0;
	blocks = trace_extent(&record, block_bytes);
	for (uint64_t i = 1; r >= 0 && i < blocks.count; i++)
		r = filters_add(filters, (base + (blocks.first + i) * block_bytes) / word_bytes,
				err);
	return r;
}

static int filter_trace(struct filters *filters, struct trace *trace, struct mrc_error *err)
{
	const struct trace_info *info = trace_info(trace);
	struct trace_ref records[BATCH_RECORDS];
	ssize_t count = 0;
	int r = mix_check_uncompacted(info, err);

	if (r >= 0 && !info->block_bytes)
		return mrc_fail(
			err, EDOM,
			"%s is read as keys, which have no neighbours: give --block if they are addresses",
			info->path);
	while (r >= 0 && (count = trace_read(trace, records, BATCH_RECORDS, err)) > 0) {
		for (ssize_t i = 0; r >= 0 && i < count; i++)
			r = filter_record(filters, records[i], info->block_bytes, err);
		mix_show_reading(trace);
	}
	progress_clear();
	return r < 0 ? r : (int)count;
}

/* The header comes first, but is known last. */
static void print_trace(FILE *stream, const void *data)
{
	const struct filters *filters = data;

	trace_compaction_write_header(&filters->compaction, stream);
	fwrite(filters->text, 1, filters->length, stream);
}

static void describe(const struct trace_compaction *compaction, json_t *doc)
{
	uint64_t values = trace_compaction_values(compaction);

	json_set_count(doc, "word", compaction->word_bytes);
	json_set_count(doc, "filter_sets", compaction->filter_sets);
	json_set_count(doc, "window", compaction->window);
	json_set_count(doc, "blocking", compaction->blocking_words);
	json_set_count(doc, "references", compaction->references);
	json_set_count(doc, "filtered", compaction->emitted[0]);
	json_set_count(doc, "emitted", values);
	json_set_number(doc, "cache_filter_ratio",
			mix_ratio(compaction->emitted[0], compaction->references));
	json_set_number(doc, "block_filter_ratio", mix_ratio(values, compaction->emitted[0]));
	json_set_number(doc, "ratio", mix_ratio(values, compaction->references));
	json_set_count(doc, "min_block", trace_compaction_unit_bytes(compaction));
}

static void print_compaction(FILE *stream, const json_t *doc)
{
	struct table *table = table_new("Stage|>References|>Share kept");

	add_cells(table, "trace", count_of(doc, "references").text, "");
	add_cells(table, "cache filter", count_of(doc, "filtered").text,
		  percent_of(doc, "cache_filter_ratio").text);
	add_cells(table, "block filter", count_of(doc, "emitted").text,
		  percent_of(doc, "block_filter_ratio").text);
	table_print(stream, table);
	fputc('\n', stream);
	term_paragraph(
		stream,
		"The trace is %s times shorter. Use it for blocks of %s or more, in caches well above %s.",
		format_number(1 / json_get_number(doc, "ratio")).text,
		size_of(doc, doc, "min_block").text,
		format_size(
			json_get_number(doc, "min_block") *
			MAX(json_get_number(doc, "filter_sets"), json_get_number(doc, "window")))
			.text);
}

static int compact(const struct compact_options *o, struct trace *trace, json_t *doc,
		   struct mrc_error *err)
{
	struct filters filters;
	int r = filters_init(&filters, &o->settings, err);

	if (r >= 0)
		r = filter_trace(&filters, trace, err);
	if (r >= 0 && o->path)
		r = fflush(filters.output) ? mrc_fail_memory(err) :
					     sim_save(o->path, print_trace, &filters, err);
	if (r >= 0)
		describe(&filters.compaction, doc);
	trace_add_notes(doc, trace);
	if (!o->path)
		json_add_note(doc, "Nothing was saved: --write FILE does that.");
	filters_free(&filters);
	return r;
}

static int compact_main(int argc, char **argv)
{
	struct compact_options o = { 0 };
	struct mrc_error err;
	struct trace *trace;
	json_t *doc;
	int r;

	parse(&o, argc, argv);
	r = trace_open(argv[optind], &o.trace, &trace, &err);
	if (r < 0)
		return trace_fail(r, &err);
	doc = sim_gather("mrc-compaction", NULL, false);
	r = compact(&o, trace, doc, &err);
	trace_close(trace);
	return sim_finish(r, &err, &o.output, doc, print_compaction);
}

static const struct command compact_command = {
	.name = "compact",
	.summary = "shorten a trace with a cache filter and a block filter",
	.help = help,
	.run = compact_main,
};
COMMAND(compact_command);
