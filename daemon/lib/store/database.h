/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The store's SQLite file: opening, its schema, transactions, and setting a bad one aside.
 * Any number of daemons and threads may use one file at once, each through a `struct database`.
 */
#ifndef STORE_DATABASE_H
#define STORE_DATABASE_H

#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/json.h"

#define DATABASE_FILE "profiles.db"
#define DATABASE_VERSION 1

struct database;

/* Called with one sentence whenever something stored has been lost, or set aside. */
typedef void database_report(const char *message);

/* Touches no file yet. Returns NULL when out of memory. */
struct database *database_new(const char *dir, database_report *report);
/* How long a transaction waits for other programs' locks before it is -EBUSY. At first, 10 s. */
void database_set_patience(struct database *db, double seconds);
void database_tell(const struct database *db, const char *format, ...) PRINTF(2, 3);
void database_free(struct database *db);
const char *database_dir(const struct database *db);

/* Adds a note to @doc if files that were set aside lie in the directory. */
void database_note_set_aside(const struct database *db, json_t *doc);

enum database_access {
	DATABASE_READ,
	DATABASE_WRITE,
	DATABASE_SHRINK, /* a write that may use up the space kept in reserve */
};

typedef int database_work(struct database *db, void *context, struct mrc_error *err);

/*
 * Run `work` in one transaction. When this returns 0, what it wrote is on the disk; otherwise
 * none of it is. A newer or damaged file is renamed, and `work` is called again on an empty one.
 */
int database_transact(struct database *db, enum database_access access, database_work *work,
		      void *context, struct mrc_error *err);

/* For `work` that has read a row which makes no sense. Returns -EBADMSG. */
int database_damaged(struct database *db, const char *cause);

/*
 * Statements, for use inside `work`. They report no errors of their own: after the first failure
 * they all do nothing and find no rows, and database_transact() returns that failure.
 */
struct sql_value {
	int type;
	int64_t integer;
	double real;
	const char *text;
};

#define SQL_INT(x) ((struct sql_value){ .type = SQLITE_INTEGER, .integer = (int64_t)(x) })
#define SQL_REAL(x) ((struct sql_value){ .type = SQLITE_FLOAT, .real = (x) })
#define SQL_TEXT(x) ((struct sql_value){ .type = SQLITE_TEXT, .text = (x) })

/* The values fill ?1, ?2 and so on, and must outlive the statement. Finalize it when done. */
#define sql_query(db, text, ...) \
	sql_prepare(db, text, (const struct sql_value[]){ { 0 }, ##__VA_ARGS__, { 0 } } + 1)
/* Run a statement to its end. Gives the first column of its first row, or 0. */
#define sql_run(db, ...) sql_finish(db, sql_query(db, __VA_ARGS__))

sqlite3_stmt *sql_prepare(struct database *db, const char *text, const struct sql_value *values);
/* Runs @query, which has no rows, with other values. */
void sql_repeat(struct database *db, sqlite3_stmt *query, const struct sql_value *values);
bool sql_next_row(struct database *db, sqlite3_stmt *query);
double sql_finish(struct database *db, sqlite3_stmt *query);
/* Never NULL. */
const char *sql_text(sqlite3_stmt *query, int column);

#endif
