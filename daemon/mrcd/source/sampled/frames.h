/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel says about a physical page, through /proc/kpageflags. */
#ifndef SOURCE_SAMPLED_FRAMES_H
#define SOURCE_SAMPLED_FRAMES_H

#include <stdbool.h>
#include <stdint.h>

#include "mrc/error.h"

int frames_open(struct mrc_error *why);
bool frame_is_hugetlb(uint64_t frame);
bool frame_is_swap_backed(uint64_t frame);
/* Whether it belongs to the same large folio as the frame before it. */
bool frame_is_tail(uint64_t frame);
/* The first frame of its folio. */
uint64_t frame_head(uint64_t frame);

#endif
