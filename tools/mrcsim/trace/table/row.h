/* SPDX-License-Identifier: GPL-2.0 */
/* From the fields of a row to a record. What is usual is inline; the rest is in row.c. */
#ifndef MRCSIM_TRACE_TABLE_ROW_H
#define MRCSIM_TRACE_TABLE_ROW_H

#include "mrcsim/trace/table/table.h"

/* All of these return 0 or a negative errno, and the last 1 to keep the record. */
int table_odd_operation(struct trace *trace, struct span field, struct operation_slot *slot,
			struct trace_ref *ref);
int table_odd_place(struct trace *trace, struct span field, struct trace_ref *ref);
int table_read_scope(struct trace *trace, const struct span *fields, struct trace_ref *ref);
int table_odd_size(struct trace *trace, const struct span *fields, struct trace_ref *ref);
int table_read_details(struct trace *trace, const struct span *fields, struct trace_ref *ref);

/* A word of 1 to 16 bytes as two numbers, which is exact because text has no NUL. */
ALWAYS_INLINE struct operation_slot pack_word(struct span field)
{
	struct operation_slot packed = { { load_le64(field.text), 0 }, 0 };

	if (field.length > 8)
		packed.word[1] = load_le64(field.text + 8) << (128 - 8 * field.length);
	else
		packed.word[0] <<= 64 - 8 * field.length;
	return packed;
}

/* Traces use few words, so each is looked up once and then remembered. */
ALWAYS_INLINE int read_operation(struct trace *trace, struct span field, struct trace_ref *ref)
{
	struct operation_slot packed, *slot;

	if (field.length - 1 >= 16)
		return table_odd_operation(trace, field, NULL, ref);
	packed = pack_word(field);
	slot = &trace->table->operations[mix64(packed.word[0] + packed.word[1]) % OPERATION_SLOTS];
	ref->operation = slot->operation;
	if (slot->word[0] == packed.word[0] && slot->word[1] == packed.word[1])
		return 0;
	return table_odd_operation(trace, field, slot, ref);
}

ALWAYS_INLINE int table_read_place(struct trace *trace, struct span field, struct trace_ref *ref)
{
	uint64_t number;

	if (trace->table->place_is_address) {
		if (trace->hex || !scan_decimal(field, &number) ||
		    !trace_scale_address(trace, &number))
			return table_odd_place(trace, field, ref);
	} else if (!trace_plain_number(field, &number)) {
		return table_odd_place(trace, field, ref);
	}
	ref->address = number;
	return 0;
}

ALWAYS_INLINE int read_size(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const struct column_list *list = &table->roles[TRACE_COLUMN_SIZE];
	uint64_t bytes = 0, part;

	for (size_t i = 0; i < list->count; i++) {
		if (!scan_decimal(fields[list->columns[i]], &part) || part - 1 >= UINT32_MAX)
			return table_odd_size(trace, fields, ref);
		bytes += part * table->size_units[i];
		if (bytes > UINT32_MAX || table_has(table, TRACE_COLUMN_STATUS))
			return table_odd_size(trace, fields, ref);
	}
	ref->size = bytes;
	return 0;
}

/* Everything but the place. Returns 1 to keep the record, 0 to skip it, or a negative errno. */
ALWAYS_INLINE int table_read_row(struct trace *trace, const struct span *fields,
				 struct trace_ref *ref)
{
	const struct table *table = trace->table;

	*ref = (struct trace_ref){ .operation = TRACE_READ };
	if ((table_has(table, TRACE_COLUMN_OPERATION) &&
	     read_operation(trace, fields[table_column(table, TRACE_COLUMN_OPERATION)], ref)) ||
	    (table->scope.count && table_read_scope(trace, fields, ref)) ||
	    (trace->needs_sizes && read_size(trace, fields, ref)))
		return -EBADMSG;
	if (trace->may_repeat || trace->needs_times || trace->needs_records ||
	    trace->filter.nr_processes || trace->filter.by_space)
		return table_read_details(trace, fields, ref);
	return 1;
}

#endif
