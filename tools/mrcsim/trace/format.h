/* SPDX-License-Identifier: GPL-2.0 */
/* What the reader shares with the parser of each format. */
#ifndef MRCSIM_TRACE_FORMAT_H
#define MRCSIM_TRACE_FORMAT_H

#include "base/util.h"
#include "mrc/curve.h"
#include "mrcsim/trace/compaction.h"
#include "mrcsim/trace/filter.h"
#include "mrcsim/trace/input.h"
#include "mrcsim/trace/span.h"
#include "mrcsim/trace/trace.h"

/* Records are parsed this many at a time, few enough to stay in the first-level cache. */
#define STAGE_REFS 512U
#define SECTOR_BYTES 512U

/* So that one record cannot stand for unbounded work. */
#define MAX_BLOCKS_PER_RECORD UINT32_MAX
#define MAX_REPEATS 100000000U

struct table;
struct table_layout;

struct trace_format {
	const char *name;
	const char *extensions; /* of file names, separated by spaces; a hint for guessing */
	bool is_text;
	bool has_long_lines;	     /* because they hold values, not only keys */
	uint64_t block_bytes;	     /* unless the user gives one; 0 if keys are objects */
	uint64_t address_unit_bytes; /* likewise; 0 means 1 */
	bool takes_address_unit;
	uint64_t ticks_per_second; /* the unit of its times; 0 if it has none */
	bool has_sizes, has_operations, has_processes, has_ttls, may_delete;
	const struct table_layout *layout; /* of a published table */

	/* Whether the first bytes of a trace, whole lines of them if text, can only be this format. */
	bool (*recognise)(struct span start);
	int (*open)(struct trace *trace); /* optional; called for each file */
	/* Parse up to STAGE_REFS records. Returns how many, 0 at the end, or a negative errno. */
	ssize_t (*parse)(struct trace *trace, struct trace_ref *refs);
	/* Optional: the keys or addresses of a format that has nothing else. */
	ssize_t (*parse_keys)(struct trace *trace, uint64_t *keys, size_t max);
};

/* What is counted while reading, each for a note. */
enum trace_tally {
	TALLY_BAD_ROWS,
	TALLY_CACHE_COMMANDS,
	TALLY_DELETES_LEFT_OUT,
	TALLY_FLUSHES,
	TALLY_KEYLESS,
	TALLY_LONG_ROWS,
	TALLY_NO_ADDRESS,
	TALLY_NO_URL,
	TALLY_NOT_GET,
	TALLY_RAGGED_ROWS,
	TALLY_ROUNDED_SIZES,
	TALLY_UNKNOWN_COMMANDS,
	TALLY_UNKNOWN_LENGTHS,
	TALLY_UNKNOWN_OPERATIONS,
	TALLY_UNKNOWN_SIZES,
	TALLY_COUNT
};

struct trace {
	const struct trace_format *format;
	struct trace_options options;
	struct trace_info info;
	struct mrc_curve named; /* holds info.name */
	struct trace_filter filter;
	struct mrc_error *err; /* of the call in progress */

	char *first_path;
	char *const *paths;
	size_t nr_paths, file;	/* which is being read */
	uint64_t earlier_bytes; /* of the files before it */
	struct trace_input input;
	uint64_t lines, records; /* of this file, so far */

	uint64_t address_unit_bytes;
	bool hex;
	long double ticks_per_second;
	double epoch_seconds;	/* when the trace's clock showed 0, as Unix time */
	double last_file_began; /* in seconds */

	/* What the caller needs; parsers may skip the rest. */
	bool needs_sizes, needs_times, needs_records, takes_deletes;
	bool peeks_at_times; /* to check the order of files; a time that is bad does no harm */
	bool may_repeat;
	bool has_parsed, has_references; /* before and after the filters */

	struct trace_ref stage[STAGE_REFS];
	size_t stage_used, stage_count;
	uint64_t blocks_done; /* of stage[stage_used] */

	json_t *notes;
	uint64_t tally[TALLY_COUNT];
	char *example[TALLY_COUNT]; /* the first of each, or NULL */
	char *process_note;	    /* true only where processes share one set of keys */

