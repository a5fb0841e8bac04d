/* SPDX-License-Identifier: GPL-2.0 */
/* Steps of loops.h that gain nothing from vectors narrower than AVX-512's. */
#ifndef MODEL_LRU_SCALAR_H
#define MODEL_LRU_SCALAR_H

#include "model/lru/stamps.h"

static inline void fill_slot(struct stamp_bucket *bucket, unsigned int slot, uint64_t key,
			     uint32_t stamp)
{
	bucket->keys[slot] = key;
	bucket->stamps[slot] = stamp;
}

static inline unsigned int sample_8(const uint64_t *keys, uint64_t salt, uint64_t threshold)
{
	unsigned int mask = 0;

#pragma GCC unroll 8
	for (unsigned int i = 0; i < 8; i++)
		mask |= (unsigned int)(mrc_hash(keys[i] + salt) <= threshold) << i;
	return mask;
}

#endif
