// SPDX-License-Identifier: GPL-2.0
/*
 * The trace readers. The first byte chooses the format, the next two the options, and the rest is the
 * file. Beyond not crashing, the plain and the rich way of reading must give the same blocks.
 */
#include <string.h>

#include "mrcsim/trace/trace.h"
#include "tests/fuzz/support/fuzz.h"

#define MAX_BLOCKS 2000U

#define OPTION_BYTES 3U

static struct trace_options choose_options(uint8_t format, uint8_t bits, uint8_t more)
{
	static const char *const formats[32] = {
		NULL,
		"u64",
		"u32",
		"u64be",
		"u32be",
		"keys",
		"csv",
		"msr",
		"twitter",
		"arc",
		"vscsi",
		"lackey",
		"oracle-general",
		"din",
		"champsim",
		"compact",
		"jsonl",
		"access-log",
		"squid",
		"redis",
		"blkparse",
		"fio",
		"fio-latency",
		"perf",
		"lcs",
		"alibaba",
		"tencent",
		"systor",
		"cachelib",
		"ibm",
		"recording",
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
		.columns = { [TRACE_COLUMN_KEY] = bits & 0x80 ? "2" :
						  more & 0x01 ? "1,key" :
								NULL },
		.timed = more & 0x02,
		.skip_bad_rows = more & 0x04,
		.optional_fields = more & 0x08,
		.operation_words = more & 0x10 ? "0=read,1=delete" : NULL,
		.length_unit_bytes = more & 0x20 ? 1 << 30 : 0,
		.hex = more & 0x40,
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

static ssize_t read_all_fields(struct trace *trace, uint64_t *keys, struct mrc_error *err)
{
	static uint64_t sizes[MAX_BLOCKS];
	static uint8_t operations[MAX_BLOCKS];
	static double times[MAX_BLOCKS];
	static uint32_t ttls[MAX_BLOCKS];
	ssize_t count = trace_read_batch(
		trace, &(struct trace_batch){ keys, sizes, operations, times, ttls }, MAX_BLOCKS,
		err);

	for (ssize_t i = 0; i < count; i++)
		if (!operations[i] ||
		    (sizes[i] > TRACE_MAX_SIZE && sizes[i] != TRACE_SIZE_UNKNOWN) ||
		    (operations[i] & TRACE_DELETE &&
		     (operations[i] != TRACE_DELETE || !trace_info(trace)->may_delete)))
			abort();
	return count;
}

static ssize_t read_keys(struct trace *trace, uint64_t *keys, struct mrc_error *err)
{
	ssize_t count = 0, got = 1;

	for (; got > 0 && count < MAX_BLOCKS; count += got)
		got = trace_read_batch(trace, &(struct trace_batch){ .keys = keys + count },
				       MAX_BLOCKS - (size_t)count, err);
	return got < 0 ? got : count;
}

/* Reads the file @copies times over. Returns how many blocks came first, or a negative errno. */
static ssize_t
read_some(char *path, size_t copies, const struct trace_options *options, uint64_t *keys,
	  ssize_t (*read)(struct trace *trace, uint64_t *keys, struct mrc_error *err))
{
	char *const paths[] = { path, path };
	struct mrc_error err = { "" };
	struct trace *trace;
	ssize_t count = trace_open_all(paths, copies, options, &trace, &err);

	if (!count) {
		json_t *doc = json_object();

		count = read(trace, keys, &err);
		trace_add_notes(doc, trace);
		json_decref(doc);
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
	size_t copies;
	char *path;

	if (size < OPTION_BYTES)
		return 0;
	options = choose_options(data[0], data[1], data[2]);
	copies = data[2] & 0x80 ? 2 : 1;
	path = (char *)fuzz_file(data + OPTION_BYTES, size - OPTION_BYTES);
	read_some(path, copies, &options, keys, read_all_fields);
	nr_blocks = read_some(path, copies, &options, blocks, read_and_split);
	/* Records have more fields that can be bad, so more of them may be skipped. */
	if (nr_blocks <= 0 || options.skip_bad_rows)
		return 0;
	nr_keys = read_some(path, copies, &options, keys, read_keys);
	if (nr_keys != nr_blocks || memcmp(keys, blocks, (size_t)nr_keys * sizeof(*keys)))
		abort();
	return 0;
}
