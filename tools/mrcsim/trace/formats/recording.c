// SPDX-License-Identifier: GPL-2.0
/* What `mrcsim record --trace` saves. */
#include <sys/param.h>

#include "mrcsim/trace/formats/records.h"
#include "mrcsim/trace/recording.h"

_Static_assert(RECORDING_BLOCKS <= STAGE_REFS, "a chunk is parsed in one go");

#define FIELD_32(chunk, name) load_le32((chunk) + offsetof(struct recording_chunk, name))
#define FIELD_64(chunk, name) load_le64((chunk) + offsetof(struct recording_chunk, name))

static bool recognise_recording(struct span start)
{
	return span_starts_with(start, RECORDING_MAGIC);
}

static int open_recording(struct trace *trace)
{
	struct trace_compaction *compaction = &trace->compaction;
	ssize_t chunks = trace_more_records(trace, sizeof(struct recording_chunk));
	uint32_t block_bytes, filter_sets;

	if (chunks <= 0)
		return (int)chunks;
	block_bytes = FIELD_32(trace->input.next, block_bytes);
	filter_sets = FIELD_32(trace->input.next, filter_sets);
	if (!recognise_recording(trace_sample(trace)) || !block_bytes || !powerof2(block_bytes) ||
	    block_bytes > RECORDING_BLOCK_BYTES_MAX || filter_sets > RECORDING_FILTER_SETS_MAX)
		return trace_bad_record(trace, 0, "this is not the start of a recording");
	if (trace->nr_paths > 1 || (filter_sets && trace->filter.active))
		return mrc_fail(
			trace->err, EDOM,
			"a recording takes no other file, and no filter unless it was made with --filter-sets 0");
	if (trace->options.block_bytes % block_bytes)
		return mrc_fail(trace->err, EDOM,
				"%s was recorded in blocks of %u bytes; --block must be a multiple",
				trace_path(trace), block_bytes);
	*compaction = (struct trace_compaction){ .word_bytes = block_bytes,
						 .filter_sets = filter_sets,
						 .blocking_words = 1 };
	trace->info.compaction = filter_sets ? compaction : NULL;
	if (!trace->options.block_bytes)
		trace->info.block_bytes = block_bytes;
	return 0;
}

static ssize_t parse_chunk(struct trace *trace, const char *chunk, struct trace_ref *refs)
{
	struct trace_compaction *compaction = &trace->compaction;
	const uint64_t object = mix64(FIELD_64(chunk, space));
	const uint64_t references = FIELD_64(chunk, references);
	const uint32_t count = FIELD_32(chunk, count), pid = FIELD_32(chunk, pid);

	if (!recognise_recording((struct span){ chunk, sizeof(struct recording_chunk) }) ||
	    FIELD_32(chunk, block_bytes) != compaction->word_bytes ||
	    FIELD_32(chunk, filter_sets) != compaction->filter_sets || count > RECORDING_BLOCKS ||
	    references > INT64_MAX - compaction->references)
		return trace_bad_record(trace, trace_input_offset(&trace->input),
					"the recording is damaged");
	for (uint32_t i = 0; i < count; i++)
		refs[i] = (struct trace_ref){
			.address = FIELD_64(chunk + i * sizeof(uint64_t), blocks) *
				   compaction->word_bytes,
			.object = object,
			.process = pid,
			.operation = TRACE_READ,
		};
	compaction->references += references;
	compaction->emitted[0] += count;
	return count;
}

static ssize_t parse_recording(struct trace *trace, struct trace_ref *refs)
{
	ssize_t count = 0;

	while (!count) {
		count = trace_more_records(trace, sizeof(struct recording_chunk));
		if (count <= 0)
			break;
		count = parse_chunk(trace, trace->input.next, refs);
		trace->input.next += sizeof(struct recording_chunk);
	}
	/* A process that was killed has not counted its last few references. */
	if (!count)
		trace->compaction.references =
			MAX(trace->compaction.references, trace->compaction.emitted[0]);
	return count;
}

const struct trace_format trace_recording = {
	.name = "recording",
	.extensions = "",
	.block_bytes = 64,
	.has_processes = true,
	.recognise = recognise_recording,
	.open = open_recording,
	.parse = parse_recording,
};
