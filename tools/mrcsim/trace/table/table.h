/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Traces that are tables: delimited text and JSON Lines. A format names the columns and splits
 * rows into fields. What each column means, and in which unit, is settled here from the options,
 * the names and a sample of the first rows.
 */
#ifndef MRCSIM_TRACE_TABLE_H
#define MRCSIM_TRACE_TABLE_H

#include "mrcsim/trace/dialect.h"
#include "mrcsim/trace/lines.h"

#define NO_COLUMN SIZE_MAX
#define MAX_PARTS 8U /* columns in one role */
#define OPERATION_SLOTS 64U
#define TABLE_SAMPLE_ROWS 1000U

/* A published table, whose columns and units are known. */
struct table_layout {
	const char *names; /* as a header would have them */
	const char *operation_words;
	uint64_t length_unit_bytes;
	double epoch_seconds;
	bool cuts_objects; /* with --block, each object is a run of blocks */
	bool key_spills;   /* the second column is not quoted, and may hold the delimiter */
	bool takes_header; /* the file's own names stand, if it has any */
};

struct column_list {
	size_t count, columns[MAX_PARTS];
};

struct operation_slot {
	uint64_t word[2];
	uint8_t operation;
};

struct table {
	const struct table_layout *layout; /* or NULL */
	/* Fills a field for each column, or returns false. */
	bool (*split)(const struct table *table, struct span row, struct span *fields);
	struct span sample; /* rows; only while the table is being opened */

	size_t nr_columns;
	char *heading; /* holds the text of the names, the units and the two rows */
	struct span names[CSV_MAX_COLUMNS], units[CSV_MAX_COLUMNS];
	struct span header, units_row; /* to skip, wherever files were joined; or empty */
	char delimiter;
	size_t usual_fields;
	bool is_ragged, starts_with_number;

	struct column_list roles[TRACE_COLUMN_COUNT];
	size_t place;		  /* the key's last column or the offset's, or NO_COLUMN */
	struct column_list scope; /* the columns that say whose place it is */
	bool place_is_address;
	uint64_t size_units[MAX_PARTS]; /* bytes */
	double ttl_ticks_per_second;
	char decimal_marks[CSV_MAX_COLUMNS]; /* 0 where not known */
	const char *operation_words;
	bool operations_are_strict;
	struct operation_slot operations[OPERATION_SLOTS]; /* words that were seen */
};

static inline bool table_has(const struct table *table, enum trace_column role)
{
	return table->roles[role].count;
}

static inline size_t table_column(const struct table *table, enum trace_column role)
{
	return table->roles[role].columns[0];
}

/* Replaces trace->table with an empty one. */
int table_create(struct trace *trace);
void table_free(struct table *table);

/* Call with the names and the sample in place. Fills the rest of the table, and the trace's info. */
int table_settle(struct trace *trace);

/* Its steps. */
int table_find_columns(struct trace *trace);
int table_find_units(struct trace *trace);

/* For notes: 'lba', or its number. */
struct column_label {
	char text[72];
};

struct column_label table_label(const struct table *table, size_t column);

/* The sample's rows. Start with .rest = table->sample. */
struct sample_cursor {
	struct span rest, fields[CSV_MAX_COLUMNS];
	size_t rows;
};

bool table_next_sample(const struct table *table, struct sample_cursor *cursor);
/* Of the sample's values in @column that are not missing, the share that fit; 0 if there is none. */
double table_share(const struct table *table, size_t column, bool (*fits)(struct span field));

/* What a word means, by the user's list or else by common use; 0 if it is not known. */
uint8_t table_operation(const struct table *table, struct span word);
int table_check_operation_words(const char *list, struct mrc_error *err);

#endif
