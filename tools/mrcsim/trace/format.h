/* SPDX-License-Identifier: GPL-2.0 */
/* What the reader shares with the parser of each format. */
#ifndef MRCSIM_TRACE_FORMAT_H
#define MRCSIM_TRACE_FORMAT_H

#include "base/util.h"
#include "mrc/curve.h"
#include "mrcsim/trace/compaction.h"
#include "mrcsim/trace/dialect.h"
#include "mrcsim/trace/filter.h"
#include "mrcsim/trace/input.h"
#include "mrcsim/trace/trace.h"

/* Records are parsed this many at a time, few enough to stay in the first-level cache. */
#define STAGE_REFS 512U
#define SECTOR_BYTES 512U
#define NO_COLUMN SIZE_MAX

struct trace_format {
	const char *name;
	const char *extensions; /* of file names, separated by spaces; a hint for guessing */
	bool is_text;
	uint64_t block_bytes;	     /* unless the user gives one; 0 if keys are objects */
	uint64_t address_unit_bytes; /* likewise; 0 means 1 */
	bool has_sizes, has_times, has_operations, has_processes, has_ttls, may_delete;

	/* Whether the first bytes of a trace, whole lines of them if text, can only be this format. */
	bool (*recognise)(struct span start);
	int (*open)(struct trace *trace); /* optional */
	/* Parse up to STAGE_REFS records. Returns how many, 0 at the end, or a negative errno. */
	ssize_t (*parse)(struct trace *trace, struct trace_ref *refs);
	/* Optional: the keys or addresses of a format that has nothing else. */
	ssize_t (*parse_keys)(struct trace *trace, uint64_t *keys, size_t max);
};

struct csv_state {
	struct csv_dialect dialect;
	size_t column[TRACE_COLUMN_COUNT]; /* from 0, or NO_COLUMN */
	bool detected[TRACE_COLUMN_COUNT]; /* by its name in the header, unasked */
	char *header;			   /* the whole line, to skip its repeats */
	size_t header_length;
	char key_name[64];
	bool after_number; /* the last row began with a digit */
};

struct trace {
	const struct trace_format *format;
	const struct trace_options *options; /* only while it is being opened */
	struct trace_info info;
	struct mrc_curve named; /* holds info.name */
	char *path;
	struct trace_input input;
	struct trace_filter filter;
	struct mrc_error *err; /* of the call in progress */
	uint64_t address_unit_bytes;
	bool keys_only; /* the caller does not look at operations, processes or CPUs */
	bool sized, timed;
	bool takes_deletes;

	uint64_t lines;		  /* read so far */
	uint64_t parsed, ignored; /* records */
	uint8_t marks;		  /* for the next record */

	struct trace_ref stage[STAGE_REFS];
	size_t stage_used, stage_count;
	uint64_t blocks_done; /* of stage[stage_used] */

	size_t record_bytes; /* vscsi */
	struct csv_state csv;
	struct trace_compaction compaction;
};

extern const struct trace_format trace_u64, trace_u32, trace_u64be, trace_u32be;
extern const struct trace_format trace_oracle_general, trace_vscsi, trace_champsim;
extern const struct trace_format trace_keys, trace_arc, trace_compact, trace_lackey, trace_din;
extern const struct trace_format trace_csv, trace_msr, trace_twitter;

/* Fails with EDOM unless @name is NULL or a format. */
int trace_check_format(const char *name, struct mrc_error *err);

/* Sets trace->format from the options, the content and the file's name, and starts text. */
int trace_choose_format(struct trace *trace);

/* The whole lines, or the bytes, of the window. */
struct span trace_sample(const struct trace *trace);

/* Both return -EBADMSG. The first is about the latest line. */
int trace_bad_line(struct trace *trace, const char *format, ...) PRINTF(2, 3) __attribute__((cold));
int trace_bad_record(struct trace *trace, uint64_t offset, const char *format, ...) PRINTF(3, 4)
	__attribute__((cold));

/* Turn an address into bytes if the trace is cut into blocks. False if that overflows. */
static inline bool trace_scale_address(const struct trace *trace, uint64_t *address)
{
	return !__builtin_mul_overflow(*address, trace->address_unit_bytes, address);
}

/* The kernel has the upper half of a 64-bit address space. */
static inline uint8_t trace_space_flag(uint64_t address)
{
	return address >> 63 ? TRACE_SYSTEM : 0;
}

#endif
