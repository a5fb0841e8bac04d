// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/mix/words.h"

#include <string.h>

static const struct words dash = { "-" };

struct words count_of(const json_t *object, const char *key)
{
	return json_has(object, key) ? format_count(json_get_count(object, key)) : dash;
}

struct words number_of(const json_t *object, const char *key)
{
	return json_has(object, key) ? format_number(json_get_number(object, key)) : dash;
}

struct words percent_of(const json_t *object, const char *key)
{
	return json_has(object, key) ? format_percent(json_get_number(object, key)) : dash;
}

bool counts_bytes(const json_t *doc)
{
	return strcmp(json_get_text(doc, "unit"), "objects");
}

struct words size_of(const json_t *doc, const json_t *object, const char *key)
{
	return format_amount(json_get_number(object, key),
			     counts_bytes(doc) ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS);
}

struct words ways_of(const json_t *object)
{
	uint64_t ways = json_get_count(object, "ways");
	struct words words = { "fully associative" };

	if (ways == 1)
		return (struct words){ "direct-mapped" };
	if (ways)
		snprintf(words.text, sizeof(words.text), "%.30s ways", format_count(ways).text);
	return words;
}

void add_cell_list(struct table *table, const char *const *texts)
{
	while (*texts)
		table_cell(table, "%s", *texts++);
}

void print_below(FILE *stream, struct table *table)
{
	fputc('\n', stream);
	table_print(stream, table);
}
