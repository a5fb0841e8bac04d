// SPDX-License-Identifier: GPL-2.0
#include <archive.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/overwrite.h"
#include "base/util.h"
#include "mrcsim/trace/source.h"

#define CHUNK_BYTES ((size_t)64 << 10)
#define GZIP_WINDOW (16 + MAX_WBITS)

struct trace_source {
	int fd;
	uint64_t position_bytes;
	bool ended;
	/* Read from the file, and not yet handed on. */
	unsigned char chunk[CHUNK_BYTES];
	size_t chunk_used, chunk_length;

	const struct codec *codec; /* NULL for plain data */
	z_stream gzip;
	ZSTD_DStream *zstd;
	bool in_member;
	struct archive *archive;
};

struct codec {
	const char *name;
	const char *magic;
	size_t magic_bytes;
	int (*support)(struct archive *archive); /* NULL for gzip and zstd */
};

/*
 * libarchive does not check gzip's CRC, and would pass on damage; nor does it take the long windows
 * with which public traces are compressed by zstd. Those two go through their own libraries.
 */
static const struct codec codecs[] = {
	{ "gzip", "\x1f\x8b\x08", 3, NULL },
	{ "xz", "\xfd\x37zXZ\0", 6, archive_read_support_filter_xz },
	{ "zstd", "\x28\xb5\x2f\xfd", 4, NULL },
	{ "zstd", "\x50\x2a\x4d\x18", 4, NULL }, /* as pzstd starts */
	{ "bzip2", "BZh91AY&SY", 10, archive_read_support_filter_bzip2 },
	{ "bzip2", "BZh9\x17rE8P\x90", 10, archive_read_support_filter_bzip2 }, /* of nothing */
	{ "lz4", "\x04\x22\x4d\x18", 4, archive_read_support_filter_lz4 },
};

static ssize_t read_file(struct trace_source *source, unsigned char *buffer, size_t size)
{
	size_t done = 0;

	while (done < size && !source->ended) {
		ssize_t got = read(source->fd, buffer + done, size - done);

		if (got < 0 && errno == EINTR)
			continue;
		if (got < 0)
			return -errno;
		source->ended = !got;
		done += (size_t)got;
	}
	source->position_bytes += done;
	return (ssize_t)done;
}

/* Returns how many bytes of the chunk are waiting. */
static ssize_t fill_chunk(struct trace_source *source)
{
	if (source->chunk_used == source->chunk_length) {
		ssize_t got = read_file(source, source->chunk, CHUNK_BYTES);

		if (got < 0)
			return got;
		source->chunk_used = 0;
		source->chunk_length = (size_t)got;
	}
	return (ssize_t)(source->chunk_length - source->chunk_used);
}

static int fail_to_read(ssize_t code, struct mrc_error *err)
{
	return mrc_fail(err, (int)-code, "cannot read: %s", strerror((int)-code));
}

static int fail_damaged(const struct trace_source *source, const char *cause, struct mrc_error *err)
{
	uint64_t offset = source->position_bytes - (source->chunk_length - source->chunk_used);

	if (source->archive)
		offset = (uint64_t)archive_filter_bytes(source->archive, -1);
	return mrc_fail(err, EBADMSG,
			"the %s data is damaged or cut off near offset %" PRIu64 ": %s",
			source->codec->name, offset, cause ? cause : "it cannot be decoded");
}

static ssize_t read_plain(struct trace_source *source, unsigned char *buffer, size_t size,
			  struct mrc_error *err)
{
	size_t waiting = MIN(size, source->chunk_length - source->chunk_used);
	ssize_t got;

	memcpy(buffer, source->chunk + source->chunk_used, waiting);
	source->chunk_used += waiting;
	got = read_file(source, buffer + waiting, size - waiting);
	return got < 0 ? fail_to_read(got, err) : got + (ssize_t)waiting;
}

static ssize_t read_gzip(struct trace_source *source, unsigned char *buffer, size_t size,
			 struct mrc_error *err)
{
	z_stream *gzip = &source->gzip;

	gzip->next_out = buffer;
	gzip->avail_out = (uInt)MIN(size, UINT_MAX);
	while (gzip->avail_out) {
		ssize_t waiting = fill_chunk(source);
		int rc;

		if (waiting < 0)
			return fail_to_read(waiting, err);
		if (!waiting && !source->in_member)
			break;
		if (!source->in_member && !source->chunk[source->chunk_used]) {
			source->chunk_used++; /* padding, as tapes leave it */
			continue;
		}
		gzip->next_in = source->chunk + source->chunk_used;
		gzip->avail_in = (uInt)waiting;
		rc = inflate(gzip, Z_NO_FLUSH);
		source->chunk_used = source->chunk_length - gzip->avail_in;
		source->in_member = rc != Z_STREAM_END;
		if (rc == Z_STREAM_END)
			inflateReset(gzip);
		else if (rc != Z_OK)
			return fail_damaged(source, waiting ? gzip->msg : "it ends early", err);
	}
	return gzip->next_out - buffer;
}

static ssize_t read_zstd(struct trace_source *source, void *buffer, size_t size,
			 struct mrc_error *err)
{
	ZSTD_outBuffer out = { .dst = buffer, .size = size };

