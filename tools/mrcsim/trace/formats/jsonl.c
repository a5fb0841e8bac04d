// SPDX-License-Identifier: GPL-2.0
/*
 * JSON Lines, as a table whose columns are the members that the first lines have. A member of a
 * nested object is named outer.inner. Values are found here and not by jansson, which refuses the
 * unsigned 64-bit hashes that such traces have as keys.
 */
#include <stdlib.h>

#include "mrcsim/trace/table/names.h"
#include "mrcsim/trace/table/row.h"

#define MAX_DEPTH 32U
#define MAX_NAME_BYTES 128U

struct walk {
	const struct table *table;
	struct table *learning; /* the same table, if new names are to be added to it */
	struct span rest, *fields;
	char name[MAX_NAME_BYTES];
	size_t expected; /* members mostly come in the same order */
};

/* Skips blanks first. */
static bool take(struct span *rest, char character)
{
	while (rest->length && is_blank(rest->text[0]))
		*rest = span_from(*rest, 1);
	return span_take(rest, character);
}

/* A string, without its quotes and still escaped; or a number, true, false or null. */
static bool take_scalar(struct span *rest, struct span *value)
{
	if (take(rest, '"'))
		return span_take_quoted(rest, value);
	*value = (struct span){ rest->text, 0 };
	while (value->length < rest->length && !strchr(",]}[{\": \t\r", rest->text[value->length]))
		value->length++;
	*rest = span_from(*rest, value->length);
	if (span_is(*value, "null"))
		value->length = 0;
	else if (!value->length ||
		 !(strchr("-0123456789", value->text[0]) || span_among(*value, "true false nan")))
		return false;
	return true;
}

static void store(struct walk *walk, size_t name_length, struct span value)
{
	const struct span name = { walk->name, name_length };
	const struct table *table = walk->table;
	size_t column = walk->expected;

	if (name_length >= MAX_NAME_BYTES)
		return;
	if (column >= table->nr_columns || !span_equals(table->names[column], name))
		for (column = 0; column < table->nr_columns; column++)
			if (span_equals(table->names[column], name))
				break;
	if (column == table->nr_columns) {
		char *kept;

		if (!walk->learning || column == CSV_MAX_COLUMNS)
			return;
		kept = memcpy(table->heading + column * MAX_NAME_BYTES, name.text, name.length);
		walk->learning->names[walk->learning->nr_columns++] =
			(struct span){ kept, name.length };
	}
	walk->fields[column] = value;
	walk->expected = column + 1;
}

/* Returns the new length, which is MAX_NAME_BYTES for a name that is too long to keep. */
static size_t extend_name(struct walk *walk, size_t length, struct span member)
{
	if (length + 1 + member.length >= MAX_NAME_BYTES)
		return MAX_NAME_BYTES;
	if (length)
		walk->name[length++] = '.';
	memcpy(walk->name + length, member.text, member.length);
	return length + member.length;
}

/* The value's name is the first @name_length bytes of walk->name. An array is kept with its [ ]. */
static bool walk_value(struct walk *walk, size_t name_length, unsigned int depth)
{
	struct span *rest = &walk->rest, value, member;

	if (depth > MAX_DEPTH)
		return false;
	if (take(rest, '{')) {
		if (take(rest, '}'))
			return true;
		do {
			if (!take(rest, '"') || !span_take_quoted(rest, &member) ||
			    !take(rest, ':') ||
			    !walk_value(walk, extend_name(walk, name_length, member), depth + 1))
				return false;
		} while (take(rest, ','));
		return take(rest, '}');
	}
	value = *rest;
	if (take(rest, '[')) {
		if (!take(rest, ']')) {
			do {
				if (!walk_value(walk, MAX_NAME_BYTES, depth + 1))
					return false;
			} while (take(rest, ','));
			if (!take(rest, ']'))
				return false;
		}
		value.length -= rest->length;
	} else if (!take_scalar(rest, &value)) {
		return false;
	}
	store(walk, name_length, value);
	return true;
}

/* Also where an array has an object on each line, and so a comma after it. */
static bool walk_line(const struct table *table, struct table *learning, struct span line,
		      struct span *fields)
{
	struct walk walk = { .table = table, .learning = learning, .fields = fields };

	for (size_t column = 0; column < table->nr_columns; column++)
		fields[column] = (struct span){ line.text, 0 };
	walk.rest = span_trim(span_without_mark(line));
	if (!span_starts_with(walk.rest, "{") || !walk_value(&walk, 0, 0))
		return false;
	take(&walk.rest, ',');
	return !walk.rest.length;
}

static bool split_line(const struct table *table, struct span line, struct span *fields)
{
	return walk_line(table, NULL, line, fields);
}

static bool is_string(struct span value)
{
	return value.length && value.text[-1] == '"';
}

