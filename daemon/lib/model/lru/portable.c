// SPDX-License-Identifier: GPL-2.0
#include "model/lru/scalar.h"

#define TARGET
#define VECTOR_BYTES 16

static inline unsigned int find_slots(const struct stamp_bucket *bucket, uint64_t key)
{
	unsigned int slots = 0;

#pragma GCC unroll 5
	for (unsigned int slot = 0; slot < BUCKET_SLOTS; slot++)
		slots |= (unsigned int)((bucket->keys[slot] == key) | !bucket->stamps[slot])
			 << slot;
	return slots;
}

#include "model/lru/loops.h"

const struct kernels mrc_kernels_portable = { swap_stamps, number_keys, renumber, resolve, sample };
