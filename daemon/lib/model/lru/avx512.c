// SPDX-License-Identifier: GPL-2.0
#include "model/lru/stamps.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,bmi,bmi2,popcnt")))
#define VECTOR_BYTES 64
#define FIRST_STAMP_LANE (offsetof(struct stamp_bucket, stamps) / sizeof(uint32_t))

static inline TARGET __m512i broadcast(uint64_t value)
{
	return _mm512_set1_epi64((long long)value);
}

static inline TARGET unsigned int find_slots(const struct stamp_bucket *bucket, uint64_t key)
{
	__m512i line = _mm512_load_si512(bucket);
	unsigned int equal = _mm512_cmpeq_epi64_mask(line, broadcast(key));
	unsigned int zero = _mm512_testn_epi32_mask(line, line);

	return (equal | zero >> FIRST_STAMP_LANE) % (1U << BUCKET_SLOTS);
}

/* The whole line is stored, because a wide load soon after a narrow store would stall. */
static inline TARGET void fill_slot(struct stamp_bucket *bucket, unsigned int slot, uint64_t key,
				    uint32_t stamp)
{
	__m512i line = _mm512_load_si512(bucket);

	line = _mm512_mask_mov_epi64(line, (__mmask8)(1U << slot), broadcast(key));
	line = _mm512_mask_set1_epi32(line, (__mmask16)(1U << FIRST_STAMP_LANE << slot),
				      (int)stamp);
	_mm512_store_si512(bucket, line);
}

/* mrc_hash() on eight keys. */
static inline TARGET unsigned int sample_8(const uint64_t *keys, uint64_t salt, uint64_t threshold)
{
	__m512i hash = _mm512_add_epi64(_mm512_loadu_si512(keys), broadcast(salt));

	hash = _mm512_mullo_epi64(hash ^ _mm512_srli_epi64(hash, 30), broadcast(MRC_HASH_FACTOR_1));
	hash = _mm512_mullo_epi64(hash ^ _mm512_srli_epi64(hash, 27), broadcast(MRC_HASH_FACTOR_2));
	return _mm512_cmple_epu64_mask(hash ^ _mm512_srli_epi64(hash, 31), broadcast(threshold));
}

#include "model/lru/loops.h"

const struct kernels mrc_kernels_avx512 = { swap_stamps, number_keys, renumber, resolve, sample };
#endif
