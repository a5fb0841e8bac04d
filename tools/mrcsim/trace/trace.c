// SPDX-License-Identifier: GPL-2.0
/* From parsed records to what the caller asked for: filtered, repeated and cut into blocks. */
#include <inttypes.h>
#include <math.h>

#include "mrcsim/trace/files.h"
#include "mrcsim/trace/scan.h"
#include "mrcsim/trace/times.h"

int trace_set_large_size(struct trace *trace, struct trace_ref *ref, uint64_t bytes)
{
	const uint64_t block_bytes = trace->needs_records ? 1 : trace->info.block_bytes;
	uint64_t limit = TRACE_MAX_SIZE;

	if (!trace->needs_sizes) {
		ref->size = 0;
		return 0;
	}
	if (bytes == TRACE_SIZE_UNKNOWN) {
		trace->tally[trace->info.block_bytes ? TALLY_UNKNOWN_LENGTHS :
						       TALLY_UNKNOWN_SIZES] +=
			ref->operation != TRACE_DELETE;
		ref->size = trace->info.block_bytes ? 0 : TRACE_SIZE_UNKNOWN;
		return 0;
	}
	if (block_bytes)
		limit = MIN(limit, block_bytes * MAX_BLOCKS_PER_RECORD);
	if (bytes > limit)
		return trace_bad_line(trace, "the size %" PRIu64 " is above the limit of %" PRIu64,
				      bytes, limit);
	return 0;
}

int trace_parse_time(struct trace *trace, struct trace_ref *ref, struct span text)
{
	enum time_kind kind;
	long double time;

	if (!trace->needs_times)
		return 1;
	kind = trace_time(text, &time);
	if (kind == TIME_NUMBER)
		return trace_set_time(trace, ref, time);
	if (kind != TIME_BAD) {
		ref->time = (double)time;
		return trace_filter_keeps_time(&trace->filter, time, time);
	}
	ref->time = NAN;
	if (trace->peeks_at_times)
		return 1;
	return trace_bad_line(
		trace, "the time '%.*s' is not a number, or a date such as 2025-03-03T10:00:00Z",
		SPAN_QUOTE(text));
}

/* Returns how many of the @count staged records stay. */
static size_t sort_out_deletes(struct trace *trace, size_t count)
{
	size_t kept = 0;

	if (!trace->info.may_delete) {
		trace->has_references |= count > 0;
		return count;
	}
	for (size_t i = 0; i < count && !trace->has_references; i++)
		trace->has_references = trace->stage[i].operation != TRACE_DELETE;
	if (trace->takes_deletes)
		return count;
	for (size_t i = 0; i < count; i++)
		if (trace->stage[i].operation != TRACE_DELETE && kept++ != i)
			trace->stage[kept - 1] = trace->stage[i];
	trace->tally[TALLY_DELETES_LEFT_OUT] += count - kept;
	return kept;
}

/* Returns how many records wait on the stage, 0 at the end, or a negative errno. */
static ssize_t fill_stage(struct trace *trace)
{
	while (trace->stage_used == trace->stage_count && trace->filter.records_left) {
		ssize_t count = trace_parse_records(trace, trace->stage);

		if (count <= 0)
			return count;
		trace->stage_used = 0;
		trace->stage_count = sort_out_deletes(
			trace, trace_filter_apply(&trace->filter, trace->stage, (size_t)count));
	}
	return (ssize_t)(trace->stage_count - trace->stage_used);
}

/* The result of a read that gave @count entries, and whose last step returned @rc. */
static ssize_t finish_read(struct trace *trace, size_t count, ssize_t rc)
{
	if (rc >= 0 && trace->filter.lacks_dates)
		rc = mrc_fail(
			trace->err, EDOM,
			"its times are not dates; give --from-time and --until-time in its own unit");
	if (!rc && !trace->has_references)
		rc = trace_fail_empty(trace);
	return rc < 0 ? trace_name_file(trace, (int)rc) : (ssize_t)count;
}

/* Whether the record must come again. */
ALWAYS_INLINE bool take_repeat(struct trace_ref *ref)
{
	if (!ref->repeats)
		return false;
	ref->repeats--;
	return true;
}

ssize_t trace_read(struct trace *trace, struct trace_ref *refs, size_t max, struct mrc_error *err)
{
	size_t count = 0;
	ssize_t rc = 1;

	trace->err = err;
	trace->needs_records = true;
	while (count < max && (rc = fill_stage(trace)) > 0) {
		struct trace_ref *next = trace->stage + trace->stage_used;
		size_t taken = trace->may_repeat ? 1 : MIN(max - count, (size_t)rc);

		memcpy(refs + count, next, taken * sizeof(*refs));
		count += taken;
		if (!take_repeat(next))
			trace->stage_used += taken;
	}
	return finish_read(trace, count, rc);
}

ALWAYS_INLINE void put_entry(struct trace_batch out, size_t at, const struct trace_ref *ref,
			     uint64_t key)
{
	out.keys[at] = key;
	if (out.sizes)
		out.sizes[at] = ref->size;
	if (out.operations)
		out.operations[at] = ref->operation;
	if (out.times)
		out.times[at] = ref->time;
	if (out.ttls)
		out.ttls[at] = ref->ttl;
}

/* Fills @out from @count up to @max, and returns its new count. A record may be left half done. */
ALWAYS_INLINE size_t split_stage(struct trace *trace, struct trace_batch out, size_t count,
				 size_t max)
{
	const uint64_t block_bytes = trace->info.block_bytes;
	const size_t staged = trace->stage_count;
	uint64_t done = trace->blocks_done;
	size_t used = trace->stage_used;

	while (used < staged && count < max) {
		struct trace_ref *ref = &trace->stage[used];
		struct trace_extent extent = trace_extent(ref, block_bytes);

		do
			put_entry(out, count++, ref, extent.first + done);
		while (++done < extent.count && count < max);
		if (done == extent.count) {
			done = 0;
			if (__builtin_expect(!take_repeat(ref), true))
				used++;
		}
	}
	trace->blocks_done = done;
	trace->stage_used = used;
	return count;
}

ALWAYS_INLINE ssize_t read_split(struct trace *trace, struct trace_batch out, size_t max)
{
	size_t count = 0;
	ssize_t rc = 1;

	while (count < max && (rc = fill_stage(trace)) > 0)
		count = split_stage(trace, out, count, max);
	return finish_read(trace, count, rc);
}

static ssize_t read_bare_keys(struct trace *trace, uint64_t *keys, size_t max)
{
	const uint64_t block_bytes = trace->info.block_bytes;
	ssize_t count = trace_parse_keys(trace, keys, max);

	if (count <= 0)
		return finish_read(trace, 0, count);
	trace->has_references = true;
	for (ssize_t i = 0; block_bytes && i < count; i++)
		keys[i] =
			trace_extent(&(struct trace_ref){ .address = keys[i] }, block_bytes).first;
	return count;
}

ssize_t trace_read_batch(struct trace *trace, const struct trace_batch *batch, size_t max,
			 struct mrc_error *err)
{
	trace->err = err;
	trace->takes_deletes = batch->operations;
	if (batch->sizes || batch->operations || batch->times || batch->ttls)
		return read_split(trace, *batch, max);
	if (trace->format->parse_keys && !trace->filter.active && trace->address_unit_bytes == 1)
		return read_bare_keys(trace, batch->keys, max);
	return read_split(trace, (struct trace_batch){ .keys = batch->keys }, max);
}
