/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Exact LRU stack depths.
 *
 * A reference has depth d if its key is the d-th most recently used one, so it hits in every
 * fully associative LRU cache of d keys or more. A first touch has depth 0.
 *
 * Memory follows the distinct keys, and any number of references may pass. Calls take batches,
 * and are fastest from about a thousand references. After a failure only mrc_lru_free() is safe.
 */
#ifndef MRC_LRU_H
#define MRC_LRU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MRC_LRU_MAX_KEYS 2000000000U

struct mrc_lru;

/* Both return NULL without memory. A sized stack measures depth in bytes instead of keys. */
struct mrc_lru *mrc_lru_new(void);
struct mrc_lru *mrc_lru_new_sized(void);
void mrc_lru_free(struct mrc_lru *lru);

/* Give each reference its depth. Returns 0, -ENOMEM, or -E2BIG past MRC_LRU_MAX_KEYS. */
int mrc_lru_access(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *depths);

/*
 * The same for a sized stack: the depth is the bytes of the object and of all above it, each at
 * the size that it had when last used. A size of 0 counts as 1.
 */
int mrc_lru_access_sized(struct mrc_lru *lru, const uint64_t *keys, const uint32_t *sizes,
			 size_t count, uint64_t *depths);

/*
 * The same for caches whose objects are removed, change size, or reach 4 GiB. Room that is freed is
 * used before anything more is evicted, so the depth is the least capacity that still holds the
 * object, and 0 if it was removed. The sizes must sum to less than 2^63.
 *
 * MRC_LRU_SAME_SIZE is replaced by the object's size, or by 1 if it has none. A stack that is not
 * sized becomes so, with keys of size 1. From then on use only the functions for changes.
 */
#define MRC_LRU_REMOVE 0
#define MRC_LRU_SAME_SIZE UINT64_MAX
int mrc_lru_access_changes(struct mrc_lru *lru, const uint64_t *keys, uint64_t *sizes, size_t count,
			   uint64_t *depths);

/* Distinct keys so far; and the whole stack's depth, which is in bytes if it is sized. */
uint64_t mrc_lru_keys(const struct mrc_lru *lru);
uint64_t mrc_lru_footprint(const struct mrc_lru *lru);

/* The most memory that a stack takes on its way to holding this many keys. */
uint64_t mrc_lru_peak_bytes(uint64_t keys, bool sized);

/* Forget every key from @limit up; the others keep their order. Returns 0 or -ENOMEM. */
int mrc_lru_forget_from(struct mrc_lru *lru, uint64_t limit);

/* Call @visit for each key, in no order. A larger @stamp means a later use. */
typedef void mrc_lru_visitor(void *context, uint64_t key, uint32_t stamp, uint32_t size);
void mrc_lru_visit(const struct mrc_lru *lru, mrc_lru_visitor *visit, void *context);
/* The size of a key that is being visited, in all its 64 bits; 1 unless the stack is sized. */
uint64_t mrc_lru_size_at(const struct mrc_lru *lru, uint32_t stamp);

/*
 * The two halves of mrc_lru_access(). They share no memory, so one thread may stamp while another
 * resolves earlier batches. Every batch that is stamped must be resolved, in the same order.
 */
#define MRC_LRU_BATCH 16384

struct mrc_lru_ticket {
	uint32_t count;	      /* references in the batch */
	uint32_t first_stamp; /* of the first of them */
	uint32_t new_span;    /* if not 0, stamps were renumbered, and now stay below this */
};

/* @count is at most MRC_LRU_BATCH. @stamps gets the time of each key's last use. */
int mrc_lru_stamp(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *stamps,
		  struct mrc_lru_ticket *ticket);

/* Turn @stamps into depths, in place. */
int mrc_lru_resolve(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket, uint32_t *stamps);
int mrc_lru_resolve_sized(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket,
			  const uint32_t *stamps, const uint32_t *sizes, uint64_t *depths);

/* The two halves of mrc_lru_access_changes(). */
int mrc_lru_stamp_changes(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *stamps,
			  struct mrc_lru_ticket *ticket);
int mrc_lru_resolve_changes(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket,
			    const uint32_t *stamps, uint64_t *sizes, uint64_t *depths);

#endif
