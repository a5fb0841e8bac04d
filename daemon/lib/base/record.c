// SPDX-License-Identifier: GPL-2.0
#include "base/record.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"

/* Any record begins so. */
struct __attribute__((may_alias)) head {
	RECORD_HEAD;
};

/* The member of a record at @offset, as a @type. */
#define member_at(type, record, offset) (*(type *)((char *)(record) + (offset)))

static int decode_text(const json_t *value, char **text, struct mrc_error *err)
{
	if (!json_is_string(value))
		return mrc_fail(err, EINVAL, " must be a string");
	*text = strdup(json_string_value(value));
	return *text ? 0 : -ENOMEM;
}

static int decode_notes(const json_t *value, struct notes *notes)
{
	notes->items = calloc(json_array_size(value) + 1, sizeof(*notes->items));
	for (size_t i = 0; notes->items && i < json_array_size(value); i++)
		notes->count +=
			!decode_text(json_array_get(value, i), &notes->items[notes->count], NULL);
	return notes->items ? 0 : -ENOMEM;
}

static int decode_choice(const struct field *field, const json_t *value, unsigned int *choice,
			 struct mrc_error *err)
{
	const char *joint = "";

	mrc_error_set(err, " must be");
	for (unsigned int i = 0; i < field->nr_names; i++) {
		if (!field->names[i])
			continue;
		if (json_is_string(value) &&
		    !strcasecmp(json_string_value(value), field->names[i])) {
			*choice = i;
			return 0;
		}
		mrc_error_set(err, "%s%s \"%s\"", err->text,
			      *joint && i + 1 == field->nr_names ? " or" : joint, field->names[i]);
		joint = ",";
	}
	return -EINVAL;
}

/* The text of an error is what follows the name of the field. */
static int decode_value(const struct field *field, const json_t *value, void *member,
			struct mrc_error *err)
{
	int ret;

	switch (field->kind) {
	case FIELD_NUMBER:
		*(double *)member = json_number_value(value);
		return json_is_number(value) ? 0 : mrc_fail(err, EINVAL, " must be a number");
	case FIELD_COUNT:
		return json_count_value(value, member) ?
			       0 :
			       mrc_fail(err, EINVAL, " must be a whole number, 0 or more");
	case FIELD_FLAG:
		*(bool *)member = json_is_true(value);
		return json_is_boolean(value) ? 0 : mrc_fail(err, EINVAL, " must be true or false");
	case FIELD_TEXT:
		return decode_text(value, member, err);
	case FIELD_NOTES:
		return decode_notes(value, member);
	case FIELD_CHOICE:
		return decode_choice(field, value, member, err);
	default:
		ret = field->codec ? field->codec->decode(value, member, err) :
				     record_decode(field->type, value, member, err);
		return ret ? mrc_fail(err, -ret, ": %s", err->text) : 0;
	}
}

static int decode_list(const struct field *field, const json_t *list, void *record,
		       struct mrc_error *err)
{
	char *items;

	if (!json_is_array(list))
		return mrc_fail(err, EINVAL, " must be a list");
	items = member_at(void *, record, field->offset) =
		calloc(json_array_size(list) + 1, field->item_size);
	for (size_t i = 0; items && i < json_array_size(list); i++) {
		int ret = decode_value(field, json_array_get(list, i), items + i * field->item_size,
				       err);

		member_at(size_t, record, field->count_offset) = i + 1;
		if (ret)
			return mrc_fail(err, -ret, ", item %zu%s", i + 1, err->text);
	}
	return items ? 0 : -ENOMEM;
}

static int decode_field(const struct field *field, const json_t *value, void *record,
			struct mrc_error *err)
{
	if (!value || json_is_null(value)) {
		if (field->when == NULLABLE)
			member_at(double, record, field->offset) = NAN;
		return field->when == REQUIRED ? mrc_fail(err, EINVAL, " is missing") : 0;
	}
	if (field->when == GUARDED)
		member_at(bool, record, field->guard_offset) = true;
	return field->item_size ? decode_list(field, value, record, err) :
				  decode_value(field, value, (char *)record + field->offset, err);
}

static int keep_unknown(const struct record_type *type, const json_t *object, struct head *head)
{
	head->unknown_fields = json_copy((json_t *)object);
	for (size_t i = 0; i < type->nr_fields; i++)
		json_object_del(head->unknown_fields, type->fields[i].key);
	return head->unknown_fields ? 0 : -ENOMEM;
}

