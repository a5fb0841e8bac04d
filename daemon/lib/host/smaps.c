// SPDX-License-Identifier: GPL-2.0
#include "host/smaps.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "base/util.h"

#define LIBRARY_BYTES_MAX (8.0 * MIB)

struct mapping {
	bool is_private_file;
	double resident, proportional, private, referenced, huge;
};

/* "7f12a000-7f12b000 r-xp 00000000 fe:01 1234 /usr/lib/libc.so.6" */
static bool is_private_file(const char *heading)
{
	const char *at = strchr(heading, ' ');

	if (!at || strnlen(at, 5) < 5 || at[4] != 'p')
		return false;
	for (int i = 0; at && i < 3; i++)
		at = strchr(at + 1, ' ');
	return at && strtoull(at, NULL, 10);
}

static void take_field(struct mapping *mapping, const char *line)
{
	static const struct {
		const char *key;
		size_t offset;
	} fields[] = {
		{ "Rss:", offsetof(struct mapping, resident) },
		{ "Pss:", offsetof(struct mapping, proportional) },
		{ "Private_Clean:", offsetof(struct mapping, private) },
		{ "Private_Dirty:", offsetof(struct mapping, private) },
		{ "Referenced:", offsetof(struct mapping, referenced) },
		{ "AnonHugePages:", offsetof(struct mapping, huge) },
		{ "ShmemPmdMapped:", offsetof(struct mapping, huge) },
		{ "FilePmdMapped:", offsetof(struct mapping, huge) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		size_t length = *line == *fields[i].key ? strlen(fields[i].key) : 0;

		if (length && !strncmp(line, fields[i].key, length)) {
			*(double *)((char *)mapping + fields[i].offset) +=
				(double)(KIB * strtoull(line + length, NULL, 10));
			return;
		}
	}
}

static void add_mapping(struct smaps *sum, const struct mapping *mapping)
{
	double share = mapping->resident ? fmin(1, mapping->referenced / mapping->resident) : 0;
	double private = mapping->private, shared = fmax(0, mapping->resident - private);

	/*
	 * A file's page also reads as referenced when some other process that used it exits, so on a
	 * busy host every library seems hot. Count only this process's part of those.
	 */
	if (mapping->is_private_file && mapping->resident <= LIBRARY_BYTES_MAX) {
		private = mapping->proportional;
		shared = 0;
	}
	sum->private += private;
	sum->private_referenced += share * private;
	sum->shared += shared;
	sum->shared_referenced += share * shared;
	sum->shared_proportional += fmax(0, mapping->proportional - private);
	sum->huge += mapping->huge;
	sum->huge_referenced += share * mapping->huge;
}

int smaps_read(FILE *file, struct smaps *sum)
{
	struct mapping mapping = { 0 };
	char *line = NULL;
	size_t room = 0;

	*sum = (struct smaps){ 0 };
	while (getline(&line, &room, file) > 0) {
		/* The names of fields begin with a capital; addresses never do. */
		if (*line >= 'A' && *line <= 'Z') {
			take_field(&mapping, line);
			continue;
		}
		add_mapping(sum, &mapping);
		mapping = (struct mapping){ .is_private_file = is_private_file(line) };
	}
	add_mapping(sum, &mapping);
	free(line);
	return ferror(file) || !(sum->private + sum->shared) ? -ESRCH : 0;
}
