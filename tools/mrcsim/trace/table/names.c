// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/trace/table/names.h"
#include "mrcsim/trace/table/numbers.h"
#include "mrcsim/trace/times.h"

const struct role_names table_roles[TRACE_COLUMN_COUNT] = {
	[TRACE_COLUMN_KEY] = { "--key",
			       "key objid objectid cachekey objectkey anonymizedkey keyid keyhash keys hashids blockhashes blockids url uri requesturi requesturl csuristem " ADDRESS_NAMES
			       " blockid pageid object id",
			       MAX_PARTS / 2 },
	[TRACE_COLUMN_SIZE] = { "--size-column",
				"size objsize objectsize valuesize valsize valuelen valuelength"
				" iosize requestsize bytes length len nbytes contentlength bodybytessent bytessent scbytes responsesize sectors nsectors nrsectors",
				MAX_PARTS },
	[TRACE_COLUMN_OFFSET] = { "--offset-column", "offset iooffset fileoffset byteoffset", 1 },
	[TRACE_COLUMN_TIME] = { "--time-column",
				"time timestamp ts clocktime optime datetime timeiso8601 timelocal date",
				2 },
	[TRACE_COLUMN_OPERATION] = { "--op-column",
				     "op operation opcode optype opname iotype rw rwbs readwrite method httpmethod requestmethod csmethod command cmd verb action requesttype accesstype type",
				     1 },
	[TRACE_COLUMN_PROCESS] = { "--process-column", "pid process processid client clientid", 1 },
	[TRACE_COLUMN_CPU] = { "--cpu-column", "cpu cpuid core", 1 },
	[TRACE_COLUMN_SPACE] = { "--space-column", "space", 1 },
	[TRACE_COLUMN_TTL] = { "--ttl-column", "ttl timetolive maxage", 1 },
	[TRACE_COLUMN_REPEATS] = { "--count-column",
				   "opcount repeat repeats repeatcount requestcount reqcount numrequests nrequests numops",
				   1 },
	[TRACE_COLUMN_DEVICE] = { "--device-column",
				  "device deviceid dev devid disk diskid disknumber lun volume volumeid vol volid asu drive nsid major minor " FILE_NAMES,
				  MAX_PARTS / 2 },
	[TRACE_COLUMN_STATUS] = { "--status-column",
				  "status statuscode httpstatus scstatus responsecode", 1 },
};

/* Splits "size_kb" or "key (text)" in two, and returns whether @unit surely is one. */
static bool split_unit(struct span name, struct span *stem, struct span *unit)
{
	struct span rest = name;

	*unit = (struct span){ name.text, 0 };
	for (struct span part; trace_next_name_part(&rest, &part);)
		*unit = part;
	*stem = (struct span){ name.text, (size_t)(unit->text - name.text) };
	return name.length && span_has(span_of(")]"), name.text[name.length - 1]);
}

bool table_name_is(struct span name, struct span wanted)
{
	const char *dot = name.length ? memrchr(name.text, '.', name.length) : NULL;
	struct span stem, unit;
	bool bracketed = split_unit(name, &stem, &unit);

	/* key_bytes is not the key, nor block_kb the block. */
	if (csv_name_is(stem, wanted) &&
	    (bracketed || ((bytes_in_unit(unit) || trace_ticks_per_second(unit)) &&
			   !span_among(wanted, table_roles[TRACE_COLUMN_KEY].names) &&
			   !span_among(wanted, table_roles[TRACE_COLUMN_DEVICE].names))))
		return true;
	return name.length && (csv_name_is(name, wanted) ||
			       (dot && !span_is(wanted, "id") &&
				csv_name_is(span_from(name, (size_t)(dot - name.text)), wanted)));
}

static bool name_among(struct span name, const char *names)
{
	for (struct span rest = span_of(names), wanted; span_next(&rest, ' ', &wanted);)
		if (table_name_is(name, wanted))
			return true;
	return false;
}

bool table_is_named(const struct table *table, size_t column, const char *names)
{
	return name_among(table->names[column], names);
}

struct span table_unit_word(const struct table *table, size_t column)
{
	struct span stem, unit;

	split_unit(table->units[column].length ? table->units[column] : table->names[column], &stem,
		   &unit);
	return unit;
}

bool table_is_key_name(struct span name)
{
	return name_among(name, table_roles[TRACE_COLUMN_KEY].names);
}

bool table_is_known_name(struct span name)
{
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++)
		if (name_among(name, table_roles[role].names))
			return true;
	return false;
}
