/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The options of every command that reads traces. Put TRACE_OPTIONS in the command's table and
 * TRACE_OPTIONS_HELP in its help, and offer each result of cli_next() to trace_option().
 */
#ifndef MRCSIM_TRACE_OPTIONS_H
#define MRCSIM_TRACE_OPTIONS_H

#include "base/cli.h"
#include "mrcsim/trace/trace.h"
#include "view/output.h"

#define TRACE_MAX_BLOCK_BYTES (UINT64_C(1) << 30)

enum {
	TRACE_OPTION_FORMAT = 0x1000,
	TRACE_OPTION_BLOCK,
	TRACE_OPTION_ADDRESS_UNIT,
	TRACE_OPTION_LENGTH_UNIT,
	TRACE_OPTION_TIME_UNIT,
	TRACE_OPTION_HEX,
	TRACE_OPTION_RAW,
	TRACE_OPTION_SKIP_BAD_ROWS,
	TRACE_OPTION_OPTIONAL_FIELDS,
	TRACE_OPTION_OP_WORDS,
	TRACE_OPTION_DELIMITER,
	TRACE_OPTION_HEADER,
	TRACE_OPTION_OP,
	TRACE_OPTION_PROCESS,
	TRACE_OPTION_SPACE,
	TRACE_OPTION_FROM_TIME,
	TRACE_OPTION_UNTIL_TIME,
	TRACE_OPTION_LIMIT,
	TRACE_OPTION_COLUMN, /* plus an enum trace_column */
};

/* clang-format off */
#define TRACE_OPTIONS \
	{ "format", required_argument, NULL, TRACE_OPTION_FORMAT }, \
	{ "block", required_argument, NULL, TRACE_OPTION_BLOCK }, \
	{ "address-unit", required_argument, NULL, TRACE_OPTION_ADDRESS_UNIT }, \
	{ "length-unit", required_argument, NULL, TRACE_OPTION_LENGTH_UNIT }, \
	{ "time-unit", required_argument, NULL, TRACE_OPTION_TIME_UNIT }, \
	{ "hex", no_argument, NULL, TRACE_OPTION_HEX }, \
	{ "raw", no_argument, NULL, TRACE_OPTION_RAW }, \
	{ "skip-bad-rows", no_argument, NULL, TRACE_OPTION_SKIP_BAD_ROWS }, \
	{ "optional-fields", no_argument, NULL, TRACE_OPTION_OPTIONAL_FIELDS }, \
	{ "op-words", required_argument, NULL, TRACE_OPTION_OP_WORDS }, \
	{ "delimiter", required_argument, NULL, TRACE_OPTION_DELIMITER }, \
	{ "header", required_argument, NULL, TRACE_OPTION_HEADER }, \
	{ "op", required_argument, NULL, TRACE_OPTION_OP }, \
	{ "process", required_argument, NULL, TRACE_OPTION_PROCESS }, \
	{ "space", required_argument, NULL, TRACE_OPTION_SPACE }, \
	{ "from-time", required_argument, NULL, TRACE_OPTION_FROM_TIME }, \
	{ "until-time", required_argument, NULL, TRACE_OPTION_UNTIL_TIME }, \
	{ "limit", required_argument, NULL, TRACE_OPTION_LIMIT }, \
	{ "key", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_KEY }, \
	{ "size-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_SIZE }, \
	{ "offset-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_OFFSET }, \
	{ "time-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_TIME }, \
	{ "op-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_OPERATION }, \
	{ "process-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_PROCESS }, \
	{ "cpu-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_CPU }, \
	{ "ttl-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_TTL }, \
	{ "count-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_REPEATS }, \
	{ "device-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_DEVICE }, \
	{ "status-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_STATUS }, \
	{ "space-column", required_argument, NULL, TRACE_OPTION_COLUMN + TRACE_COLUMN_SPACE }

#define TRACE_OPTIONS_HELP \
	"Reading traces (plain, gzip, xz, zstd, bzip2 or lz4; - is stdin):\n" \
	"  --format F         guessed if absent. Tables: csv, jsonl, msr, alibaba, tencent,\n" \
	"                     systor, twitter, cachelib, ibm. Logs: access-log, squid, redis,\n" \
	"                     blkparse, fio, fio-latency. Memory: lackey, din, perf,\n" \
	"                     champsim. Keys: keys, arc, lcs, oracle-general,\n" \
	"                     vscsi, u64, u32, u64be, u32be, compact\n" \
	"  --block B          take keys as addresses, and cut them into blocks of B bytes\n" \
	"  --address-unit B   addresses count units of B bytes, such as sectors\n" \
	"  --hex              addresses are hexadecimal, even without 0x\n" \
	"  --raw              do not decompress, whatever the first bytes are\n" \
	"  --skip-bad-rows    count lines that cannot be read, and go on\n" \
	"  --op LIST          keep only read, write, delete, fetch, other or data records\n" \
	"  --process LIST     keep only these processes or clients\n" \
	"  --space S          keep only user or system references\n" \
	"  --from-time T, --until-time T   keep only this span: ISO dates, or the trace's unit\n" \
	"  --limit N          stop after keeping N records\n" \
	"In csv and jsonl, these are detected if absent:\n" \
	"  --key COLUMNS      by name or by number from 1, as in url or host,url; likewise\n" \
	"                     --size-column, --offset-column, --device-column, --op-column,\n" \
	"                     --count-column, --time-column, --ttl-column, --status-column,\n" \
	"                     --process-column, --cpu-column and --space-column, or none\n" \
	"  --length-unit B    sizes count units of B bytes\n" \
	"  --time-unit U      times count s, ms, us, ns or days\n" \
	"  --op-words LIST    what the operations mean, as in 0=read,1=write,2=delete\n" \
	"  --delimiter C      a character, tab or space\n" \
	"  --header yes|no    whether the first row names the columns\n" \
	"  --optional-fields  rows may end early, or have more fields\n"
/* clang-format on */

/* Takes the option that cli_next() just returned, if it is one of these. */
bool trace_option(struct trace_options *options, int option);

/* Reports a failure of the reader, as wrong usage if @rc is -EDOM, and returns the exit status. */
int trace_fail(int rc, const struct mrc_error *err);

#endif
