// SPDX-License-Identifier: GPL-2.0
/* Published tables, each as its own documentation describes it. */
#include "mrcsim/trace/formats/csv.h"

#define SAMPLE_ROWS 100U
#define YEAR_2001 UINT64_C(1000000000) /* as Unix time */

struct row {
	struct span line, fields[CSV_MAX_COLUMNS];
	uint64_t numbers[CSV_MAX_COLUMNS];
	int count;
};

/* Whether the row has numbers in the columns where @pattern has an n, and as many fields. */
static bool has_shape(struct row *row, const char *pattern)
{
	for (int column = 0; pattern[column]; column++)
		if (column >= row->count ||
		    (pattern[column] == 'n' &&
		     !scan_decimal(row->fields[column], &row->numbers[column])))
			return false;
	return (size_t)row->count == strlen(pattern);
}

static bool most_rows_fit(struct span start, bool (*fits)(struct row *row))
{
	struct csv_dialect dialect = csv_detect(start, 0);
	size_t rows = 0, fitting = 0;
	struct row row;

	start = span_from(start, dialect.start_bytes);
	while (rows < SAMPLE_ROWS && span_next(&start, '\n', &row.line)) {
		row.count = csv_split(row.line, dialect.delimiter, row.fields);
		rows += !csv_is_empty(row.line, dialect.delimiter);
		fitting += fits(&row);
	}
	return fitting * 2 > rows;
}

/* A header says more than the look of the rows: with another, they mean something else. */
static bool has_header(struct span start, const char *names, bool required)
{
	struct csv_dialect dialect = csv_detect(start, 0);
	struct span line;

	start = span_from(start, dialect.start_bytes);
	span_next(&start, '\n', &line);
	return dialect.header == CSV_HEADER_YES ? csv_name_is(line, span_of(names)) : !required;
}

#define TABLE_FORMAT(format_name) \
	.name = (format_name), .is_text = true, .open = trace_open_csv, .parse = trace_parse_csv
#define DISK_FORMAT(format_name) \
	TABLE_FORMAT(format_name), .block_bytes = 4096, .takes_address_unit = true

static bool is_msr_row(struct row *row)
{
	return has_shape(row, "n.n.nn.") && span_among(row->fields[3], "read write");
}

static bool recognise_msr(struct span start)
{
	return most_rows_fit(start, is_msr_row);
}

/* Microsoft Research Cambridge. The host is named as a device, being a part of the disk's name. */
const struct trace_format trace_msr = {
	DISK_FORMAT("msr"),
	.extensions = "msr",
	.ticks_per_second = 10000000,
	.layout = &(const struct table_layout){ .names = "time,device,disk,op,offset,size,latency",
						.epoch_seconds = -11644473600 /* 1601 */ },
	.recognise = recognise_msr,
};

static bool is_alibaba_row(struct row *row)
{
	return has_shape(row, "n.nnn") && span_among(row->fields[1], "r w") &&
	       !(row->numbers[3] % SECTOR_BYTES) && row->numbers[4] >= YEAR_2001 * 1000000;
}

static bool recognise_alibaba(struct span start)
{
	return has_header(start, "device_id,opcode,offset,length,timestamp", false) &&
	       most_rows_fit(start, is_alibaba_row);
}

const struct trace_format trace_alibaba = {
	DISK_FORMAT("alibaba"),
	.extensions = "alibaba",
	.ticks_per_second = 1000000,
	.layout = &(const struct table_layout){ .names = "device,op,offset,size,time" },
	.recognise = recognise_alibaba,
};

/* Five numbers could be anything, so the sectors must also make whole pages, as most do. */
static bool is_tencent_row(struct row *row)
{
	return has_shape(row, "nnnnn") && row->numbers[0] / YEAR_2001 == 1 &&
	       !(row->numbers[1] % 8) && !(row->numbers[2] % 8) && row->numbers[2] % SECTOR_BYTES &&
	       row->numbers[3] <= 1;
}

static bool recognise_tencent(struct span start)
{
	return has_header(start, "Timestamp,Offset,Size,IOType,VolumeID", false) &&
	       most_rows_fit(start, is_tencent_row);
}

const struct trace_format trace_tencent = {
	DISK_FORMAT("tencent"),
	.extensions = "tencent",
	.address_unit_bytes = SECTOR_BYTES,
	.ticks_per_second = 1,
	.layout = &(const struct table_layout){ .names = "time,offset,size,op,volume",
						.operation_words = "0=read,1=write",
						.length_unit_bytes = SECTOR_BYTES },
	.recognise = recognise_tencent,
};

static bool recognise_systor(struct span start)
{
	return has_header(start, "Timestamp,Response,IOType,LUN,Offset,Size", true);
}

/* Fujitsu's, of SYSTOR 2017. The type is blank where no response was seen. */
const struct trace_format trace_systor = {
	DISK_FORMAT("systor"),
	.extensions = "systor",
	.ticks_per_second = 1,
	.layout = &(const struct table_layout){ .names = "time,response,op,lun,offset,size",
						.operation_words = "=other" },
	.recognise = recognise_systor,
};

static bool is_fio_row(struct row *row)
{
	return has_shape(row, "nnnnn.") && span_contains(row->line, ", ") && row->numbers[2] <= 2 &&
	       row->numbers[3] && !((row->numbers[3] | row->numbers[4]) % SECTOR_BYTES);
}

static bool recognise_fio_latency(struct span start)
{
	return has_header(start, "", false) && most_rows_fit(start, is_fio_row);
}

/* fio's --write_lat_log with --log_offset=1. Without that, it has five columns and no offset. */
const struct trace_format trace_fio_latency = {
	DISK_FORMAT("fio-latency"),
	.extensions = "",
	.ticks_per_second = 1000,
	.layout = &(const struct table_layout){ .names = "time,value,op,size,offset,priority",
						.operation_words = "0=read,1=write,2=delete" },
	.recognise = recognise_fio_latency,
};

static bool is_twitter_row(struct row *row)
{
	return has_shape(row, "n.nn..n") &&
	       span_among(row->fields[5],
			  "get gets set add replace cas append prepend delete incr decr");
}

static bool recognise_twitter(struct span start)
{
	return most_rows_fit(start, is_twitter_row);
}

const struct trace_format trace_twitter = {
	TABLE_FORMAT("twitter"),
	.extensions = "twitter",
	.ticks_per_second = 1,
	.layout =
		&(const struct table_layout){ .names = "time,key,key_size,value_size,client,op,ttl",
					      .cuts_objects = true,
					      .key_spills = true },
	.recognise = recognise_twitter,
};

/* Meta's key-value traces. They have headers, which differ by year, and so are guessed as csv. */
const struct trace_format trace_cachelib = {
	TABLE_FORMAT("cachelib"),
	.extensions = "cachelib",
	.ticks_per_second = 1,
	.layout = &(const struct table_layout){ .names = "key,op,size,op_count,key_size",
						.cuts_objects = true,
						.takes_header = true },
};
