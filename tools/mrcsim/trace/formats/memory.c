// SPDX-License-Identifier: GPL-2.0
/* Text traces of memory references: lackey and din. */
#include <ctype.h>

#include "mrcsim/trace/lines.h"

#define LACKEY_PREFIX 3U /* "I  " or " L " */
#define LACKEY_MIN_DIGITS 8U
#define LACKEY_MAX_LINE 32U

static const uint8_t lackey_operations[UINT8_MAX + 1] = {
	['I'] = TRACE_FETCH,
	['L'] = TRACE_READ,
	['S'] = TRACE_WRITE,
	['M'] = TRACE_READ | TRACE_WRITE,
};

/* The operation of a line that starts exactly as lackey writes it, or 0. */
ALWAYS_INLINE uint8_t lackey_prefix(struct span line)
{
	const unsigned char *text = (const unsigned char *)line.text;
	unsigned int letter = text[0] ^ text[1] ^ ' ';
	bool placed =
		(text[letter == 'I'] == ' ') & (text[2] == ' ') & (line.length > LACKEY_PREFIX);

	return (uint8_t)(lackey_operations[letter] * placed);
}

/* "0401ab70,3" */
ALWAYS_INLINE bool scan_access(struct span text, uint8_t operation, struct trace_ref *ref)
{
	uint64_t commas = scan_mask(text.text, text.length, ','), address, size;
	size_t digits = commas ? (size_t)__builtin_ctzll(commas) : 0;

	if (!scan_hex((struct span){ text.text, digits }, &address) ||
	    !scan_decimal(span_from(text, digits + 1), &size) || size > UINT32_MAX)
		return false;
	*ref = (struct trace_ref){ .address = address,
				   .size = (uint32_t)size,
				   .operation = operation,
				   .flags = trace_space_flag(address) };
	return true;
}

/* A reference whose blanks an editor changed, or that follows output with no newline of its own. */
static bool scan_untidy_access(struct span line, struct trace_ref *ref)
{
	struct span access;
	uint8_t operation;

	span_last_word(&line, &access);
	line = span_trim(line);
	if (!line.length || (line.length > 1 && access.length < LACKEY_MIN_DIGITS + 2))
		return false;
	operation = lackey_operations[(unsigned char)line.text[line.length - 1]];
	return operation && scan_access(access, operation, ref);
}

/* Whether it ends in a comma and a size, and has an address as long as lackey's just before. */
static bool ends_like_access(struct span line)
{
	const char *comma = memrchr(line.text, ',', line.length), *at = comma;
	uint64_t size;

	if (!comma ||
	    !scan_decimal(span_trim(span_from(line, (size_t)(comma + 1 - line.text))), &size))
		return false;
	while (at > line.text && is_blank(at[-1]))
		at--;
	for (unsigned int digits = 0; digits < LACKEY_MIN_DIGITS; digits++)
		if (at == line.text || !isxdigit((unsigned char)*--at))
			return false;
	return line.length <= LACKEY_MAX_LINE;
}

/* The program's own output may be mixed in, and " L is a letter" must not stop the run. */
static bool is_damaged_access(const struct trace *trace, struct span line)
{
	struct span trimmed = span_trim(line), words[3];
	bool is_last = trace->input.ended && line.text + line.length + 1 == trace->input.end;

	if (ends_like_access(trimmed))
		return true;
	if (trimmed.length == 1)
		return is_last && lackey_operations[(unsigned char)trimmed.text[0]];
	return lackey_prefix(line) && (scan_words(line, words, 3) == 2 ||
				       (isdigit((unsigned char)line.text[LACKEY_PREFIX]) &&
					memchr(line.text, ',', line.length)));
}

static __attribute__((noinline)) int parse_odd_lackey(struct trace *trace, struct span line,
						      struct trace_ref *ref)
{
	struct span trimmed = span_trim(line);

	/* valgrind runs a call that may block with its lock released, and says "[async] ...". */
	if (span_starts_with(trimmed, "SYSCALL[")) {
		trace->marks |= TRACE_AFTER_SYSCALL;
		if (memmem(line.text, line.length, "[async]", strlen("[async]")))
			trace->marks |= TRACE_AFTER_SWITCH;
	}
	if (scan_untidy_access(trimmed, ref))
		return 1;
	if (is_damaged_access(trace, line))
		return trace_bad_line(
			trace,
			"'%.*s' is not I, L, S or M, a hexadecimal address, a comma and a size",
			SPAN_QUOTE(line));
	return 0;
}

