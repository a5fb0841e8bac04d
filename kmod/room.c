// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "room.h"

size_t mrc_room_bytes(size_t bytes)
{
	return bytes > PAGE_SIZE ? PAGE_ALIGN(bytes) : roundup_pow_of_two(bytes);
}

size_t mrc_room_after(size_t room, size_t least, size_t most, size_t entry_bytes)
{
	return min(mrc_room_bytes(max(least, room + room / 2) * entry_bytes) / entry_bytes, most);
}

/* kvzalloc() would round a large table up to a power of two. */
void *mrc_room_copy(const void *old, size_t kept_bytes, size_t bytes)
{
	void *copy = bytes > PAGE_SIZE ? __vmalloc(bytes, GFP_KERNEL | __GFP_ZERO | __GFP_NOWARN) :
					 kzalloc(bytes, GFP_KERNEL | __GFP_NOWARN);

	if (copy && kept_bytes)
		memcpy(copy, old, kept_bytes);
	return copy;
}