int record_decode(const struct record_type *type, const json_t *object, void *record,
		  struct mrc_error *err)
{
	struct head *head = memset(record, 0, type->size);
	struct mrc_error why;
	size_t known = 0;
	int ret = 0;

	if (!json_is_object(object))
		return mrc_fail(err, EINVAL, "it must be an object");
	head->present = true;
	*why.text = '\0';
	for (size_t i = 0; !ret && i < type->nr_fields; i++) {
		const struct field *field = &type->fields[i];
		const json_t *value = json_object_get(object, field->key);

		known += value != NULL;
		head->absent_fields |= (uint64_t)!value << i;
		if (field->kind != FIELD_ELSEWHERE &&
		    (ret = decode_field(field, value, record, &why)))
			mrc_error_set(err, "\"%s\"%s", field->key, why.text);
	}
	if (!ret && known < json_object_size(object))
		ret = keep_unknown(type, object, head);
	if (ret)
		record_free(type, record);
	return ret == -ENOMEM ? mrc_fail_memory(err) : ret;
}

static json_t *encode_notes(const struct notes *notes)
{
	json_t *list = json_array();

	for (size_t i = 0; i < notes->count; i++)
		json_array_append_new(list, json_text(notes->items[i]));
	return list;
}

static json_t *encode_value(const struct field *field, const void *member)
{
	switch (field->kind) {
	case FIELD_NUMBER:
		return isfinite(*(const double *)member) ? json_real(*(const double *)member) :
							   json_null();
	case FIELD_COUNT:
		return json_integer((json_int_t)MIN(*(const uint64_t *)member, INT64_MAX));
	case FIELD_FLAG:
		return json_boolean(*(const bool *)member);
	case FIELD_TEXT:
		return json_text(*(char *const *)member);
	case FIELD_NOTES:
		return encode_notes(member);
	case FIELD_CHOICE:
		return json_string(field->names[*(const unsigned int *)member]);
	case FIELD_RECORD:
		return record_encode(field->type, member);
	default:
		return field->codec->encode(member);
	}
}

static json_t *encode_list(const struct field *field, const void *record)
{
	const char *items = member_at(void *, record, field->offset);
	json_t *list = json_array();

	for (size_t i = 0; i < member_at(size_t, record, field->count_offset); i++)
		if (json_array_append_new(list,
					  encode_value(field, items + i * field->item_size))) {
			json_decref(list);
			return NULL;
		}
	return list;
}

static bool is_empty(const json_t *value)
{
	return json_is_false(value) || json_is_null(value) ||
	       (json_is_number(value) && !json_number_value(value)) ||
	       (json_is_array(value) && !json_array_size(value));
}

static bool is_left_out(const struct field *field, const void *record)
{
	if (field->when == GUARDED)
		return !member_at(bool, record, field->guard_offset);
	if (field->item_size)
		return false;
	return field->kind == FIELD_ELSEWHERE ||
	       (field->kind == FIELD_RECORD && !member_at(bool, record, field->offset)) ||
	       (field->kind == FIELD_TEXT && !member_at(char *, record, field->offset)) ||
	       (field->kind == FIELD_CHOICE &&
		!field->names[member_at(unsigned int, record, field->offset)]);
}

json_t *record_encode(const struct record_type *type, const void *record)
{
	const struct head *head = record;
	json_t *object = json_object();
	int failed = 0;

	for (size_t i = 0; i < type->nr_fields; i++) {
		const struct field *field = &type->fields[i];
		bool sparse = field->when == SPARSE ||
			      (field->when != GUARDED && (head->absent_fields >> i & 1));
		json_t *value;

		if (is_left_out(field, record))
			continue;
		value = field->item_size ?
				encode_list(field, record) :
				encode_value(field, (const char *)record + field->offset);
		if (sparse && is_empty(value))
			json_decref(value);
		else if (value || !field->codec)
			failed |= json_object_set_new(object, field->key, value);
	}
	if (head->unknown_fields)
		failed |= json_object_update_missing_new(object,
							 json_deep_copy(head->unknown_fields));
	if (failed)
		json_decref(object);
	return failed ? NULL : object;
}

static int copy_notes(struct notes *to, const struct notes *from)
{
	to->items = from->count ? calloc(from->count, sizeof(*to->items)) : NULL;
	while (to->items && to->count < from->count &&
	       text_set(&to->items[to->count], from->items[to->count]))
		to->count++;
	return to->count == from->count ? 0 : -ENOMEM;
}

