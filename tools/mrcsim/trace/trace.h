/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading traces of every format, plain or compressed, from a file or a pipe.
 *
 * Each read function fills up to @max entries, and returns how many, 0 at the end, or a negative
 * errno with @err naming the file and the place. A trace without a reference is an error. Use only
 * one of the read functions on a trace.
 */
#ifndef MRCSIM_TRACE_H
#define MRCSIM_TRACE_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "mrc/error.h"

/* Operations. A read-modify-write is one reference, with both TRACE_READ and TRACE_WRITE. */
#define TRACE_READ 0x01U /* also where the format does not say */
#define TRACE_WRITE 0x02U
#define TRACE_FETCH 0x04U /* of an instruction */
#define TRACE_OTHER 0x08U
#define TRACE_DELETE \
	0x10U /* removes the key, and is no reference; only trace_read_batch() has it */

/* Flags. The marks survive filters: they pass on to the next reference that is kept. */
#define TRACE_SYSTEM 0x01U	  /* in system space; otherwise in user space */
#define TRACE_AFTER_SYSCALL 0x02U /* mark: a system call came before this reference */
#define TRACE_AFTER_SWITCH 0x04U  /* mark: so did a voluntary switch, a call that may block */
#define TRACE_RUN 0x08U		  /* not yet split, and size counts consecutive keys, not bytes */

#define TRACE_MARKS (TRACE_AFTER_SYSCALL | TRACE_AFTER_SWITCH)

/* The size of an object in a record that does not give it: the last known size stands. */
#define TRACE_SIZE_UNKNOWN UINT64_MAX
#define TRACE_MAX_SIZE (UINT64_C(1) << 44)
/* The time to live of a write that leaves the key's expiry as it was, as redis's INCR does. */
#define TRACE_TTL_KEEP UINT32_MAX

struct trace_ref {
	uint64_t address; /* a byte address or a key; once split, the block's number or the key */
	uint64_t object;  /* hash of the disk or object that the address lies in; 0 once split */
	uint64_t size;	  /* bytes; 0 if the format has none; never unknown if cut into blocks */
	double time;	  /* seconds; only if options.timed */
	uint32_t ttl;	  /* seconds to live, 0 for ever; likewise */
	uint32_t repeats; /* the reader's own */
	uint32_t process; /* 0 if the format has none; a name is hashed */
	uint16_t cpu;	  /* 0 if the format has none */
	uint8_t operation;
	uint8_t flags;
};

enum trace_column {
	TRACE_COLUMN_KEY,
	TRACE_COLUMN_SIZE,
	TRACE_COLUMN_OFFSET,
	TRACE_COLUMN_TIME,
	TRACE_COLUMN_OPERATION,
	TRACE_COLUMN_PROCESS,
	TRACE_COLUMN_CPU,
	TRACE_COLUMN_SPACE,
	TRACE_COLUMN_TTL,
	TRACE_COLUMN_REPEATS,
	TRACE_COLUMN_DEVICE,
	TRACE_COLUMN_STATUS,
	TRACE_COLUMN_COUNT
};

/* All zeroes asks for the defaults. mrcsim/trace/options.h fills this from a command line. */
struct trace_options {
	const char *format;	     /* NULL to guess */
	uint64_t block_bytes;	     /* 0 for the format's own */
	uint64_t address_unit_bytes; /* what an address or offset counts; 0 to find out */
	bool hex;		     /* addresses are hexadecimal, with or without 0x */
	bool sized;		     /* keys are whole objects, and their sizes are needed */
	bool timed;		     /* times and times to live are needed, if the trace has them */
	bool raw;		     /* never decompress */
	bool skip_bad_rows;	     /* of text; a note counts them */

