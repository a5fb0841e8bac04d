/* SPDX-License-Identifier: GPL-2.0 */
/* Fields of a result, in words for a table or a sentence. One that is absent or null is a dash. */
#ifndef MRCSIM_WORDS_H
#define MRCSIM_WORDS_H

#include "base/json.h"
#include "base/units.h"
#include "view/table.h"

struct words count_of(const json_t *object, const char *key);
struct words number_of(const json_t *object, const char *key);
struct words percent_of(const json_t *object, const char *key);

/* Whether the sizes of @doc are bytes, and not objects. */
bool counts_bytes(const json_t *doc);
struct words size_of(const json_t *doc, const json_t *object, const char *key);

/* "8 ways", "direct-mapped" or "fully associative", by the field "ways". */
struct words ways_of(const json_t *object);

/* Fills the next cells of @table with these texts. */
#define add_cells(table, ...) add_cell_list(table, (const char *const[]){ __VA_ARGS__, NULL })
void add_cell_list(struct table *table, const char *const *texts);
/* As table_print(), after an empty line. */
void print_below(FILE *stream, struct table *table);

#endif
