/* SPDX-License-Identifier: GPL-2.0 */
/* Lists of sizes on a command line. */
#ifndef MRCSIM_CURVE_SIZES_H
#define MRCSIM_CURVE_SIZES_H

#include <stddef.h>
#include <stdint.h>

#define SIZE_LIST_MAX 100000U

struct size_list {
	uint64_t *values; /* ascending, no two alike; the owner frees them */
	size_t count;
};

/*
 * Adds the value of the option that cli_next() just returned, or rejects it. Items are separated
 * by commas: "48K" is a size, "4K..1M" doubles, and "100..1000+100" adds.
 */
void size_list_option(struct size_list *list, uint64_t min, uint64_t max);

/* The same, but items in per cent, such as "10%" or "1%..64%", go to @shares, in billionths. */
void size_list_option_or_shares(struct size_list *list, struct size_list *shares);

/* Makes @all of @sizes and of @shares of @footprint, in whole blocks. Returns 0 or -ENOMEM. */
int size_list_with_shares(struct size_list *all, const struct size_list *sizes,
			  const struct size_list *shares, uint64_t footprint, uint64_t block);

#endif
