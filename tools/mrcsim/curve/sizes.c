// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <string.h>

#include "base/cli.h"
#include "base/units.h"
#include "mrcsim/curve/sizes.h"

static uint64_t need_size(const char *text)
{
	struct mrc_error err;
	uint64_t size;

	if (parse_size(text, &size, &err))
		cli_bad_value("%s", err.text);
	return size;
}

static void add_item(struct size_list *list, char *item)
{
	char *last_text = strstr(item, ".."),
	     *step_text = last_text ? strchr(last_text, '+') : NULL;
	uint64_t size, last, step;

	if (last_text)
		*last_text = '\0';
	if (step_text)
		*step_text = '\0';
	size = need_size(item);
	last = last_text ? need_size(last_text + 2) : size;
	step = step_text ? need_size(step_text + 1) : 0;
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

void size_list_option(struct size_list *list, uint64_t min, uint64_t max)
{
	char *copy = strdup(optarg), *rest = copy;
	size_t distinct = 0;

	if (!list->values)
		list->values = calloc(SIZE_LIST_MAX, sizeof(*list->values));
	if (!copy || !list->values)
		cli_bad_value("out of memory");
	while (rest)
		add_item(list, strsep(&rest, ","));
	free(copy);
	qsort(list->values, list->count, sizeof(*list->values), compare_sizes);
	for (size_t i = 0; i < list->count; i++)
		if (!distinct || list->values[i] != list->values[distinct - 1])
			list->values[distinct++] = list->values[i];
	list->count = distinct;
	if (list->values[0] < min || list->values[distinct - 1] > max)
		cli_bad_value("each value must be from %" PRIu64 " to %" PRIu64, min, max);
}