/* "\/a" and "\u002fa" are both the key /a. The result is never longer, so it takes its place. */
static void unescape(struct span *value)
{
	json_t *string;

	if (!is_string(*value) || !span_has(*value, '\\'))
		return;
	string = json_loadb(value->text - 1, value->length + 2, JSON_DECODE_ANY, NULL);
	if (string) {
		value->length = json_string_length(string);
		memcpy((char *)value->text, json_string_value(string), value->length);
	}
	json_decref(string);
}

/* @list is what follows a [ or a comma, and becomes empty at the ]. */
static bool take_item(struct span *list, struct span *item)
{
	if (!take_scalar(list, item))
		return false;
	if (!take(list, ','))
		list->length = 0;
	return true;
}

static void next_item(struct trace *trace, struct trace_ref *ref)
{
	struct span item;

	take_item(&trace->list, &item);
	table_read_place(trace, item, ref);
}

static int begin_list(struct trace *trace, struct span array, struct trace_ref *ref)
{
	struct span list = span_trim(span_from(array, 1)), item;

	if (span_starts_with(list, "]"))
		return 0;
	for (struct span rest = list; rest.length;) {
		if (!take_item(&rest, &item))
			return trace_bad_line(trace, "the list '%.*s' has more than ids in it",
					      SPAN_QUOTE(array));
		if (table_read_place(trace, item, ref))
			return -EBADMSG;
	}
	trace->list = list;
	trace->listed = *ref;
	return 0;
}

/* The columns were settled by the first lines. */
static void note_late_members(struct trace *trace, size_t from)
{
	const struct table *table = trace->table;

	for (size_t column = from; column < table->nr_columns; column++)
		if (table_is_known_name(table->names[column]))
			trace_note(trace,
				   "The member %s is not used, because the first lines lack it.",
				   table_label(table, column).text);
}

static int parse_json_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	struct span fields[CSV_MAX_COLUMNS], *place = &fields[table->place];
	const size_t nr_columns = table->nr_columns;
	const bool is_object = walk_line(table, trace->table, line, fields);
	int rc;

	note_late_members(trace, nr_columns);
	if (!is_object)
		return span_among(span_trim(line), "[ ]") ?
			       0 :
			       trace_odd_line(trace, line,
					      "one whole JSON object, nested at most 32 deep");
	for (size_t i = 0; i < table->scope.count; i++)
		unescape(&fields[table->scope.columns[i]]);
	rc = table_read_row(trace, fields, ref);
	if (rc <= 0)
		return rc;
	if (span_starts_with(*place, "[") && !is_string(*place))
		return begin_list(trace, *place, ref);
	unescape(place);
	return table_read_place(trace, *place, ref) ? -EBADMSG : 1;
}

static ssize_t parse_jsonl(struct trace *trace, struct trace_ref *refs)
{
	return trace_parse_lists(trace, refs, parse_json_line, next_item);
}

static int open_jsonl(struct trace *trace)
{
	struct span rest, line, fields[CSV_MAX_COLUMNS];
	struct trace_input *input = &trace->input;
	struct table *table;
	int rc = 0;

	if (trace->table)
		return 0;
	while (!rc && !input->ended && !memchr(input->next, '\n', trace_input_length(input)))
		rc = MIN(trace_more_lines(trace), 0);
	if (rc || (rc = table_create(trace)))
		return rc;
	table = trace->table;
	table->heading = malloc((size_t)CSV_MAX_COLUMNS * MAX_NAME_BYTES);
	if (!table->heading)
		return mrc_fail_memory(trace->err);
	table->split = split_line;
	table->delimiter = ',';
	table->sample = rest = trace_sample(trace);
	for (size_t rows = 0; rows < TABLE_SAMPLE_ROWS && trace_next_sample_line(&rest, &line);
	     rows++)
		walk_line(table, table, line, fields);
	if (!table->nr_columns)
		return mrc_fail(
			trace->err, EBADMSG,
			"no line is a whole JSON object; jq -c '.[]' makes such lines of an array");
	return table_settle(trace);
}

static bool is_json_line(struct span line)
{
	return take(&line, '{') && take(&line, '"') && span_has(line, ':');
}

static bool recognise_jsonl(struct span start)
{
	struct span rest = start, first;

	/* An array is recognised too, to say what can be done with it. */
	if (trace_next_sample_line(&rest, &first) && take(&first, '[') &&
	    (first.length || trace_next_sample_line(&rest, &first)) && take(&first, '{'))
		return true;
	return trace_lines_fit(start, is_json_line);
}

const struct trace_format trace_jsonl = {
	.name = "jsonl",
	.extensions = "jsonl ndjson",
	.is_text = true,
	.has_long_lines = true,
	.takes_address_unit = true,
	.recognise = recognise_jsonl,
	.open = open_jsonl,
	.parse = parse_jsonl,
};
