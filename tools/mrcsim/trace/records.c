// SPDX-License-Identifier: GPL-2.0
/* Binary traces with several fields a record: oracle-general, vscsi and champsim. */
#include "mrcsim/trace/records.h"
#include "mrcsim/trace/words.h"

#define MAX_REFS_PER_RECORD 7U
#define MIN_GUESS_RECORDS 8U

/* Returns how many of @refs it filled, or a negative errno. */
typedef int record_parser(struct trace *trace, const char *record, struct trace_ref *refs);

ALWAYS_INLINE ssize_t parse_records(struct trace *trace, struct trace_ref *refs,
				    size_t record_bytes, record_parser *parse)
{
	size_t count = 0;

	while (!count) {
		ssize_t left = trace_more_records(trace, record_bytes);

		if (left <= 0)
			return left;
		for (; left && count + MAX_REFS_PER_RECORD <= STAGE_REFS; left--) {
			int rc = parse(trace, trace->input.next, &refs[count]);

			if (rc < 0)
				return rc;
			count += (size_t)rc;
			trace->input.next += record_bytes;
		}
	}
	return (ssize_t)count;
}

/* u32 time, u64 key, u32 size, i64 number of the key's next reference. */
#define ORACLE_BYTES 24U

ALWAYS_INLINE int parse_oracle_record(struct trace *trace, const char *record,
				      struct trace_ref *ref)
{
	uint64_t key = load_le64(record + 4);

	*ref = (struct trace_ref){ .size = load_le32(record + 12), .operation = TRACE_READ };
	if (trace->info.block_bytes)
		ref->object = mix64(key);
	else
		ref->address = key;
	return !trace->filter.by_time || trace_filter_keeps_time(&trace->filter, load_le32(record));
}

static ssize_t parse_oracle(struct trace *trace, struct trace_ref *refs)
{
	return parse_records(trace, refs, ORACLE_BYTES, parse_oracle_record);
}

/* Time hardly ever runs back, and the next reference is later or never. */
static bool recognise_oracle(struct span start)
{
	size_t records = start.length / ORACLE_BYTES, disorder = 0, never = 0, confirmed = 0;

	for (size_t i = 0; i < records; i++) {
		const char *record = start.text + i * ORACLE_BYTES;
		uint64_t next = load_le64(record + 16);

		if (next == UINT64_MAX || next == INT64_MAX)
			never++;
		else if (next <= i || next >> 40)
			return false;
		/* Writers count from 0 or from 1. */
		for (uint64_t at = next - 1; at <= next && at < records; at++)
			confirmed += at != i && load_le64(start.text + at * ORACLE_BYTES + 4) ==
							load_le64(record + 4);
		disorder += i && load_le32(record) < load_le32(record - ORACLE_BYTES);
	}
	return records >= MIN_GUESS_RECORDS && disorder * 16 < records &&
	       (never + confirmed) * 16 > records;
}

const struct trace_format trace_oracle_general = {
	.name = "oracle-general",
	.extensions = "oraclegeneral oracle-general",
	.has_sizes = true,
	.has_times = true,
	.recognise = recognise_oracle,
	.parse = parse_oracle,
};

/* Offsets within a record. Both versions have the block at 16 and the time at 24. */
struct vscsi_layout {
	char version;
	size_t bytes, length, command, version_high;
};

static const struct vscsi_layout vscsi_1 = { 1, 32, 4, 12, 15 }, vscsi_2 = { 2, 40, 8, 0, 3 };

static size_t count_vscsi(struct span start, const struct vscsi_layout *layout)
{
	size_t records = 0;

	for (; start.length >= layout->bytes; start = span_from(start, layout->bytes), records++)
		if (start.text[layout->version_high] != layout->version ||
		    start.text[layout->command + 1])
			break;
	return records;
}

static const struct vscsi_layout *vscsi_layout_of(struct span start)
{
	return count_vscsi(start, &vscsi_1) >= count_vscsi(start, &vscsi_2) ? &vscsi_1 : &vscsi_2;
}

