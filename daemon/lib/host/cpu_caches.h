/* SPDX-License-Identifier: GPL-2.0 */
/* The processor's caches, at whose sizes the cost of switching is worked out. */
#ifndef HOST_CPU_CACHES_H
#define HOST_CPU_CACHES_H

#include <stdint.h>

struct cpu_cache {
	uint64_t bytes; /* 0 if there is none, or it is not known */
	uint32_t ways;
};

/* The first CPU's cache at @level, 2 or 3. */
const struct cpu_cache *cpu_cache(int level);

#endif
