/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which pages are sampled, and the table that knows each of them by what it is, not by where
 * it is mapped. So a page that members share, or that mremap moves, is one sample.
 */
#ifndef MRC_SAMPLE_H
#define MRC_SAMPLE_H

#include "stack.h"

/* One page in 2^18 keeps every sum of pages within 32 bits, and reaches 6 TiB. */
#define MRC_MAX_LEVEL 18

enum mrc_kind {
	MRC_UNUSED,
	MRC_ANONYMOUS, /* dies with its last mapping */
	MRC_UNLINKED,  /* of shared memory or a deleted file: likewise */
	MRC_CACHED,    /* of a file: stays in the page cache when nobody maps it */
};

/**
 * struct mrc_page - a sampled page, as a scan finds it
 * @kind: what holds it
 * @seed: decides which pages of its file, or of all anonymous memory, are sampled
 * @object: its file, or its family of anonymous mappings
 * @offset: its place in that object, in pages
 * @frame: the low bits of its page frame, or 0 if it is away
 * @member: the member that maps it
 */
struct mrc_page {
	enum mrc_kind kind;
	u64 seed;
	u64 object;
	u64 offset;
	u32 frame;
	u16 member;
};

/**
 * struct mrc_sample - a sampled page
 * @key: a hash of its object and offset
 * @offset: the low bits of its offset
 * @frame: as in struct mrc_page; tells apart the copies that a write after fork makes
 * @next: the next in its hash chain, or the next free one
 * @tier: its place in the stack
 * @slots: how many mappings of members lead here
 * @owner: if anonymous, the member last seen to map it
 * @unmapped_at: if cached and unmapped, since when, in seconds
 * @kind: an enum mrc_kind
 * @level: the highest level at which it is still sampled
 * @weight: it stands for 2^@weight pages
 * @order: its folio had 2^@order pages when it was last read
 * @touched: in this tick
 */
struct mrc_sample {
	u64 key;
	u32 offset;
	u32 frame;
	u16 next;
	u16 tier;
	u16 slots;
	union {
		u16 owner;
		u16 unmapped_at;
	};
	u8 kind;
	u8 level;
	u8 weight;
	u8 order;
	bool touched;
};

/* A sample, with its place in the list of those touched and the head of one hash chain. */
#define MRC_SAMPLE_BYTES (sizeof(struct mrc_sample) + 2 * sizeof(u16))
#define MRC_MAX_SAMPLES_BYTES                                   \
	(PAGE_ALIGN((1 + MRC_MAX_SAMPLES) * MRC_SAMPLE_BYTES) + \
	 PAGE_ALIGN(MRC_MAX_TIERS * sizeof(struct mrc_tier)) +  \
	 PAGE_ALIGN(MRC_BINS * sizeof(struct mrc_bin)))

/* Samples are numbered from 1, so that 0 can mean none. The tables grow as they fill. */
struct mrc_samples {
	unsigned int level; /* one page in 2^level is sampled */
	u16 now_seconds;
	u16 free;
	u16 made; /* samples ever used */
	u16 count;
	u16 dying; /* samples that lost their last mapping, and die with it */
	u16 touched_count;
	u16 room; /* of each of the next three, which are one allocation */
	struct mrc_sample *all;
	u16 *touched;
	u16 *chains;
	struct mrc_stack stack;
};

/* The finaliser of SplitMix64. */
static __always_inline u64 mrc_hash(u64 seed, u64 value)
{
	u64 bits = seed + value * 0x9e3779b97f4a7c15ULL;

	bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
	bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
	return bits ^ (bits >> 31);
}

/* Which of the 2^level pages of the stratum that holds @offset is sampled, from 0. */
u64 mrc_sample_choose(u64 seed, u64 offset, unsigned int level);

/* On zeroes. These three may sleep, and the first two return false without memory. */
bool mrc_samples_init(struct mrc_samples *samples);
/* Also false at MRC_MAX_SAMPLES. Samples keep their numbers, but not their addresses. */
bool mrc_samples_grow(struct mrc_samples *samples);
void mrc_samples_free(struct mrc_samples *samples);
size_t mrc_samples_bytes(const struct mrc_samples *samples);

/* These two return the sample with one more slot, or 0 if there is none, or no room. */
u16 mrc_sample_find(struct mrc_samples *samples, const struct mrc_page *page);
u16 mrc_sample_make(struct mrc_samples *samples, const struct mrc_page *page, u16 tier);
void mrc_sample_put(struct mrc_samples *samples, u16 index);
void mrc_sample_touch(struct mrc_samples *samples, u16 index);

/* Drop the samples of freed pages, and those of files that have long been unmapped. */
void mrc_samples_reap(struct mrc_samples *samples);

/*
 * Count this tick's touches, and lift their pages to the top of the stack. May sleep. Without
 * memory it returns false, and they wait for the next tick.
 */
bool mrc_samples_commit(struct mrc_samples *samples, struct mrc_status *status, u64 cpu_ns);

/* Between ticks: drop the samples below the level, which was raised. No slot may lead to them. */
void mrc_samples_thin(struct mrc_samples *samples);

#endif
