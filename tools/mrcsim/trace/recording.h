/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The format "recording", which the valgrind tool writes: a series of these chunks, little-endian.
 * Each is as long as a pipe takes in one piece, so that many processes can write to the same.
 */
#ifndef MRCSIM_TRACE_RECORDING_H
#define MRCSIM_TRACE_RECORDING_H

#include <stdint.h>

#define RECORDING_MAGIC "\x89mrcrec1"
#define RECORDING_BLOCKS 507U
#define RECORDING_BLOCK_BYTES_MAX (1U << 30)
#define RECORDING_FILTER_SETS_MAX 65536U

struct recording_chunk {
	char magic[8];
	uint32_t block_bytes; /* a power of two */
	uint32_t filter_sets; /* of the direct-mapped cache whose hits are left out; 0 for none */
	uint32_t pid;
	uint32_t count;	     /* of the blocks */
	uint64_t space;	     /* tells one address space from another, within a pid too */
	uint64_t references; /* since this space's last chunk, with those left out */
	uint64_t blocks[RECORDING_BLOCKS]; /* addresses, divided by block_bytes */
};

_Static_assert(sizeof(struct recording_chunk) == 4096, "a chunk must not exceed PIPE_BUF");

#endif
