/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRC_HASH_H
#define MRC_HASH_H

#include <stdint.h>

/* The multipliers of SplitMix64's finaliser (Stafford's variant 13). */
#define MRC_HASH_FACTOR_1 0xbf58476d1ce4e5b9ULL
#define MRC_HASH_FACTOR_2 0x94d049bb133111ebULL

/* Scatter the bits of a key. No two keys give the same result. */
static inline uint64_t mrc_hash(uint64_t key)
{
	key = (key ^ key >> 30) * MRC_HASH_FACTOR_1;
	key = (key ^ key >> 27) * MRC_HASH_FACTOR_2;
	return key ^ key >> 31;
}

#endif
