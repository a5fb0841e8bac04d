// SPDX-License-Identifier: GPL-2.0
/* Text traces that list keys: keys, arc and compact. */
#include <inttypes.h>

#include "mrcsim/trace/table/names.h"

static __attribute__((noinline)) int parse_odd_key(struct trace *trace, struct span line,
						   struct trace_ref *ref)
{
	line = span_trim(span_without_mark(line));
	if (line.length >= 2 && line.text[0] == '"' && line.text[line.length - 1] == '"')
		line = span_trim((struct span){ line.text + 1, line.length - 2 });
	if (!line.length || (line.length == 1 && line.text[0] == '*'))
		return 0;
	if (trace_is_rounded(line))
		return trace_bad_line(trace, "the key '%.*s' was rounded, as spreadsheets do",
				      SPAN_QUOTE(line));
	if (!trace->info.block_bytes)
		ref->address = trace_key(line);
	else if (!(trace->hex ? scan_hex(line, &ref->address) : scan_number(line, &ref->address)) ||
		 !trace_scale_address(trace, &ref->address))
		return trace_bad_line(
			trace, "'%.*s' is not an address in %s, as --block needs", SPAN_QUOTE(line),
			trace->hex ? "hexadecimal" : "decimal, after 0x or with --hex");
	return 1;
}

ALWAYS_INLINE int parse_key(struct trace *trace, struct span line, struct trace_ref *ref)
{
	uint64_t key;

	*ref = (struct trace_ref){ .operation = TRACE_READ };
	if (trace->hex || !trace_plain_number(line, &key) || !trace_scale_address(trace, &key))
		return parse_odd_key(trace, line, ref);
	ref->address = key;
	return 1;
}

static ssize_t parse_keys(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_key);
}

static int open_keys(struct trace *trace)
{
	struct span rest = trace_sample(trace), line;
	double lines = 0, with_letters = 0;

	if (!trace->info.block_bytes || trace->hex || trace->has_parsed)
		return 0;
	for (; lines < TABLE_SAMPLE_ROWS && trace_next_sample_line(&rest, &line); lines++)
		with_letters += trace_is_bare_hex(line);
	trace->hex = with_letters && with_letters >= lines * MIN_HEX_SHARE;
	if (trace->hex)
		trace_note(trace, "The addresses were read as hexadecimal.");
	return 0;
}

/* Under a header that says "key" it is csv of one column. Any other first line is a key. */
static bool recognise_keys(struct span start)
{
	struct csv_dialect dialect = csv_detect(start, 0);
	struct span rest = span_from(start, dialect.start_bytes), first;

	span_next(&rest, '\n', &first);
	return dialect.columns == 1 &&
	       (dialect.header != CSV_HEADER_YES || !table_is_key_name(first));
}

const struct trace_format trace_keys = {
	.name = "keys",
	.extensions = "keys",
	.is_text = true,
	.takes_address_unit = true,
	.recognise = recognise_keys,
	.open = open_keys,
	.parse = parse_keys,
};

ALWAYS_INLINE bool scan_arc(struct span line, uint64_t *first, uint64_t *count)
{
	struct span words[4];

	return scan_words(line, words, 4) == 4 && scan_decimal(words[0], first) &&
	       scan_decimal(words[1], count);
}

ALWAYS_INLINE int parse_arc_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	uint64_t first, count;

	if (!scan_arc(line, &first, &count))
		return trace_odd_line(trace, line, "a first block, a count and two more fields");
	if (!trace_scale_address(trace, &first) || !trace_scale_address(trace, &count) ||
	    count > UINT32_MAX)
		return trace_bad_line(trace, "the request '%.*s' is too large", SPAN_QUOTE(line));
	*ref = (struct trace_ref){ .address = first,
				   .size = (uint32_t)count,
				   .operation = TRACE_READ,
				   .flags = trace->info.block_bytes ? 0 : TRACE_RUN };
	return count > 0;
}

static ssize_t parse_arc(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_arc_line);
}

/* In the published traces a request has at most a few thousand blocks, and the third field is 0. */
static bool is_arc_line(struct span line)
{
	struct span words[4];
	uint64_t first, count;

	return scan_arc(line, &first, &count) && count >= 1 && count <= UINT16_MAX &&
	       scan_words(line, words, 4) == 4 && span_is(words[2], "0");
}

static bool recognise_arc(struct span start)
{
	return trace_lines_fit(start, is_arc_line);
}

const struct trace_format trace_arc = {
	.name = "arc",
	.extensions = "lis arc",
	.is_text = true,
	.address_unit_bytes = SECTOR_BYTES,
	.takes_address_unit = true,
	.recognise = recognise_arc,
	.parse = parse_arc,
};

static bool recognise_compact(struct span start)
{
	return span_starts_with(start, TRACE_COMPACTION_MAGIC);
}

static int open_compact(struct trace *trace)
{
	struct span rest = trace_sample(trace), line;
	char header[1024] = "";

	span_next(&rest, '\n', &line);
	memcpy(header, line.text, MIN(line.length, sizeof(header) - 1));
	trace->input.next += rest.text - line.text;
	trace->lines++;
	if (trace_compaction_parse_header(header, &trace->compaction, trace->err))
		return trace_bad_line(trace, "%s", trace->err ? trace->err->text : "");
	if (trace->filter.active || trace->options.address_unit_bytes || trace->nr_paths > 1)
		return mrc_fail(trace->err, EDOM,
				"a compacted trace takes no filter, no unit and no other file");
	trace->info.compaction = &trace->compaction;
	trace->address_unit_bytes = trace_compaction_unit_bytes(&trace->compaction);
	trace->info.block_bytes = MAX(trace->info.block_bytes, trace->address_unit_bytes);
	return 0;
}

ALWAYS_INLINE int parse_compact_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	*ref = (struct trace_ref){ .operation = TRACE_READ };
	line = span_trim(line);
	if (!line.length)
		return 0;
	if (!scan_decimal(line, &ref->address) || !trace_scale_address(trace, &ref->address))
		return trace_bad_line(trace, "'%.*s' is not a block's number", SPAN_QUOTE(line));
	return 1;
}

static ssize_t parse_compact(struct trace *trace, struct trace_ref *refs)
{
	uint64_t promised = trace_compaction_values(&trace->compaction);
	ssize_t count = parse_lines(trace, refs, parse_compact_line);

	if (!count && trace->records != promised)
		return trace_bad_line(trace,
				      "%" PRIu64 " values end here, but the header has %" PRIu64,
				      trace->records, promised);
	return count;
}

const struct trace_format trace_compact = {
	.name = "compact",
	.extensions = "",
	.is_text = true,
	.block_bytes = 64,
	.recognise = recognise_compact,
	.open = open_compact,
	.parse = parse_compact,
};