static bool recognise_vscsi(struct span start)
{
	const struct vscsi_layout *layout = vscsi_layout_of(start);
	size_t records = count_vscsi(start, layout), transfers = 0;

	for (size_t i = 0; i < records; i++)
		transfers +=
			trace_scsi_operation(
				(unsigned char)start.text[i * layout->bytes + layout->command]) !=
			TRACE_OTHER;
	return records >= MIN(start.length / layout->bytes, 64) && transfers * 2 > records;
}

static int open_vscsi(struct trace *trace)
{
	trace->record_bytes = vscsi_layout_of(trace_sample(trace))->bytes;
	return 0;
}

ALWAYS_INLINE int parse_vscsi_record(struct trace *trace, const char *record, struct trace_ref *ref)
{
	const struct vscsi_layout *layout =
		trace->record_bytes == vscsi_1.bytes ? &vscsi_1 : &vscsi_2;

	if (record[layout->version_high] != layout->version)
		return trace_bad_record(trace, trace_input_offset(&trace->input),
					"not a vscsi record of version %d", layout->version);
	*ref = (struct trace_ref){
		.address = load_le64(record + 16),
		.size = load_le32(record + layout->length),
		.operation = trace_scsi_operation(load_le32(record + layout->command) & UINT16_MAX),
	};
	if (!trace_scale_address(trace, &ref->address))
		return trace_bad_record(trace, trace_input_offset(&trace->input),
					"the block's number is too large");
	return !trace->filter.by_time ||
	       trace_filter_keeps_time(&trace->filter, load_le64(record + 24));
}

static ssize_t parse_vscsi(struct trace *trace, struct trace_ref *refs)
{
	return parse_records(trace, refs, trace->record_bytes, parse_vscsi_record);
}

const struct trace_format trace_vscsi = {
	.name = "vscsi",
	.extensions = "vscsi vscsitrace",
	.address_unit_bytes = SECTOR_BYTES,
	.has_sizes = true,
	.has_times = true,
	.has_operations = true,
	.recognise = recognise_vscsi,
	.open = open_vscsi,
	.parse = parse_vscsi,
};

/* u64 instruction pointer, two branch flags, six register numbers, two stores, four loads. */
#define CHAMPSIM_BYTES 64U

/* An instruction is fetched, then loads, then stores. */
static const struct {
	uint8_t offset, operation;
} champsim_slots[MAX_REFS_PER_RECORD] = {
	{ 0, TRACE_FETCH }, { 32, TRACE_READ },	 { 40, TRACE_READ },  { 48, TRACE_READ },
	{ 56, TRACE_READ }, { 16, TRACE_WRITE }, { 24, TRACE_WRITE },
};

ALWAYS_INLINE int parse_champsim_record(struct trace *trace UNUSED, const char *record,
					struct trace_ref *refs)
{
	int count = 0;

#pragma GCC unroll 7
	for (size_t slot = 0; slot < MAX_REFS_PER_RECORD; slot++) {
		uint64_t address = load_le64(record + champsim_slots[slot].offset);

		refs[count] = (struct trace_ref){ .address = address,
						  .operation = champsim_slots[slot].operation,
						  .flags = trace_space_flag(address) };
		count += address != 0;
	}
	return count;
}

static ssize_t parse_champsim(struct trace *trace, struct trace_ref *refs)
{
	return parse_records(trace, refs, CHAMPSIM_BYTES, parse_champsim_record);
}

/* Every record has an instruction and two flags, and many of its slots are unused. */
static bool recognise_champsim(struct span start)
{
	size_t records = start.length / CHAMPSIM_BYTES, unused = 0;

	for (size_t i = 0; i < records; i++) {
		const char *record = start.text + i * CHAMPSIM_BYTES;

		if (!load_le64(record) || (record[8] | record[9]) & ~1)
			return false;
		for (size_t slot = 1; slot < MAX_REFS_PER_RECORD; slot++)
			unused += !load_le64(record + champsim_slots[slot].offset);
	}
	return records >= MIN_GUESS_RECORDS / 2 && unused >= records * 2;
}

const struct trace_format trace_champsim = {
	.name = "champsim",
	.extensions = "champsim champsimtrace",
	.block_bytes = 64,
	.has_operations = true,
	.recognise = recognise_champsim,
	.parse = parse_champsim,
};
