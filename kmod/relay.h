/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A page has one accessed bit, and a process may be in several monitors. The one that clears
 * a bit leaves a note for the others. Each has a seat at the process, which is a bit in a mask.
 */
#ifndef MRC_RELAY_H
#define MRC_RELAY_H

#include <linux/types.h>

void mrc_relay_post(u64 space_id, unsigned long addr, u16 seats);
bool mrc_relay_take(u64 space_id, unsigned long addr, u16 seat);

#endif