ALWAYS_INLINE int parse_lackey_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	uint8_t operation = lackey_prefix(line);

	if (!operation || !scan_access(span_from(line, LACKEY_PREFIX), operation, ref)) {
		int rc = parse_odd_lackey(trace, line, ref);

		if (rc <= 0)
			return rc;
	}
	ref->flags |= trace->marks;
	trace->marks = 0;
	return 1;
}

static ssize_t parse_lackey(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_lackey_line);
}

static bool is_lackey_line(struct span line)
{
	struct trace_ref ref;

	return scan_untidy_access(line, &ref) || span_starts_with(line, "SYSCALL[") ||
	       (span_starts_with(line, "==") && memmem(line.text + 2, line.length - 2, "==", 2));
}

static bool recognise_lackey(struct span start)
{
	return trace_lines_fit(start, is_lackey_line);
}

const struct trace_format trace_lackey = {
	.name = "lackey",
	.extensions = "lackey",
	.is_text = true,
	.block_bytes = 64,
	.has_sizes = true,
	.has_operations = true,
	.recognise = recognise_lackey,
	.parse = parse_lackey,
};

#define DIN_COMMAND 0x80U /* copy back or invalidate: no reference */

/* By label in lower case; digits are that already. */
static const uint8_t din_operations[UINT8_MAX + 1] = {
	['0'] = TRACE_READ,  ['r'] = TRACE_READ,  ['1'] = TRACE_WRITE, ['w'] = TRACE_WRITE,
	['2'] = TRACE_FETCH, ['i'] = TRACE_FETCH, ['3'] = TRACE_OTHER, ['m'] = TRACE_OTHER,
	['4'] = DIN_COMMAND, ['c'] = DIN_COMMAND, ['5'] = DIN_COMMAND, ['v'] = DIN_COMMAND,
};

/* Returns the number of words, or 0 if the line is not din. As in Dinero, the rest is a comment. */
ALWAYS_INLINE size_t scan_din(struct span line, struct trace_ref *ref)
{
	struct span words[3];
	size_t count = scan_words(line, words, 3);
	uint64_t address, size = 0;
	unsigned char label;

	if (count < 2 || words[0].length != 1 || !scan_hex(words[1], &address))
		return 0;
	label = (unsigned char)words[0].text[0];
	if (label >= 'A' && (count < 3 || !scan_hex(words[2], &size) || size > UINT32_MAX))
		return 0;
	*ref = (struct trace_ref){ .address = address,
				   .size = (uint32_t)size,
				   .operation = din_operations[label >= 'A' ? label | 0x20 : label],
				   .flags = trace_space_flag(address) };
	return ref->operation ? count : 0;
}

ALWAYS_INLINE int parse_din_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	if (!scan_din(line, ref))
		return trace_odd_line(
			trace, line,
			"a label 0 to 5 and a hexadecimal address, or one of r w i m c v, an address and a size");
	if (!trace_scale_address(trace, &ref->address))
		return trace_bad_line(trace, "the address is too large for its unit");
	trace->tally[TALLY_CACHE_COMMANDS] += ref->operation == DIN_COMMAND;
	return ref->operation != DIN_COMMAND;
}

static ssize_t parse_din(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_din_line);
}

static bool is_din_line(struct span line)
{
	struct trace_ref ref;

	return scan_din(line, &ref) == (line.text[0] >= 'A' ? 3U : 2U);
}

/* Two columns of decimal numbers could be anything, such as a time and a key. */
static bool recognise_din(struct span start)
{
	bool has_letter = false;

	for (struct span rest = start, line; !has_letter && span_next(&rest, '\n', &line);) {
		line = span_trim(line);
		for (size_t i = 0; i < line.length; i++)
			if (isalpha((unsigned char)line.text[i])) {
				has_letter = is_din_line(line);
				break;
			}
	}
	return has_letter && trace_lines_fit(start, is_din_line);
}

const struct trace_format trace_din = {
	.name = "din",
	.extensions = "din",
	.is_text = true,
	.block_bytes = 64,
	.has_sizes = true,
	.has_operations = true,
	.takes_address_unit = true,
	.recognise = recognise_din,
	.parse = parse_din,
};