	/* The formats' own. */
	size_t variant;		  /* what open() found out: a record's size, a version, an action */
	int64_t promised_records; /* by a header, and not yet read */
	uint8_t marks;		  /* for the next record */
	struct span list;	  /* what is left of a line with many keys */
	struct trace_ref listed;  /* what those keys have in common */
	struct table *table;
	struct trace_compaction compaction;
};

extern const struct trace_format trace_u64, trace_u32, trace_u64be, trace_u32be;
extern const struct trace_format trace_oracle_general, trace_lcs, trace_vscsi;
extern const struct trace_format trace_champsim, trace_recording;
extern const struct trace_format trace_keys, trace_arc, trace_compact;
extern const struct trace_format trace_lackey, trace_din, trace_perf;
extern const struct trace_format trace_csv, trace_jsonl, trace_msr, trace_twitter, trace_cachelib;
extern const struct trace_format trace_alibaba, trace_tencent, trace_systor, trace_fio_latency;
extern const struct trace_format trace_access_log, trace_squid, trace_ibm, trace_redis;
extern const struct trace_format trace_blkparse, trace_fio;

/* Fails with EDOM unless @name is NULL or a format. */
int trace_check_format(const char *name, struct mrc_error *err);

/*
 * Sets trace->format from the options, the content and the file's name, and starts text. A later
 * file must be of the same format. Blank text sets none.
 */
int trace_choose_format(struct trace *trace);

static inline const char *trace_path(const struct trace *trace)
{
	const char *path = trace->paths[trace->file];

	return strcmp(path, "-") != 0 ? path : "standard input";
}

/* A sentence for the user, about a guess or a doubt. */
void trace_note(struct trace *trace, const char *format, ...) PRINTF(2, 3);
/* Count one more, and keep the first as an example. */
void trace_tally(struct trace *trace, enum trace_tally tally, struct span example);
void trace_free_notes(struct trace *trace);

/* The whole lines, or the bytes, of the window. */
struct span trace_sample(const struct trace *trace);

/* Both return -EBADMSG. The first is about the latest line, or in binary data the next record. */
int trace_bad_line(struct trace *trace, const char *format, ...) PRINTF(2, 3) __attribute__((cold));
int trace_bad_record(struct trace *trace, uint64_t offset, const char *format, ...) PRINTF(3, 4)
	__attribute__((cold));

/* Turn an address into bytes if the trace is cut into blocks. False if that overflows. */
static inline bool trace_scale_address(const struct trace *trace, uint64_t *address)
{
	return !__builtin_mul_overflow(*address, trace->address_unit_bytes, address);
}

/* Returns 0, or -EBADMSG if @bytes is beyond the limits. It may be TRACE_SIZE_UNKNOWN. */
int trace_set_large_size(struct trace *trace, struct trace_ref *ref, uint64_t bytes);

static inline int trace_set_size(struct trace *trace, struct trace_ref *ref, uint64_t bytes)
{
	ref->size = bytes;
	return bytes <= UINT32_MAX ? 0 : trace_set_large_size(trace, ref, bytes);
}

/* An object is one key, or a run of blocks of its own. */
static inline void trace_set_object(const struct trace *trace, struct trace_ref *ref, uint64_t key)
{
	if (trace->info.block_bytes)
		ref->object = mix64(key);
	else
		ref->address = key;
}

/* Takes a time in the trace's own unit. Returns 1 if the filter keeps the record, or 0. */
static inline int trace_set_time(struct trace *trace, struct trace_ref *ref, long double ticks)
{
	long double seconds;

	if (!trace->needs_times)
		return 1;
	seconds = ticks / trace->ticks_per_second + trace->epoch_seconds;
	ref->time = (double)seconds;
	return trace_filter_keeps_time(&trace->filter, ticks, seconds);
}

/* The same from a number or a date in text. It may also return -EBADMSG. */
int trace_parse_time(struct trace *trace, struct trace_ref *ref, struct span text);

/* The kernel has the upper half of a 64-bit address space. */
static inline uint8_t trace_space_flag(uint64_t address)
{
	return address >> 63 ? TRACE_SYSTEM : 0;
}

#endif
