/* SPDX-License-Identifier: GPL-2.0 */
/* Memory for tables that grow with their target. It is freed with kvfree(). */
#ifndef MRC_ROOM_H
#define MRC_ROOM_H

#include <linux/types.h>

/* What an allocation of @bytes really takes. */
size_t mrc_room_bytes(size_t bytes);

/* How many entries a table should have once it outgrows @room: from @least to @most. */
size_t mrc_room_after(size_t room, size_t least, size_t most, size_t entry_bytes);

/* The first @kept_bytes of @old, and zeroes up to @bytes. May sleep. NULL without memory. */
void *mrc_room_copy(const void *old, size_t kept_bytes, size_t bytes);

#endif
