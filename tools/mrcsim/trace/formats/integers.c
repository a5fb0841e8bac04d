// SPDX-License-Identifier: GPL-2.0
/* Binary traces of bare integers. */
#include "mrcsim/trace/formats/records.h"

/* Fewer numbers than this say too little about their width. */
#define MIN_GUESS_BYTES 256U

ALWAYS_INLINE ssize_t read_integers(struct trace *trace, uint64_t *keys, size_t max, size_t bytes,
				    bool big_endian)
{
	ssize_t waiting = trace_more_records(trace, bytes);
	const char *next = trace->input.next;
	size_t count;

	if (waiting <= 0)
		return waiting;
	count = MIN(max, (size_t)waiting);
	for (size_t i = 0; i < count; i++, next += bytes)
		if (bytes == sizeof(uint64_t))
			keys[i] = big_endian ? __builtin_bswap64(load_le64(next)) : load_le64(next);
		else
			keys[i] = big_endian ? __builtin_bswap32(load_le32(next)) : load_le32(next);
	trace->input.next += count * bytes;
	return (ssize_t)count;
}

/* Straight from the kernel into the caller's array. */
static ssize_t take_u64(struct trace *trace, uint64_t *keys, size_t max)
{
	ssize_t bytes = trace_input_take(&trace->input, keys, max * sizeof(*keys), trace->err);

	if (bytes < 0)
		return bytes;
	if ((size_t)bytes % sizeof(*keys))
		return trace_cut_record(trace, (size_t)bytes % sizeof(*keys), sizeof(*keys));
	for (size_t i = 0; BYTE_ORDER != LITTLE_ENDIAN && i < (size_t)bytes / sizeof(*keys); i++)
		keys[i] = le64toh(keys[i]);
	return bytes / (ssize_t)sizeof(*keys);
}

static ssize_t read_u64(struct trace *trace, uint64_t *keys, size_t max)
{
	if (max * sizeof(*keys) >= INPUT_BYTES / 8)
		return take_u64(trace, keys, max);
	return read_integers(trace, keys, max, sizeof(uint64_t), false);
}

static ssize_t read_u64be(struct trace *trace, uint64_t *keys, size_t max)
{
	return read_integers(trace, keys, max, sizeof(uint64_t), true);
}

static ssize_t read_u32(struct trace *trace, uint64_t *keys, size_t max)
{
	return read_integers(trace, keys, max, sizeof(uint32_t), false);
}

static ssize_t read_u32be(struct trace *trace, uint64_t *keys, size_t max)
{
	return read_integers(trace, keys, max, sizeof(uint32_t), true);
}

static ssize_t parse_integers(struct trace *trace, struct trace_ref *refs)
{
	uint64_t offset = trace_input_offset(&trace->input), keys[STAGE_REFS];
	ssize_t count = trace->format->parse_keys(trace, keys, STAGE_REFS);

	for (ssize_t i = 0; i < count; i++) {
		if (!trace_scale_address(trace, &keys[i]))
			return trace_bad_record(
				trace, offset, "an address from here on is too large for its unit");
		refs[i] = (struct trace_ref){
			.address = keys[i],
			.operation = TRACE_READ,
			.flags = trace->info.block_bytes ? trace_space_flag(keys[i]) : 0,
		};
	}
	return count;
}

/* Bit i is set if byte i of some 8-byte word is not 0; with @reversed, byte 7 - i. */
static unsigned int used_bytes(struct span start, bool reversed)
{
	unsigned int used = 0;
	uint64_t all = 0;

	for (size_t at = 0; start.length >= MIN_GUESS_BYTES && at + 8 <= start.length; at += 8)
		all |= load_le64(start.text + at);
	for (unsigned int i = 0; i < 8; i++)
		if (all >> 8 * i & 0xff)
			used |= 1U << (reversed ? 7 - i : i);
	return used;
}

/*
 * Width and order show only in bytes that are always 0. Numbers that fill their width, such as
 * hashes, show neither, and are not guessed.
 */
static bool is_narrow(unsigned int used)
{
	return used % 16 == used / 16 && used & 1 && !(used & 8);
}

static bool is_wide(unsigned int used)
{
	return used & 0x03 && !(used & 0xc0) && (used & 0x30 ? (used & 0x0c) == 0x0c : true);
}

static bool recognise_u64(struct span start)
{
	return is_wide(used_bytes(start, false));
}

static bool recognise_u64be(struct span start)
{
	return is_wide(used_bytes(start, true));
}

static bool recognise_u32(struct span start)
{
	return is_narrow(used_bytes(start, false));
}

static bool recognise_u32be(struct span start)
{
	return is_narrow(used_bytes(start, true));
}

#define INTEGER_FORMAT(kind, read)                                                \
	const struct trace_format trace_##kind = { .name = #kind,                 \
						   .extensions = #kind,           \
						   .takes_address_unit = true,    \
						   .recognise = recognise_##kind, \
						   .parse = parse_integers,       \
						   .parse_keys = (read) }

INTEGER_FORMAT(u64, read_u64);
INTEGER_FORMAT(u64be, read_u64be);
INTEGER_FORMAT(u32, read_u32);
INTEGER_FORMAT(u32be, read_u32be);
