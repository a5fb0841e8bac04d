// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/cli.h"
#include "base/units.h"
#include "mrcsim/curve/sizes.h"

#define WHOLE_SHARE 1e9
#define MAX_SHARE 10

static uint64_t need_share(const char *text)
{
	double share;

	if (!strchr(text, '%') || parse_number(text, &share, NULL) || share > MAX_SHARE)
		cli_bad_value(
			"a share of the footprint is at most 1000%%, as in 10%% or 5%%..50%%+5%%");
	return (uint64_t)(share * WHOLE_SHARE + 0.5);
}

static uint64_t need_size(const char *text)
{
	struct mrc_error err;
	uint64_t size;

	if (parse_size(text, &size, &err))
		cli_bad_value("%s", err.text);
	return size;
}

static void add_item(struct size_list *list, char *item, uint64_t (*need)(const char *text))
{
	char *last_text = strstr(item, ".."),
	     *step_text = last_text ? strchr(last_text, '+') : NULL;
	uint64_t size, last, step;

	if (!list->values)
		list->values = calloc(SIZE_LIST_MAX, sizeof(*list->values));
	if (!list->values)
		cli_bad_value("out of memory");
	if (last_text)
		*last_text = '\0';
	if (step_text)
		*step_text = '\0';
	size = need(item);
	last = last_text ? need(last_text + 2) : size;
	step = step_text ? need(step_text + 1) : 0;
	if (last < size || (last_text && !(step_text ? step : size)))
		cli_bad_value("a range must rise, as in 4K..1M or 100..1000+100");
	do {
		if (list->count == SIZE_LIST_MAX)
			cli_bad_value("more than %u values", SIZE_LIST_MAX);
		list->values[list->count++] = size;
		size += step ? step : size;
	} while (last_text && size <= last);
}

static int compare_sizes(const void *left, const void *right)
{
	const uint64_t *a = left, *b = right;

	return (*a > *b) - (*a < *b);
}

static void put_in_order(struct size_list *list)
{
	size_t distinct = 0;

	if (list->count)
		qsort(list->values, list->count, sizeof(*list->values), compare_sizes);
	for (size_t i = 0; i < list->count; i++)
		if (!distinct || list->values[i] != list->values[distinct - 1])
			list->values[distinct++] = list->values[i];
	list->count = distinct;
}

static void add_items(struct size_list *list, struct size_list *shares, uint64_t min, uint64_t max)
{
	char *copy = strdup(optarg), *rest = copy;

	if (!copy)
		cli_bad_value("out of memory");
	while (rest) {
		char *item = strsep(&rest, ",");

		if (shares && strchr(item, '%'))
			add_item(shares, item, need_share);
		else
			add_item(list, item, need_size);
	}
	free(copy);
	put_in_order(list);
	if (list->count && (list->values[0] < min || list->values[list->count - 1] > max))
		cli_bad_value("each value must be from %" PRIu64 " to %" PRIu64, min, max);
}

void size_list_option(struct size_list *list, uint64_t min, uint64_t max)
{
	add_items(list, NULL, min, max);
}

void size_list_option_or_shares(struct size_list *list, struct size_list *shares)
{
	add_items(list, shares, 0, INT64_MAX);
}

int size_list_with_shares(struct size_list *all, const struct size_list *sizes,
			  const struct size_list *shares, uint64_t footprint, uint64_t block)
{
	*all = (struct size_list){ calloc(sizes->count + shares->count + 1, sizeof(uint64_t)), 0 };
	if (!all->values)
		return -ENOMEM;
	for (size_t i = 0; i < sizes->count; i++)
		all->values[all->count++] = sizes->values[i];
	for (size_t i = 0; i < shares->count; i++) {
		double size = (double)footprint * (double)shares->values[i] / WHOLE_SHARE;

		all->values[all->count++] =
			(uint64_t)MAX(round(MIN(size, 0x1p62) / (double)block), 1) * block;
	}
	put_in_order(all);
	return 0;
}
