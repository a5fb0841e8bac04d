// SPDX-License-Identifier: GPL-2.0
#include "model/lru/kernels.h"
#include "mrc/simd.h"

#define ONES_4(row, at) (at) < (row), (at) + 1 < (row), (at) + 2 < (row), (at) + 3 < (row)
#define ONES_16(row, at) \
	ONES_4(row, at), ONES_4(row, (at) + 4), ONES_4(row, (at) + 8), ONES_4(row, (at) + 12)
#define NARROW_ROW(row)                           \
	{                                         \
		ONES_16(row, 0), ONES_16(row, 16) \
	}
#define WIDE_ROW(row)           \
	{                       \
		ONES_16(row, 0) \
	}
#define ROWS_4(ROW, at) ROW(at), ROW((at) + 1), ROW((at) + 2), ROW((at) + 3)
#define ROWS_16(ROW, at) \
	ROWS_4(ROW, at), ROWS_4(ROW, (at) + 4), ROWS_4(ROW, (at) + 8), ROWS_4(ROW, (at) + 12)

_Alignas(64) const uint16_t mrc_narrow_steps[32][32] = { ROWS_16(NARROW_ROW, 0),
							 ROWS_16(NARROW_ROW, 16) };
_Alignas(64) const uint32_t mrc_wide_steps[16][16] = { ROWS_16(WIDE_ROW, 0) };

static enum mrc_simd chosen = MRC_SIMD_COUNT;

/* NULL if this processor cannot run them. */
static const struct kernels *kernels_for(enum mrc_simd simd)
{
#ifdef __x86_64__
	bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
		    __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");

	if (simd == MRC_SIMD_AVX2 && avx2)
		return &mrc_kernels_avx2;
	if (simd == MRC_SIMD_AVX512 && avx2 && __builtin_cpu_supports("avx512f") &&
	    __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq"))
		return &mrc_kernels_avx512;
#endif
	return simd == MRC_SIMD_PORTABLE ? &mrc_kernels_portable : NULL;
}

enum mrc_simd mrc_simd_current(void)
{
	if (chosen != MRC_SIMD_COUNT)
		return chosen;
	if (kernels_for(MRC_SIMD_AVX512))
		return MRC_SIMD_AVX512;
	return kernels_for(MRC_SIMD_AVX2) ? MRC_SIMD_AVX2 : MRC_SIMD_PORTABLE;
}

bool mrc_simd_choose(enum mrc_simd simd)
{
	if (!kernels_for(simd))
		return false;
	chosen = simd;
	return true;
}

const char *mrc_simd_name(enum mrc_simd simd)
{
	static const char *const names[MRC_SIMD_COUNT] = { "portable", "avx2", "avx512" };

	return names[simd];
}

const struct kernels *mrc_kernels(void)
{
	return kernels_for(mrc_simd_current());
}
