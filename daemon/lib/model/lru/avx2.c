// SPDX-License-Identifier: GPL-2.0
#include "model/lru/scalar.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define VECTOR_BYTES 32

/* The bucket's second half holds the fifth key, then the stamps. */
static inline TARGET unsigned int find_slots(const struct stamp_bucket *bucket, uint64_t key)
{
	const __m256i *halves = (const __m256i *)bucket;
	__m256i equal = _mm256_cmpeq_epi64(halves[0], _mm256_set1_epi64x((long long)key));
	__m256i zero = _mm256_cmpeq_epi32(halves[1], _mm256_setzero_si256());
	int slots = _mm256_movemask_pd(_mm256_castsi256_pd(equal)) | (bucket->keys[4] == key) << 4 |
		    _mm256_movemask_ps(_mm256_castsi256_ps(zero)) >> 2;

	return (unsigned int)slots % (1U << BUCKET_SLOTS);
}

#include "model/lru/loops.h"

const struct kernels mrc_kernels_avx2 = { swap_stamps, number_keys, renumber, resolve, sample };
#endif
