/* SPDX-License-Identifier: GPL-2.0 */
/* What headers call the columns of a table. */
#ifndef MRCSIM_TRACE_TABLE_NAMES_H
#define MRCSIM_TRACE_TABLE_NAMES_H

#include "mrcsim/trace/table/table.h"

#define ADDRESS_NAMES "lbn lba slba sector startsector address addr vaddr block blockno page pfn"
#define FILE_NAMES "path file filename filepath fileid inode ino"

struct role_names {
	const char *option;
	const char *names; /* separated by spaces, likeliest first */
	size_t max_columns;
};

extern const struct role_names table_roles[TRACE_COLUMN_COUNT];

/* Whether @name, less any unit or outer name, is @wanted, in any case and punctuation. */
bool table_name_is(struct span name, struct span wanted);
/* The same for a column, and any of @names. */
bool table_is_named(const struct table *table, size_t column, const char *names);
/* The unit under the column's name, or else the last word of that name. */
struct span table_unit_word(const struct table *table, size_t column);
/* Whether headers commonly call the key's column so; or any column that has a role. */
bool table_is_key_name(struct span name);
bool table_is_known_name(struct span name);

#endif
