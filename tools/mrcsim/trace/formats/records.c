// SPDX-License-Identifier: GPL-2.0
/* Binary traces with several fields a record: oracle-general, lcs and vscsi. */
#include <inttypes.h>

#include "mrcsim/trace/formats/records.h"
#include "mrcsim/trace/words.h"

/* u32 time, u64 key, u32 size, i64 number of the key's next reference. */
#define ORACLE_BYTES 24U

ALWAYS_INLINE int parse_oracle_record(struct trace *trace, const char *record,
				      struct trace_ref *ref)
{
	*ref = (struct trace_ref){ .size = load_le32(record + 12), .operation = TRACE_READ };
	trace_set_object(trace, ref, load_le64(record + 4));
	return trace_set_time(trace, ref, load_le32(record));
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
	.ticks_per_second = 1,
	.has_sizes = true,
	.recognise = recognise_oracle,
	.open = trace_check_look,
	.parse = parse_oracle,
};

/*
 * libCacheSim's own: a header with a magic number at each end, the version at 8 and the number of
 * records at 24. Version 1 has the records above. Version 2 puts u8 operation and u24 tenant after
 * the size. Version 3 widens the size to 64 bits, and adds u32 time to live after the tenant. Later
 * versions append features.
 */
#define LCS_MAGIC UINT64_C(0x123456789abcdef0)
#define LCS_HEADER_BYTES 8192U

static const uint8_t lcs_record_bytes[] = { 0, ORACLE_BYTES, 28, 36, 40, 44, 52, 68, 100 };

/* 0 is none given, 1 and 2 gets, 9 delete, 12 read, and the others up to 14 write. */
static uint8_t lcs_operation(uint8_t code)
{
	if (code <= 2 || code == 12)
		return TRACE_READ;
	if (code == 9)
		return TRACE_DELETE;
	return code <= 14 ? TRACE_WRITE : TRACE_OTHER;
}

ALWAYS_INLINE int parse_lcs_record(struct trace *trace, const char *record, struct trace_ref *ref)
{
	const bool is_wide = trace->variant >= 3;
	int kept = parse_oracle_record(trace, record, ref);

	trace->promised_records--;
	if (trace->variant >= 2) {
		uint32_t word = load_le32(record + (is_wide ? 20 : 16));

		ref->operation = lcs_operation(word & UINT8_MAX);
		ref->process = word >> 8;
	}
	if (is_wide) {
		ref->ttl = (uint32_t)MAX((int32_t)load_le32(record + 24), 0);
		if (trace_set_size(trace, ref, load_le64(record + 12)))
			return -EBADMSG;
	}
	return kept;
}

static ssize_t parse_lcs(struct trace *trace, struct trace_ref *refs)
{
	ssize_t count =
		parse_records(trace, refs, lcs_record_bytes[trace->variant], parse_lcs_record);

	if (!count && trace->promised_records > 0)
		trace_note(trace, "%s ends %" PRId64 " records short of what its header says.",
			   trace_path(trace), trace->promised_records);
	return count;
}

static bool recognise_lcs(struct span start)
{
	return start.length >= 8 && load_le64(start.text) == LCS_MAGIC;
}

static int open_lcs(struct trace *trace)
{
	struct span start = trace_sample(trace);
	uint64_t version;

	if (start.length < LCS_HEADER_BYTES || !recognise_lcs(start) ||
	    !recognise_lcs(span_from(start, LCS_HEADER_BYTES - 8)))
		return trace_bad_record(trace, 0, "not an lcs header of %u bytes",
					LCS_HEADER_BYTES);
	version = load_le64(start.text + 8);
	if (!version || version >= ARRAY_SIZE(lcs_record_bytes))
		return trace_bad_record(trace, 8, "lcs version %" PRIu64 " is not among 1 to %zu",
					version, ARRAY_SIZE(lcs_record_bytes) - 1);
	trace->variant = version;
	trace->promised_records = (int64_t)(load_le64(start.text + 24) & INT64_MAX);
	trace->info.has_operations = trace->info.has_processes = version >= 2;
	trace->info.may_delete = version >= 2;
	trace->info.has_ttls = version >= 3;
	trace->input.next += LCS_HEADER_BYTES;
	return 0;
}

const struct trace_format trace_lcs = {
	.name = "lcs",
	.extensions = "lcs",
	.ticks_per_second = 1,
	.has_sizes = true,
	.recognise = recognise_lcs,
	.open = open_lcs,
	.parse = parse_lcs,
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
	trace->variant = vscsi_layout_of(trace_sample(trace))->bytes;
	return 0;
}

ALWAYS_INLINE int parse_vscsi_record(struct trace *trace, const char *record, struct trace_ref *ref)
{
	const struct vscsi_layout *layout = trace->variant == vscsi_1.bytes ? &vscsi_1 : &vscsi_2;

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
	return trace_set_time(trace, ref, load_le64(record + 24));
}

static ssize_t parse_vscsi(struct trace *trace, struct trace_ref *refs)
{
	return parse_records(trace, refs, trace->variant, parse_vscsi_record);
}

const struct trace_format trace_vscsi = {
	.name = "vscsi",
	.extensions = "vscsi vscsitrace",
	.address_unit_bytes = SECTOR_BYTES,
	.has_sizes = true,
	.takes_address_unit = true,
	.ticks_per_second = 1000000,
	.has_operations = true,
	.recognise = recognise_vscsi,
	.open = open_vscsi,
	.parse = parse_vscsi,
};
