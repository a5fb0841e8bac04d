// SPDX-License-Identifier: GPL-2.0
/* What resctrl offers, as options for a partition. */
#include "advice/advice.h"
#include "host/resctrl.h"

static json_t *domain_ids(const struct resctrl *tree, unsigned int level)
{
	json_t *ids = json_array();

	for (size_t c = 0; c < tree->cache_count && !json_array_size(ids); c++) {
		const struct schemata_line *line = tree->caches[c].line;

		for (size_t d = 0; line->level == level && d < line->count; d++)
			json_array_append_new(ids, json_integer(line->entries[d].domain));
	}
	return ids;
}

static int describe(const struct resctrl *tree, const struct resctrl_offer *offer, json_t *options,
		    struct mrc_error *err)
{
	uint64_t usable = mask_longest_run(offer->usable_mask);
	json_t *cache;

	if (!usable)
		return mrc_fail(err, ENOSPC, "other groups hold every way of the L%u cache",
				offer->level);
	if (!offer->bytes && !json_has(options, "size"))
		return mrc_fail(err, ENODATA,
				"%s does not give the size of the L%u cache: add --size",
				tree->root, offer->level);
	if (!json_has(options, "size"))
		json_set_count(options, "size", offer->bytes);
	if (!json_has(options, "groups") || json_get_count(options, "groups") > offer->groups)
		json_set_count(options, "groups", offer->groups);
	json_set_count(options, "ways", offer->ways);
	json_set_count(options, "min_ways",
		       MAX(offer->min_ways, json_get_count(options, "min_ways")));
	/* Holes are safe only where any run of bits is long enough. */
	json_set_bool(options, "holes", offer->sparse && offer->min_ways == 1);
	cache = json_pack("{so so}", "name", json_textf("L%u", offer->level), "domains",
			  domain_ids(tree, offer->level));
	if (mask_count(usable) < offer->ways) {
		json_set_count(cache, "first_usable_way", (uint64_t)__builtin_ctzll(usable));
		json_set_count(cache, "usable_ways", mask_count(usable));
	}
	return json_object_set_new(options, "cache", cache) ? mrc_fail_memory(err) : 0;
}

int advice_describe_cache(const char *root, unsigned int timeout_ms, json_t *options,
			  struct mrc_error *err)
{
	struct resctrl_offer offer;
	struct resctrl *tree;
	int r = resctrl_open(root, RESCTRL_READ, timeout_ms, &tree, err);

	if (r < 0)
		return r;
	r = resctrl_tree_offer(tree, 0, &offer, err);
	if (r == 0)
		r = describe(tree, &offer, options, err);
	resctrl_close(tree);
	return r;
}
