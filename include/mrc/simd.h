/* SPDX-License-Identifier: GPL-2.0 */
/* Which vector instructions the engines use. Every choice gives the same results. */
#ifndef MRC_SIMD_H
#define MRC_SIMD_H

#include <stdbool.h>

enum mrc_simd {
	MRC_SIMD_PORTABLE,
	MRC_SIMD_AVX2,
	MRC_SIMD_AVX512,
	MRC_SIMD_COUNT
};

/* The widest that this processor has, unless another was chosen. */
enum mrc_simd mrc_simd_current(void);

/* Choose for the whole process, while no engine runs. False if the processor lacks it. */
bool mrc_simd_choose(enum mrc_simd simd);

const char *mrc_simd_name(enum mrc_simd simd);

#endif
