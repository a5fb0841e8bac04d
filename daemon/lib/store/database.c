// SPDX-License-Identifier: GPL-2.0
#include "store/database.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"

#define APPLICATION_ID 0x6d726364 /* "mrcd" */
#define PATIENCE_SECONDS 10.0
/* A writer that waits keeps new readers out, so it waits only briefly, and then tries again. */
#define BUSY_TIMEOUT_MS 10
#define RETRY_MS 100
/* Removing a profile needs room for a journal of its pages, and of those that move into them. */
#define RESERVE_SUFFIX "-reserve"
#define RESERVE_BYTES_MAX ((off_t)2 << 20)
#define STRINGIFY(x) #x
#define TEXT_OF(x) STRINGIFY(x)

/* A later version adds statements that upgrade this one. tests/data/ has a file of each. */
static const char schema[] =
	"CREATE TABLE store (salt TEXT NOT NULL, clock REAL NOT NULL);"
	"INSERT INTO store VALUES (hex(randomblob(16)), 0);"
	"CREATE TABLE profiles (row INTEGER PRIMARY KEY, id TEXT NOT NULL, program TEXT NOT NULL,"
	" owner INTEGER NOT NULL, key TEXT NOT NULL, level TEXT NOT NULL, updated INTEGER NOT NULL,"
	" runs INTEGER NOT NULL, seconds REAL NOT NULL, footprint INTEGER NOT NULL,"
	" bytes INTEGER NOT NULL, rank REAL NOT NULL, UNIQUE (key, level, owner));"
	"CREATE INDEX profiles_by_id ON profiles (id);"
	"CREATE INDEX profiles_by_program ON profiles (program);"
	"CREATE INDEX profiles_by_rank ON profiles (rank, updated);"
	"CREATE INDEX profiles_by_owner ON profiles (owner, rank, updated, bytes);"
	/* Period 0 is the present curve; the others are the peak of an hour or a day. */
	"CREATE TABLE curves (profile INTEGER NOT NULL REFERENCES profiles ON DELETE CASCADE,"
	" period INTEGER NOT NULL, start INTEGER NOT NULL, curve TEXT NOT NULL,"
	" checksum TEXT NOT NULL, UNIQUE (profile, period, start));"
	"CREATE TABLE runs (row INTEGER PRIMARY KEY, owner INTEGER NOT NULL, program TEXT NOT NULL,"
	" seconds REAL NOT NULL, pages INTEGER NOT NULL, page_seconds REAL NOT NULL);"
	"PRAGMA application_id = " TEXT_OF(APPLICATION_ID) ";"
							   "PRAGMA user_version = " TEXT_OF(
								   DATABASE_VERSION) ";";

/* Threads queue here, where a writer gets its turn. SQLite's own locks know no order. */
static pthread_rwlock_t turns = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

struct database {
	char *dir;
	char *path;
	database_report *report;
	double patience_seconds;

	sqlite3 *sqlite;
	ino_t inode; /* of the file that is open */

	/* The first failure of this transaction. */
	int failure;	      /* negative errno */
	const char *unusable; /* "damaged" or "newer", if the file must be set aside */
	char cause[160];
};

struct database *database_new(const char *dir, database_report *report)
{
	struct database *db = calloc(1, sizeof(*db));

	if (!db)
		return NULL;
	db->report = report;
	db->patience_seconds = PATIENCE_SECONDS;
	db->dir = strdup(dir);
	/* SQLite would take a relative path that starts with "file:" for a URI. */
	if (!db->dir ||
	    asprintf(&db->path, "%s%s/" DATABASE_FILE, *dir == '/' ? "" : "./", dir) < 0) {
		free(db->dir);
		free(db);
		return NULL;
	}
	return db;
}

static void close_file(struct database *db)
{
	sqlite3_close_v2(db->sqlite);
	db->sqlite = NULL;
}

