// SPDX-License-Identifier: GPL-2.0
/* ChampSim's traces of instructions. */
#include "mrcsim/trace/formats/records.h"

/*
 * u64 instruction pointer, two branch flags, register numbers, stores, and four loads. The traces
 * of CloudSuite have room for four stores in place of two, and so are longer.
 */
struct champsim_layout {
	size_t bytes, stores_at, nr_stores;
};

static const struct champsim_layout champsim_64 = { 64, 16, 2 }, champsim_96 = { 96, 24, 4 };

#define CHAMPSIM_LOADS 4U

ALWAYS_INLINE int add_access(const char *slot, uint8_t operation, struct trace_ref *ref)
{
	uint64_t address = load_le64(slot);

	*ref = (struct trace_ref){ .address = address,
				   .operation = operation,
				   .flags = trace_space_flag(address) };
	return address != 0;
}

/* An instruction is fetched, then loads, then stores. */
ALWAYS_INLINE int parse_instruction(const struct champsim_layout *layout, const char *record,
				    struct trace_ref *refs)
{
	const char *stores = record + layout->stores_at, *loads = stores + 8 * layout->nr_stores;
	int count = add_access(record, TRACE_FETCH, refs);

	for (size_t slot = 0; slot < CHAMPSIM_LOADS; slot++)
		count += add_access(loads + 8 * slot, TRACE_READ, refs + count);
	for (size_t slot = 0; slot < layout->nr_stores; slot++)
		count += add_access(stores + 8 * slot, TRACE_WRITE, refs + count);
	return count;
}

ALWAYS_INLINE int parse_champsim_record(struct trace *trace, const char *record,
					struct trace_ref *refs)
{
	return trace->variant == champsim_64.bytes ? parse_instruction(&champsim_64, record, refs) :
						     parse_instruction(&champsim_96, record, refs);
}

static ssize_t parse_champsim(struct trace *trace, struct trace_ref *refs)
{
	return parse_records(trace, refs, trace->variant, parse_champsim_record);
}

/* Every record has an instruction and two flags. At the wrong length, unused slots come there. */
static double share_of_instructions(struct span start, const struct champsim_layout *layout)
{
	size_t records = start.length / layout->bytes, fitting = 0;

	for (const char *record = start.text; record < start.text + records * layout->bytes;
	     record += layout->bytes)
		fitting += load_le64(record) && !((record[8] | record[9]) & ~1);
	return records ? (double)fitting / (double)records : 0;
}

static const struct champsim_layout *champsim_layout_of(struct span start)
{
	return share_of_instructions(start, &champsim_96) >
			       share_of_instructions(start, &champsim_64) ?
		       &champsim_96 :
		       &champsim_64;
}

/* Many of the slots are unused. */
static bool recognise_champsim(struct span start)
{
	const struct champsim_layout *layout = champsim_layout_of(start);
	size_t records = start.length / layout->bytes, unused = 0;

	for (size_t i = 0; i < records; i++)
		for (size_t slot = 0; slot < layout->nr_stores + CHAMPSIM_LOADS; slot++)
			unused += !load_le64(start.text + i * layout->bytes + layout->stores_at +
					     8 * slot);
	return records >= MIN_GUESS_RECORDS / 2 && share_of_instructions(start, layout) == 1 &&
	       unused >= records * 2;
}

static int open_champsim(struct trace *trace)
{
	trace->variant = champsim_layout_of(trace_sample(trace))->bytes;
	if (trace->variant == champsim_96.bytes)
		trace_note(trace, "The records were found to be the 96-byte kind, of CloudSuite.");
	return trace_check_look(trace);
}

const struct trace_format trace_champsim = {
	.name = "champsim",
	.extensions = "champsim champsimtrace",
	.block_bytes = 64,
	.has_operations = true,
	.recognise = recognise_champsim,
	.open = open_champsim,
	.parse = parse_champsim,
};