/* Through JSON, if the codec has no quicker way. */
static int copy_custom(const struct field_codec *codec, void *to, const void *from)
{
	struct mrc_error err;
	json_t *value;
	int ret;

	if (codec->copy)
		return codec->copy(to, from);
	value = codec->encode(from);
	ret = value && !json_is_null(value) ? codec->decode(value, to, &err) : 0;
	json_decref(value);
	return ret;
}

/* *@to is all zeroes. */
static int copy_value(const struct field *field, void *to, const void *from)
{
	switch (field->kind) {
	case FIELD_NUMBER:
		*(double *)to = *(const double *)from;
		return 0;
	case FIELD_COUNT:
		*(uint64_t *)to = *(const uint64_t *)from;
		return 0;
	case FIELD_FLAG:
		*(bool *)to = *(const bool *)from;
		return 0;
	case FIELD_CHOICE:
		*(unsigned int *)to = *(const unsigned int *)from;
		return 0;
	case FIELD_TEXT:
		return text_set(to, *(char *const *)from) ? 0 : -ENOMEM;
	case FIELD_NOTES:
		return copy_notes(to, from);
	case FIELD_RECORD:
		return record_copy(field->type, to, from);
	default:
		return copy_custom(field->codec, to, from);
	}
}

static int copy_list(const struct field *field, void *to, const void *from)
{
	const char *originals = member_at(void *, from, field->offset);
	size_t count = member_at(size_t, from, field->count_offset);
	char *items = member_at(void *, to, field->offset) =
		count ? calloc(count, field->item_size) : NULL;
	int ret = 0;

	if (!items)
		return count ? -ENOMEM : 0;
	member_at(size_t, to, field->count_offset) = count;
	for (size_t at = 0; !ret && at < count * field->item_size; at += field->item_size)
		ret = copy_value(field, items + at, originals + at);
	return ret;
}

int record_copy(const struct record_type *type, void *to, const void *from)
{
	struct head *head = memset(to, 0, type->size);
	const struct head *original = from;
	int ret = 0;

	head->present = original->present;
	head->absent_fields = original->absent_fields;
	head->unknown_fields = json_deep_copy(original->unknown_fields);
	if (original->unknown_fields && !head->unknown_fields)
		ret = -ENOMEM;
	for (size_t i = 0; !ret && i < type->nr_fields; i++) {
		const struct field *field = &type->fields[i];

		if (is_left_out(field, from))
			continue;
		if (field->when == GUARDED)
			member_at(bool, to, field->guard_offset) = true;
		ret = field->item_size ? copy_list(field, to, from) :
					 copy_value(field, (char *)to + field->offset,
						    (const char *)from + field->offset);
	}
	if (ret)
		record_free(type, to);
	return ret;
}

static void free_value(const struct field *field, void *member)
{
	if (field->kind == FIELD_TEXT)
		free(*(char **)member);
	else if (field->kind == FIELD_NOTES)
		notes_free(member);
	else if (field->kind == FIELD_RECORD)
		record_free(field->type, member);
	else if (field->codec && field->codec->free)
		field->codec->free(member);
}

void record_free(const struct record_type *type, void *record)
{
	for (const struct field *field = type->fields; field < type->fields + type->nr_fields;
	     field++) {
		char *items;

		if (!field->item_size) {
			free_value(field, (char *)record + field->offset);
			continue;
		}
		items = member_at(void *, record, field->offset);
		for (size_t i = 0; i < member_at(size_t, record, field->count_offset); i++)
			free_value(field, items + i * field->item_size);
		free(items);
	}
	json_decref(((struct head *)record)->unknown_fields);
	memset(record, 0, type->size);
}

void *list_grow(void *items, size_t *count, size_t item_size)
{
	size_t room = 4;
	char *grown;

	/* Asking for the same power of two again costs next to nothing, and needs no field. */
	while (room <= *count)
		room *= 2;
	memcpy(&grown, items, sizeof(grown));
	grown = reallocarray(grown, room, item_size);
	if (!grown)
		return NULL;
	memcpy(items, &grown, sizeof(grown));
	return memset(grown + (*count)++ * item_size, 0, item_size);
}

bool text_set(char **member, const char *text)
{
	char *copy = text ? strdup(text) : NULL;

	free(*member);
	*member = copy;
	return copy || !text;
}