void database_free(struct database *db)
{
	if (!db)
		return;
	close_file(db);
	free(db->path);
	free(db->dir);
	free(db);
}

const char *database_dir(const struct database *db)
{
	return db->dir;
}

void database_set_patience(struct database *db, double seconds)
{
	db->patience_seconds = seconds;
}

void database_tell(const struct database *db, const char *format, ...)
{
	char message[PATH_MAX + 400];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	if (db->report)
		db->report(message);
}

static int fail(struct database *db, int code, const char *unusable, const char *cause)
{
	if (!db->failure) {
		db->failure = -code;
		db->unusable = unusable;
		snprintf(db->cause, sizeof(db->cause), "%s", cause);
	}
	return db->failure;
}

int database_damaged(struct database *db, const char *cause)
{
	return fail(db, EBADMSG, "damaged", cause);
}

static void check(struct database *db, int result)
{
	int code = sqlite3_system_errno(db->sqlite);

	switch (result & 0xff) {
	case SQLITE_OK:
	case SQLITE_ROW:
	case SQLITE_DONE:
		break;
	case SQLITE_CORRUPT:
	case SQLITE_NOTADB:
	case SQLITE_ERROR: /* the statements are fixed, so a table or a column is missing */
		database_damaged(db, sqlite3_errmsg(db->sqlite));
		break;
	case SQLITE_FULL:
		fail(db, ENOSPC, NULL, "the disk is full");
		break;
	case SQLITE_BUSY:
		fail(db, EBUSY, NULL, "another program keeps it locked");
		break;
	case SQLITE_IOERR:
	case SQLITE_CANTOPEN:
		fail(db, EIO, NULL, code ? strerror(code) : sqlite3_errstr(result));
		break;
	default:
		fail(db, EIO, NULL, sqlite3_errstr(result));
	}
}

static int bind(sqlite3_stmt *query, int index, const struct sql_value *value)
{
	switch (value->type) {
	case SQLITE_INTEGER:
		return sqlite3_bind_int64(query, index, value->integer);
	case SQLITE_FLOAT:
		return sqlite3_bind_double(query, index, value->real);
	default:
		return sqlite3_bind_text(query, index, value->text, -1, SQLITE_STATIC);
	}
}

sqlite3_stmt *sql_prepare(struct database *db, const char *text, const struct sql_value *values)
{
	sqlite3_stmt *query = NULL;

	if (!db->failure)
		check(db, sqlite3_prepare_v2(db->sqlite, text, -1, &query, NULL));
	for (int i = 0; !db->failure && values[i].type; i++)
		check(db, bind(query, i + 1, &values[i]));
	return query;
}

void sql_repeat(struct database *db, sqlite3_stmt *query, const struct sql_value *values)
{
	sqlite3_reset(query);
	for (int i = 0; !db->failure && values[i].type; i++)
		check(db, bind(query, i + 1, &values[i]));
	sql_next_row(db, query);
}

bool sql_next_row(struct database *db, sqlite3_stmt *query)
{
	int result;

	if (db->failure)
		return false;
	result = sqlite3_step(query);
	check(db, result);
	return result == SQLITE_ROW;
}

double sql_finish(struct database *db, sqlite3_stmt *query)
{
	double first = 0;

	if (sql_next_row(db, query)) {
		first = sqlite3_column_double(query, 0);
		while (sql_next_row(db, query))
			continue;
	}
	sqlite3_finalize(query);
	return first;
}

const char *sql_text(sqlite3_stmt *query, int column)
{
	const unsigned char *text = sqlite3_column_text(query, column);

	return text ? (const char *)text : "";
}

static void run_script(struct database *db, const char *script)
{
	if (!db->failure)
		check(db, sqlite3_exec(db->sqlite, script, NULL, NULL, NULL));
}

