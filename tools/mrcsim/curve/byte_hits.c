// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrc/bins.h"
#include "mrcsim/curve/byte_hits.h"

#define BIN_BITS 12U
#define PREFETCH_AHEAD 16U

int byte_hits_init(struct byte_hits *hits, const struct size_list *sizes)
{
	*hits = (struct byte_hits){ .sizes = sizes };
	hits->nr_bins = (sizes->count ? sizes->count : mrc_bin(UINT64_C(1) << 63, BIN_BITS)) + 1;
	hits->bins = calloc(hits->nr_bins, sizeof(*hits->bins));
	return hits->bins ? 0 : -ENOMEM;
}

void byte_hits_free(struct byte_hits *hits)
{
	free(hits->bins);
	hits->bins = NULL;
}

/* How many of the sizes are too small for @depth. The search has no branch to mispredict. */
static size_t sizes_below(const struct size_list *sizes, uint64_t depth)
{
	size_t below = 0, left = sizes->count;

	for (; left > 1; left -= left / 2)
		below += (sizes->values[below + left / 2 - 1] < depth) * (left / 2);
	return below + (sizes->values[below] < depth);
}

void byte_hits_add(struct byte_hits *hits, const uint64_t *depths, const uint64_t *sizes,
		   size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const uint64_t depth = depths[i], size = sizes[i];
		struct byte_bin *bin;

		if (!hits->sizes->count && i + PREFETCH_AHEAD < count)
			__builtin_prefetch(
				&hits->bins[mrc_bin(depths[i + PREFETCH_AHEAD] | 1, BIN_BITS)]);
		if (!size)
			continue;
		hits->references++;
		hits->bytes += size;
		if (!depth) {
			hits->first_touches++;
			continue;
		}
		bin = &hits->bins[hits->sizes->count ? sizes_below(hits->sizes, depth) :
						       mrc_bin(depth, BIN_BITS)];
		bin->min_depth = bin->references++ ? MIN(bin->min_depth, depth) : depth;
		bin->max_depth = MAX(bin->max_depth, depth);
		bin->bytes += size;
	}
}

void byte_hits_misses(const struct byte_hits *hits, const uint64_t *sizes, size_t count,
		      uint64_t *misses, uint64_t *missed_bytes)
{
	uint64_t references = hits->references, bytes = hits->bytes;
	size_t bin = 0;

	for (size_t i = 0; i < count; i++) {
		for (; bin < hits->nr_bins && hits->bins[bin].max_depth <= sizes[i]; bin++) {
			references -= hits->bins[bin].references;
			bytes -= hits->bins[bin].bytes;
		}
		if (misses)
			misses[i] = references;
		if (missed_bytes)
			missed_bytes[i] = bytes;
	}
}