	while (out.pos < size) {
		ssize_t waiting = fill_chunk(source);
		ZSTD_inBuffer in = { source->chunk, source->chunk_length, source->chunk_used };
		size_t before = out.pos, rc;

		if (waiting < 0)
			return fail_to_read(waiting, err);
		if (!waiting && !source->in_member)
			break;
		rc = ZSTD_decompressStream(source->zstd, &out, &in);
		source->chunk_used = in.pos;
		if (ZSTD_getErrorCode(rc) == ZSTD_error_memory_allocation ||
		    ZSTD_getErrorCode(rc) == ZSTD_error_frameParameter_windowTooLarge)
			return mrc_fail(
				err, ENOMEM,
				"its zstd window is above 2 GiB, or above the memory there is");
		if (ZSTD_isError(rc))
			return fail_damaged(source, ZSTD_getErrorName(rc), err);
		source->in_member = rc > 0;
		if (source->in_member && !waiting && out.pos == before)
			return fail_damaged(source, "it ends early", err);
	}
	return (ssize_t)out.pos;
}

static ssize_t read_archive(struct trace_source *source, unsigned char *buffer, size_t size,
			    struct mrc_error *err)
{
	size_t done = 0;

	while (done < size && source->in_member) {
		la_ssize_t got = archive_read_data(source->archive, buffer + done, size - done);

		if (got < 0)
			return fail_damaged(source, archive_error_string(source->archive), err);
		source->in_member = got > 0;
		done += (size_t)got;
	}
	return (ssize_t)done;
}

ssize_t trace_source_read(struct trace_source *source, void *buffer, size_t size,
			  struct mrc_error *err)
{
	if (!source->codec)
		return read_plain(source, buffer, size, err);
	if (source->archive)
		return read_archive(source, buffer, size, err);
	if (source->zstd)
		return read_zstd(source, buffer, size, err);
	return read_gzip(source, buffer, size, err);
}

static la_ssize_t feed_archive(struct archive *archive, void *context, const void **ret_data)
{
	struct trace_source *source = context;
	ssize_t waiting = fill_chunk(source);

	if (waiting < 0) {
		archive_set_error(archive, (int)-waiting, "%s", strerror((int)-waiting));
		return ARCHIVE_FATAL;
	}
	*ret_data = source->chunk + source->chunk_used;
	source->chunk_used = source->chunk_length;
	return waiting;
}

static int start_codec(struct trace_source *source, struct mrc_error *err)
{
	struct archive_entry *entry;
	int rc;

	if (!strcmp(source->codec->name, "zstd")) {
		source->zstd = ZSTD_createDStream();
		if (!source->zstd)
			return mrc_fail_memory(err);
		ZSTD_DCtx_setParameter(source->zstd, ZSTD_d_windowLogMax,
				       ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
		return 0;
	}
	if (!source->codec->support)
		return inflateInit2(&source->gzip, GZIP_WINDOW) == Z_OK ? 0 : mrc_fail_memory(err);
	source->archive = archive_read_new();
	if (!source->archive)
		return mrc_fail_memory(err);
	source->codec->support(source->archive);
	archive_read_support_format_raw(source->archive);
	archive_read_support_format_empty(source->archive);
	rc = archive_read_open(source->archive, source, NULL, feed_archive, NULL);
	if (rc == ARCHIVE_OK)
		rc = archive_read_next_header(source->archive, &entry);
	if (rc != ARCHIVE_OK && rc != ARCHIVE_EOF)
		return fail_damaged(source, archive_error_string(source->archive), err);
	if (archive_filter_count(source->archive) < 2)
		return fail_damaged(source, "its header is not whole", err);
	source->in_member = rc == ARCHIVE_OK;
	return 0;
}

static const struct codec *find_codec(const struct trace_source *source)
{
	unsigned char start[16] = { 0 };

	memcpy(start, source->chunk, MIN(sizeof(start), source->chunk_length));
	if (!memcmp(start, "BZh", 3))
		start[3] = '9'; /* any level */
	for (size_t i = 0; i < ARRAY_SIZE(codecs); i++)
		if (source->chunk_length >= codecs[i].magic_bytes &&
		    !memcmp(start, codecs[i].magic, codecs[i].magic_bytes))
			return &codecs[i];
	return NULL;
}

static int start(struct trace_source *source, bool raw, struct mrc_error *err)
{
	ssize_t got;

	if (source->fd < 0)
		return mrc_fail(err, errno, "cannot open: %s", strerror(errno));
	if (isatty(source->fd))
		return mrc_fail(err, EINVAL, "it is a terminal; name a file, or pipe a trace in");
	if (overwrite_note_input(source->fd, err))
		return -EDOM;
	/* Hints; each fails harmlessly on the other kind of file. */
	posix_fadvise(source->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
	fcntl(source->fd, F_SETPIPE_SZ, 1 << 20);
	got = fill_chunk(source);
	if (got < 0)
		return fail_to_read(got, err);
	source->codec = raw ? NULL : find_codec(source);
	return source->codec ? start_codec(source, err) : 0;
}

int trace_source_open(const char *path, bool raw, struct trace_source **ret_source,
		      struct mrc_error *err)
{
	struct trace_source *source = calloc(1, sizeof(*source));
	int rc;

	if (!source)
		return mrc_fail_memory(err);
	if (!strcmp(path, "-"))
		source->fd = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
	else
		source->fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	rc = start(source, raw, err);
	if (rc) {
		trace_source_close(source);
		return rc;
	}
	*ret_source = source;
	return 0;
}

void trace_source_close(struct trace_source *source)
{
	if (!source)
		return;
	if (source->archive)
		archive_read_free(source->archive);
	else if (source->zstd)
		ZSTD_freeDStream(source->zstd);
	else if (source->codec)
		inflateEnd(&source->gzip);
	if (source->fd >= 0)
		close(source->fd);
	free(source);
}

uint64_t trace_source_position_bytes(const struct trace_source *source)
{
	return source->position_bytes;
}
