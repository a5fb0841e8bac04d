// SPDX-License-Identifier: GPL-2.0
/*
 * The trace readers. The first byte chooses the format, the second the options, and the rest is the
 * file. Beyond not crashing, the plain and the rich way of reading must give the same blocks.
 */
#include "mrcsim/trace/trace.h"
#include "tests/fuzz/support/fuzz.h"

#define MAX_BLOCKS 2000U

static struct trace_options choose_options(uint8_t format, uint8_t bits)
{
	static const char *const formats[] = {
		NULL,	   "u64", "u32",   "u64be",  "u32be",	       "keys", "csv",	   "msr",
		"twitter", "arc", "vscsi", "lackey", "oracle-general", "din",  "champsim", "compact"
	};
	static const uint64_t blocks[] = { 0, 0, 64, 1000 };

	return (struct trace_options){
		.format = formats[format % ARRAY_SIZE(formats)],
		.block_bytes = blocks[bits % 4],
		.sized = bits & 0x04,
		.operations = bits & 0x08 ? "write" : NULL,
		.processes = bits & 0x10 ? "7,x" : NULL,
		.space = bits & 0x20 ? "user" : NULL,
		.address_unit_bytes = format & 0x80 ? 512 : 0,
		.delimiter = format & 0x40 ? "space" : NULL,
		.from_time = bits & 0x40 ? "5" : NULL,
		.columns = { [TRACE_COLUMN_KEY] = bits & 0x80 ? "2" : NULL },
	};
}

static ssize_t read_and_split(struct trace *trace, uint64_t *keys, struct mrc_error *err)
{
	static struct trace_ref refs[MAX_BLOCKS];
	ssize_t nr_refs = trace_read(trace, refs, MAX_BLOCKS, err), count = 0;

	for (ssize_t i = 0; i < nr_refs; i++) {
		struct trace_extent extent = trace_extent(&refs[i], trace_info(trace)->block_bytes);

		for (uint64_t k = 0; k < extent.count && count < MAX_BLOCKS; k++)
			keys[count++] = extent.first + k;
	}
	return nr_refs < 0 ? nr_refs : count;
}

/* Returns how many blocks came first, or a negative errno. */
static ssize_t read_some(const char *path, const struct trace_options *options, uint64_t *keys,
			 bool as_records)
{
	struct mrc_error err = { "" };
	struct trace *trace;
	ssize_t count = trace_open(path, options, &trace, &err);

	if (!count) {
		count = as_records ? read_and_split(trace, keys, &err) :
				     trace_read_keys(trace, keys, NULL, MAX_BLOCKS, &err);
		trace_close(trace);
	}
	if (!count)
		abort();
	fuzz_check_refusal((int)count, &err, path);
	return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static uint64_t blocks[MAX_BLOCKS], keys[MAX_BLOCKS];
	struct trace_options options;
	ssize_t nr_blocks, nr_keys;
	const char *path;

	if (size < 2)
		return 0;
	options = choose_options(data[0], data[1]);
	path = fuzz_file(data + 2, size - 2);
	nr_blocks = read_some(path, &options, blocks, true);
	nr_keys = nr_blocks > 0 ? read_some(path, &options, keys, false) : 0;
	if (nr_blocks > 0 && nr_keys != nr_blocks)
		abort();
	for (ssize_t i = 0; i < nr_keys; i++)
		if (keys[i] != blocks[i])
			abort();
	return 0;
}