static void open_file(struct database *db)
{
	struct stat file;

	make_directories(db->dir, 0700, NULL); /* if that fails, so does the next step */
	/* SQLite would make it readable by all. Its journal takes the same mode. */
	if ((mknod(db->path, S_IFREG | 0600, 0) && errno != EEXIST) || stat(db->path, &file)) {
		fail(db, errno == ENOSPC ? ENOSPC : EIO, NULL, strerror(errno));
		return;
	}
	db->inode = file.st_ino;
	check(db, sqlite3_open_v2(db->path, &db->sqlite, SQLITE_OPEN_READWRITE, NULL));
	if (db->failure)
		return;
	sqlite3_busy_timeout(db->sqlite, BUSY_TIMEOUT_MS);
	sqlite3_db_config(db->sqlite, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
	/*
	 * The rollback journal stays: a write-ahead log needs a new file even to read, and so
	 * fails on a full disk. EXTRA also syncs the journal's removal, which is the commit.
	 */
	run_script(db, "PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON;"
		       "PRAGMA cache_size = -512; PRAGMA cell_size_check = ON");
	if (!file.st_size)
		run_script(db, "PRAGMA auto_vacuum = FULL");
}

static bool file_was_replaced(const struct database *db)
{
	struct stat file;

	return stat(db->path, &file) || file.st_ino != db->inode;
}

/* Returns whether the file is still to be given its tables. Writes nothing. */
static bool check_version(struct database *db)
{
	int version = (int)sql_run(db, "PRAGMA user_version");
	int application = (int)sql_run(db, "PRAGMA application_id");
	char cause[80];

	if (!version && !application && sql_run(db, "SELECT count(*) FROM sqlite_master") == 0)
		return true;
	if (application != APPLICATION_ID || version < 1) {
		database_damaged(db, "it is not a profile store");
	} else if (version > DATABASE_VERSION) {
		snprintf(cause, sizeof(cause), "its format is %d, and this release knows up to %d",
			 version, DATABASE_VERSION);
		fail(db, EPROTO, "newer", cause);
	}
	return false;
}

static void begin(struct database *db, enum database_access access)
{
	if (db->sqlite && file_was_replaced(db))
		close_file(db);
	if (!db->sqlite)
		open_file(db);
	run_script(db, access == DATABASE_READ ? "BEGIN" : "BEGIN EXCLUSIVE");
	if (!check_version(db))
		return;
	/* A reader cannot wait to become a writer, and another daemon may get there first. */
	run_script(db, "ROLLBACK; BEGIN IMMEDIATE");
	if (check_version(db))
		run_script(db, schema);
	run_script(db, "COMMIT; BEGIN IMMEDIATE");
}

/* Finds a free name in the directory, whose lock the caller holds, and renames the file to it. */
static int rename_file(struct database *db, int dir_fd, char *name, size_t name_size)
{
	static const char *const companions[] = { "-journal", "-wal", "-shm" };
	char stamp[32], from[NAME_MAX], to[NAME_MAX];
	time_t now = time(NULL);
	struct tm utc;

	strftime(stamp, sizeof(stamp), "%Y%m%dT%H%M%SZ", gmtime_r(&now, &utc));
	snprintf(name, name_size, DATABASE_FILE ".%s-%s", db->unusable, stamp);
	for (unsigned int n = 2; !faccessat(dir_fd, name, F_OK, 0); n++)
		snprintf(name, name_size, DATABASE_FILE ".%s-%s.%u", db->unusable, stamp, n);
	for (size_t i = 0; i < sizeof(companions) / sizeof(*companions); i++) {
		snprintf(from, sizeof(from), DATABASE_FILE "%s", companions[i]);
		snprintf(to, sizeof(to), "%s%s", name, companions[i]);
		if (renameat(dir_fd, from, dir_fd, to) && errno != ENOENT)
			return -errno;
	}
	return renameat(dir_fd, DATABASE_FILE, dir_fd, name) ? -errno : 0;
}

/* A blocking lock would let whoever can read the directory stop the daemon. */
static bool lock_briefly(int fd)
{
	for (int tries = 0; tries < 200; tries++) {
		if (!flock(fd, LOCK_EX | LOCK_NB))
			return true;
		sqlite3_sleep(5);
	}
	return false;
}

/* Returns whether the file is out of the way, by this daemon's doing or by another's. */
static bool set_aside(struct database *db)
{
	int dir_fd = open(db->dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	char name[96];
	bool gone;

	if (dir_fd < 0)
		return false;
	gone = lock_briefly(dir_fd);
	if (gone && !file_was_replaced(db)) {
		gone = !rename_file(db, dir_fd, name, sizeof(name));
		if (gone)
			database_tell(
				db,
				"the profile store %s is %s (%s): it was set aside as %s, and a new one begun",
				db->path, db->unusable, db->cause, name);
	}
	close(dir_fd);
	return gone;
}

static int is_set_aside(const struct dirent *entry)
{
	return !fnmatch(DATABASE_FILE ".*-*T*[Z0-9]", entry->d_name, 0);
}

void database_note_set_aside(const struct database *db, json_t *doc)
{
	struct dirent **entries;
	int count = scandir(db->dir, &entries, is_set_aside, alphasort);

	if (count < 0)
		return;
	for (int i = 0; i < count; i++) {
		json_add_note(doc,
			      "An earlier store was set aside as %s/%s; rescue it or delete it.",
			      db->dir, entries[i]->d_name);
		free(entries[i]);
	}
	free(entries);
}

static int attempt(struct database *db, enum database_access access, database_work *work,
		   void *context, struct mrc_error *err)
{
	int ret = 0;

	db->failure = 0;
	db->unusable = NULL;
	if (access == DATABASE_READ)
		pthread_rwlock_rdlock(&turns);
	else
		pthread_rwlock_wrlock(&turns);
	begin(db, access);
	if (!db->failure)
		ret = work(db, context, err);
	run_script(db, ret < 0 ? "ROLLBACK" : "COMMIT");
	if (db->failure)
		close_file(db); /* which rolls back */
	pthread_rwlock_unlock(&turns);
	if (!db->failure)
		return ret;
	return mrc_fail(err, -db->failure, "cannot %s the profile store %s: %s",
			access == DATABASE_READ ? "read" : "write to", db->path, db->cause);
}

/* Grows a file of no content, or with @release removes it. Returns whether it did. */
static bool keep_reserve(const struct database *db, bool release)
{
	char path[PATH_MAX];
	struct stat store, reserve;
	off_t bytes;
	bool grown;
	int fd;

	if (snprintf(path, sizeof(path), "%s" RESERVE_SUFFIX, db->path) >= (int)sizeof(path) ||
	    stat(db->path, &store))
		return false;
	if (release)
		return !unlink(path);
	bytes = MIN(store.st_size + store.st_size / 8, RESERVE_BYTES_MAX);
	if (!stat(path, &reserve) && reserve.st_size >= bytes)
		return false;
	fd = open(path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (fd < 0)
		return false;
	grown = !fallocate(fd, 0, 0, bytes);
	close(fd);
	return grown;
}

int database_transact(struct database *db, enum database_access access, database_work *work,
		      void *context, struct mrc_error *err)
{
	double deadline = clock_seconds(CLOCK_MONOTONIC) + db->patience_seconds;
	bool renewed = false, released = false;
	int ret;

	for (;;) {
		ret = attempt(db, access, work, context, err);
		if (db->failure == -EBUSY && clock_seconds(CLOCK_MONOTONIC) < deadline)
			sqlite3_sleep(RETRY_MS);
		else if (db->failure == -ENOSPC && access == DATABASE_SHRINK && !released &&
			 keep_reserve(db, true))
			released = true;
		else if (db->failure && !renewed &&
			 (db->unusable ? set_aside(db) : file_was_replaced(db)))
			renewed = true;
		else
			break;
	}
	if (access != DATABASE_READ && (!ret || released))
		keep_reserve(db, false);
	return ret;
}
