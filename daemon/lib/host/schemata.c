// SPDX-License-Identifier: GPL-2.0
#include "host/schemata.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "host/kfile.h"

static const char *skip_blanks(const char *cursor)
{
	return cursor + strspn(cursor, " \t\r");
}

static bool at_line_end(const char *cursor)
{
	return *cursor == '\n' || *cursor == '\0';
}

static bool is_cache_name(const char *name, size_t length)
{
	if (length < 2 || name[0] != 'L' || (name[1] != '2' && name[1] != '3'))
		return false;
	return length == 2 ||
	       (length == 6 && (!strncmp(name + 2, "CODE", 4) || !strncmp(name + 2, "DATA", 4)));
}

static int compare_entries(const void *left, const void *right)
{
	const struct schemata_entry *a = left, *b = right;

	return (a->domain > b->domain) - (a->domain < b->domain);
}

static int parse_entry(const char **cursor, int base, struct schemata_entry *entry)
{
	uint64_t domain;

	if (kfile_parse_number(cursor, 10, &domain) || domain > INT_MAX || **cursor != '=')
		return -EINVAL;
	entry->domain = (unsigned int)domain;
	*cursor = skip_blanks(*cursor + 1);
	if (kfile_parse_number(cursor, base, &entry->value))
		return -EINVAL;
	*cursor = skip_blanks(*cursor);
	if (**cursor == ';')
		*cursor = skip_blanks(*cursor + 1);
	else if (!at_line_end(*cursor))
		return -EINVAL;
	return 0;
}

static int parse_entries(const char *cursor, int base, struct schemata_line *line,
			 struct mrc_error *err)
{
	size_t room = 1;

	if (!strncmp(cursor, "uninitialized", strlen("uninitialized")))
		return 0;
	for (const char *c = cursor; !at_line_end(c); c++)
		room += *c == ';' && !at_line_end(skip_blanks(c + 1));
	if (room > SCHEMATA_MAX_DOMAINS)
		return mrc_fail(err, E2BIG, "%s has over %d domains", line->name,
				SCHEMATA_MAX_DOMAINS);
	line->entries = calloc(room, sizeof(*line->entries));
	if (!line->entries)
		return mrc_fail_memory(err);
	do {
		if (parse_entry(&cursor, base, &line->entries[line->count++]))
			return mrc_fail(err, EINVAL, "entry %zu of %s is not ID=NUMBER",
					line->count, line->name);
	} while (!at_line_end(cursor));

	qsort(line->entries, line->count, sizeof(*line->entries), compare_entries);
	for (size_t i = 1; i < line->count; i++)
		if (line->entries[i].domain == line->entries[i - 1].domain)
			return mrc_fail(err, EINVAL, "%s lists domain %u twice", line->name,
					line->entries[i].domain);
	return 0;
}

static int parse_line(const char *cursor, size_t number, int base, struct schemata *schemata,
		      struct mrc_error *err)
{
	size_t length = strcspn(cursor, ": \t\n");
	const char *colon = skip_blanks(cursor + length);
	struct schemata_line line = { 0 };

	if (at_line_end(cursor))
		return 0;
	if (*colon != ':')
		return mrc_fail(err, EINVAL, "line %zu has no ':' after the resource's name",
				number);
	if (!is_cache_name(cursor, length))
		return 0;
	memcpy(line.name, cursor, length);
	line.level = (unsigned int)(cursor[1] - '0');
	/* There are only SCHEMATA_MAX_LINES cache names, so this also bounds the count. */
	if (schemata_line(schemata, line.name))
		return mrc_fail(err, EINVAL, "line %zu repeats %s", number, line.name);
	schemata->lines[schemata->count] = line;
	return parse_entries(skip_blanks(colon + 1), base, &schemata->lines[schemata->count++],
			     err);
}

int schemata_parse(const char *text, int base, struct schemata *ret, struct mrc_error *err)
{
	*ret = (struct schemata){ 0 };
	for (size_t number = 1; *text; number++) {
		int status = parse_line(skip_blanks(text), number, base, ret, err);

		if (status) {
			schemata_free(ret);
			return status;
		}
		text += strcspn(text, "\n");
		text += *text == '\n';
	}
	return 0;
}

void schemata_free(struct schemata *schemata)
{
	for (size_t i = 0; i < schemata->count; i++)
		free(schemata->lines[i].entries);
	*schemata = (struct schemata){ 0 };
}

const struct schemata_line *schemata_line(const struct schemata *schemata, const char *name)
{
	for (size_t i = 0; i < schemata->count; i++)
		if (!strcmp(schemata->lines[i].name, name))
			return &schemata->lines[i];
	return NULL;
}

const struct schemata_entry *schemata_entry(const struct schemata_line *line, unsigned int domain)
{
	const struct schemata_entry key = { .domain = domain };

	if (!line || !line->count)
		return NULL;
	return bsearch(&key, line->entries, line->count, sizeof(key), compare_entries);
}

unsigned int mask_count(uint64_t mask)
{
	return (unsigned int)__builtin_popcountll(mask);
}

uint64_t mask_longest_run(uint64_t mask)
{
	uint64_t best = 0;

	while (mask) {
		/* Adding the lowest bit carries through the lowest run, and so clears it. */
		uint64_t run = mask & ~(mask + (mask & -mask));

		if (mask_count(run) > mask_count(best))
			best = run;
		mask &= ~run;
	}
	return best;
}