	/* For tables: csv and jsonl. */
	const char *columns[TRACE_COLUMN_COUNT]; /* each "none", or names or numbers from 1 */
	uint64_t length_unit_bytes;		 /* what a size counts; 0 to find out */
	const char *time_unit;			 /* "s", "ms", "us" or "ns"; NULL to find out */
	const char *operation_words;		 /* as in "0=read,1=write" */
	const char *delimiter;			 /* NULL to detect */
	const char *header;			 /* "yes", "no", or NULL to detect */
	bool optional_fields;			 /* rows may differ in length */

	/* Filters. */
	const char *operations;		    /* list of read, write, delete, fetch, other and data */
	const char *processes;		    /* list of numbers or names */
	const char *space;		    /* "user" or "system" */
	const char *from_time, *until_time; /* dates, or numbers in the trace's own unit */
	uint64_t max_records;		    /* stop after keeping this many */
};

struct trace_compaction;

struct trace_info {
	const char *path; /* of the first file, for messages */
	const char *name; /* the file's name up to its first dot */
	const char *format;
	bool guessed;	      /* the format was; tell the user */
	uint64_t block_bytes; /* 0 if each key is one object; at least a compacted trace's unit */
	uint64_t file_bytes;  /* of all files; 0 if one is a pipe */
	bool has_sizes, has_times, has_operations, has_processes, has_cpus;
	bool has_ttls;
	bool may_delete;			   /* false promises that no TRACE_DELETE comes */
	const struct trace_compaction *compaction; /* NULL unless the trace was compacted */
};

struct trace;

/*
 * "-" is standard input. -EDOM means that the options are at fault, and not the file. The options'
 * strings must outlive the trace.
 */
int trace_open(const char *path, const struct trace_options *options, struct trace **ret_trace,
	       struct mrc_error *err);
/* Several files, one after another, as one trace. @paths must outlive it. */
int trace_open_all(char *const *paths, size_t count, const struct trace_options *options,
		   struct trace **ret_trace, struct mrc_error *err);
void trace_close(struct trace *trace);

const struct trace_info *trace_info(const struct trace *trace);

/* How much of the file has been read, for a progress bar. */
uint64_t trace_position_bytes(const struct trace *trace);

/* Adds to @doc's notes what was guessed about the trace, and what was left out of it so far. */
void trace_add_notes(json_t *doc, const struct trace *trace);

/* The records as they stand, with byte addresses, for callers that need several block sizes. */
ssize_t trace_read(struct trace *trace, struct trace_ref *refs, size_t max, struct mrc_error *err);

/* Where trace_read_batch() puts each entry's fields. All but @keys may be NULL, which is faster. */
struct trace_batch {
	uint64_t *keys;
	uint64_t *sizes;     /* up to TRACE_MAX_SIZE, or TRACE_SIZE_UNKNOWN; of no use for blocks */
	uint8_t *operations; /* if NULL, deletes are left out, and a note says so */
	double *times;	     /* as in struct trace_ref */
	uint32_t *ttls;
};

/* An entry for the key, or each block, that a record touches, as often as the record repeats. */
ssize_t trace_read_batch(struct trace *trace, const struct trace_batch *batch, size_t max,
			 struct mrc_error *err);

/* The blocks that a record from trace_read() touches: @count of them, from @first up. */
struct trace_extent {
	uint64_t first;
	uint64_t count;
};

static inline struct trace_extent trace_extent(const struct trace_ref *ref, uint64_t block_bytes)
{
	uint64_t beyond = ref->size ? ref->size - 1 : 0;
	unsigned int shift;

	if (!block_bytes)
		return (struct trace_extent){ ref->address + ref->object,
					      ref->flags & TRACE_RUN ? ref->size : 1 };
	if (block_bytes & (block_bytes - 1))
		return (struct trace_extent){ ref->address / block_bytes + ref->object,
					      (ref->address % block_bytes + beyond) / block_bytes +
						      1 };
	shift = (unsigned int)__builtin_ctzll(block_bytes);
	return (struct trace_extent){ (ref->address >> shift) + ref->object,
				      (((ref->address & (block_bytes - 1)) + beyond) >> shift) +
					      1 };
}

#endif
