// SPDX-License-Identifier: GPL-2.0
#include <linux/atomic.h>

#include "relay.h"
#include "sample.h"

/*
 * A note is a tag and the seats that have yet to read it. One that is overwritten is lost; with
 * the few hundred notes that a tick leaves, that is under one in a hundred.
 */
#define NOTES (1 << 16)
#define TAG_MASK 0xffff0000U

static u32 notes[NOTES];

static u32 *note_for(u64 space_id, unsigned long addr, u32 *ret_tag)
{
	u64 hash = mrc_hash(mrc_hash(0, space_id), addr);

	*ret_tag = hash & TAG_MASK;
	return &notes[hash % NOTES];
}

void mrc_relay_post(u64 space_id, unsigned long addr, u16 seats)
{
	u32 tag, *note = note_for(space_id, addr, &tag), old = READ_ONCE(*note);

	while (!try_cmpxchg(note, &old, ((old & TAG_MASK) == tag ? old : tag) | seats))
		;
}

bool mrc_relay_take(u64 space_id, unsigned long addr, u16 seat)
{
	u32 tag, *note = note_for(space_id, addr, &tag), old = READ_ONCE(*note);

	while ((old & (TAG_MASK | seat)) == (tag | seat))
		if (try_cmpxchg(note, &old, old & ~(u32)seat))
			return true;
	return false;
}
