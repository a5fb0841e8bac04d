// SPDX-License-Identifier: GPL-2.0
/* The log of finished runs and their first-touch faults. The oldest rows go first. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "store/rows.h"

#define RUNS_MAX 50000
/* At some 50 bytes a row, and 100 at worst, the log stays within a tenth of a small store. */
#define STORE_BYTES_PER_RUN 1024

struct run_batch {
	const struct store *store;
	const struct logged_run *runs;
	size_t count;
};

static int append(struct database *db, void *context, UNUSED struct mrc_error *err)
{
	const struct run_batch *batch = context;
	sqlite3_stmt *insert = sql_query(db, "INSERT INTO runs VALUES (NULL, ?1, ?2, ?3, ?4, ?5)");

	for (const struct logged_run *run = batch->runs; run < batch->runs + batch->count; run++)
		sql_repeat(db, insert,
			   (const struct sql_value[]){ SQL_INT(run->owner),
						       SQL_TEXT(run->program),
						       SQL_REAL(run->seconds),
						       SQL_INT(run->pages),
						       SQL_REAL(run->page_seconds),
						       { 0 } });
	sqlite3_finalize(insert);
	sql_run(db, "DELETE FROM runs WHERE row <= (SELECT max(row) FROM runs) - ?1",
		SQL_INT(MIN(RUNS_MAX, batch->store->max_bytes / STORE_BYTES_PER_RUN)));
	return 0;
}

int store_log_runs(struct store *store, const struct logged_run *runs, size_t count,
		   struct mrc_error *err)
{
	struct run_batch batch = { store, runs, count };

	return database_transact(store->db, DATABASE_WRITE, append, &batch, err);
}

/* A process chooses its own name, which must be neither a formula nor a terminal's code. */
static void write_name(FILE *csv, const char *name)
{
	for (const char *c = name; *c; c++) {
		bool plain = isalnum((unsigned char)*c) || (c > name && strchr("+-.@:", *c));

		fputc(plain ? *c : '_', csv);
	}
	/* The reader refuses what may be a spreadsheet's row of sums. */
	if (!strcasecmp(name, "total") || !strcasecmp(name, "totals"))
		fputc('_', csv);
}

static int read_all(struct database *db, void *viewer, json_t **result, struct mrc_error *err)
{
	char *text = NULL;
	size_t length;
	FILE *csv = open_memstream(&text, &length);
	sqlite3_stmt *rows;

	if (!csv)
		return mrc_fail_memory(err);
	rows = sql_query(db,
			 "SELECT program, seconds, pages, page_seconds FROM runs"
			 " WHERE " VISIBLE " ORDER BY row",
			 *(struct sql_value *)viewer);
	fputs("name,run_time,pages,page_cost\n", csv);
	while (sql_next_row(db, rows)) {
		write_name(csv, sql_text(rows, 0));
		fprintf(csv, ",%.6g,%lld,%.4g\n", sqlite3_column_double(rows, 1),
			sqlite3_column_int64(rows, 2), sqlite3_column_double(rows, 3));
	}
	sqlite3_finalize(rows);
	*result = fclose(csv) ? NULL : json_text(text);
	free(text);
	return *result ? 0 : mrc_fail_memory(err);
}

int store_runs(struct store *store, uid_t viewer, json_t **ret_text, struct mrc_error *err)
{
	struct sql_value value = viewer_value(store, viewer);

	return transact_json(store, DATABASE_READ, read_all, &value, ret_text, err);
}
