/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SOURCE_WAYS_EVICT_H
#define SOURCE_WAYS_EVICT_H

#include <stdint.h>

/*
 * A narrower mask evicts nothing, and a line outside it stays for as long as it keeps being hit.
 * This fills the ways of the caller's group from every CPU at once, for at most 20 ms, so that
 * the job is not running to renew its lines. It does what it can, and cannot tell if that worked.
 */
void ways_evict(uint64_t cache_bytes);

#endif
