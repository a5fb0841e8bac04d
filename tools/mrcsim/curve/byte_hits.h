/* SPDX-License-Identifier: GPL-2.0 */
/* Counts of references by depth in bytes, which has too many values to count singly. */
#ifndef MRCSIM_CURVE_BYTE_HITS_H
#define MRCSIM_CURVE_BYTE_HITS_H

#include "mrcsim/curve/sizes.h"

struct byte_bin {
	uint64_t references, bytes;
	uint64_t min_depth, max_depth;
};

/* Bins ascend, and end at the sizes asked for; without any, each spans 1/4096 of its depth. */
struct byte_hits {
	const struct size_list *sizes;
	struct byte_bin *bins;
	size_t nr_bins;
	uint64_t references, bytes, first_touches;
};

int byte_hits_init(struct byte_hits *hits, const struct size_list *sizes);
void byte_hits_free(struct byte_hits *hits);
/* A size of 0 is a removal, and no reference. */
void byte_hits_add(struct byte_hits *hits, const uint64_t *depths, const uint64_t *sizes,
		   size_t count);

/* Exact for @sizes that ascend and split no bin. Either result may be NULL. */
void byte_hits_misses(const struct byte_hits *hits, const uint64_t *sizes, size_t count,
		      uint64_t *misses, uint64_t *missed_bytes);

#endif
