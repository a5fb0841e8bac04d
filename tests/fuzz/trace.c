// SPDX-License-Identifier: GPL-2.0
/*
 * The trace readers. The first byte chooses the format, the second the options, and the rest is the
 * file. Beyond not crashing, the plain and the rich way of reading must give the same blocks.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/file.h"
#include "common/util.h"
#include "mrcsim/trace/trace.h"

#define MAX_BLOCKS 2000U

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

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
		.from_time = bits & 0x40 ? "5" : NULL,
		.columns = { [TRACE_COLUMN_KEY] = bits & 0x80 ? "2" : NULL },
	};
}

/* Returns how many blocks came first, or a negative errno. */
static ssize_t read_some(const char *path, const struct trace_options *options, uint64_t *keys,
			 struct trace_ref *refs)
{
	struct mrc_error err = { "" };
	struct trace *trace;
	ssize_t count = trace_open(path, options, &trace, &err);

	if (!count) {
		count = keys ? trace_read_keys(trace, keys, NULL, MAX_BLOCKS, &err) :
			       trace_read_blocks(trace, refs, MAX_BLOCKS, &err);
		trace_close(trace);
	}
	if (!count || (count < 0 && !strstr(err.text, path)))
		abort();
	return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct trace_ref refs[MAX_BLOCKS];
	static uint64_t keys[MAX_BLOCKS];
	struct trace_options options;
	ssize_t nr_refs, nr_keys;
	char path[64];
	int fd;

	if (size < 2)
		return 0;
	options = choose_options(data[0], data[1]);
	fd = memfd_create("trace", 0);
	if (fd < 0 || write_all(fd, data + 2, size - 2))
		abort();
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	nr_refs = read_some(path, &options, NULL, refs);
	nr_keys = nr_refs > 0 ? read_some(path, &options, keys, NULL) : 0;
	if (nr_refs > 0 && nr_keys != nr_refs)
		abort();
	for (ssize_t i = 0; i < nr_keys; i++)
		if (keys[i] != refs[i].address)
			abort();
	close(fd);
	return 0;
}
