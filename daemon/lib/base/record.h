/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A record is a struct with a table of its fields, by which it is read from JSON, written, copied
 * and freed. What the table does not name is kept, and written again.
 *
 *	struct job {
 *		RECORD_HEAD;
 *		char *name;
 *		uint64_t size;
 *	};
 *
 *	RECORD_TYPE(job, FIELD(job, name, .when = REQUIRED), FIELD(job, size));
 *	ret = record_decode(&job_type, object, &job, err);
 */
#ifndef BASE_RECORD_H
#define BASE_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/notes.h"
#include "mrc/error.h"

struct json_t;

/*
 * The start of every record; all zeroes is an empty one. A record within another is written only
 * if it is `present`. The rest is this module's: a field that was absent when it was read stays
 * so while it is zero.
 */
#define RECORD_HEAD             \
	bool present;           \
	uint64_t absent_fields; \
	struct json_t *unknown_fields

enum field_kind {
	FIELD_NUMBER, /* double */
	FIELD_COUNT,  /* uint64_t */
	FIELD_FLAG,   /* bool */
	FIELD_TEXT,   /* char *, which the record owns; NULL is not written */
	FIELD_NOTES,  /* struct notes */
	FIELD_CHOICE, /* an enum, spelled as one of `names`; a value with no name is not written */
	FIELD_RECORD,
	FIELD_CUSTOM,
	FIELD_ELSEWHERE, /* a known key that the caller reads and writes */
};

/* A key that is absent or null reads as zero, unless this says otherwise. */
enum field_presence {
	ALWAYS,
	REQUIRED, /* it is an error to leave it out */
	SPARSE,	  /* not written while it is zero or empty */
	GUARDED,  /* there exactly if a bool of the record is true */
	NULLABLE, /* a number that reads as NAN, and is written as null if it is not finite */
};

/* Each is given the address of the member. encode() returns NULL to write nothing. */
struct field_codec {
	int (*decode)(const struct json_t *value, void *member, struct mrc_error *err);
	struct json_t *(*encode)(const void *member);
	void (*free)(void *member);
	int (*copy)(void *to, const void *from); /* optional */
};

struct field {
	const char *key;
	enum field_kind kind;
	enum field_presence when;
	size_t offset, guard_offset;
	size_t item_size, count_offset; /* of a list, whose items are of `kind` */
	const char *const *names;
	size_t nr_names;
	const struct record_type *type;
	const struct field_codec *codec;
};

struct record_type {
	size_t size;
	const struct field *fields;
	size_t nr_fields;
};

/* clang-format off */
#define MEMBER_OF(tag, member) (((struct tag *)0)->member)
#define KIND_OF(value) _Generic(value, double: FIELD_NUMBER, uint64_t: FIELD_COUNT, \
	bool: FIELD_FLAG, char *: FIELD_TEXT, struct notes: FIELD_NOTES)
#define AT(tag, member, name) .key = (name), .offset = offsetof(struct tag, member)
#define ITEMS(tag, member) .item_size = sizeof(*MEMBER_OF(tag, member)), \
	.count_offset = offsetof(struct tag, nr_##member)

/* The key is the member's name, except in the forms that end in _AS. */
#define FIELD_AS(tag, member, key, ...) \
	{ AT(tag, member, key), .kind = KIND_OF(MEMBER_OF(tag, member)), __VA_ARGS__ }
#define FIELD(tag, member, ...) FIELD_AS(tag, member, #member, __VA_ARGS__)
/* Goes with a `bool has_MEMBER`. */
#define FIELD_IF(tag, member) \
	FIELD(tag, member, .when = GUARDED, .guard_offset = offsetof(struct tag, has_##member))
#define CHOICE(tag, member, words, ...) { AT(tag, member, #member), .kind = FIELD_CHOICE, \
	.names = (words), .nr_names = ARRAY_SIZE(words), __VA_ARGS__ }
#define NESTED_AS(tag, member, key, inner, ...) \
	{ AT(tag, member, key), .kind = FIELD_RECORD, .type = &inner##_type, __VA_ARGS__ }
#define NESTED(tag, member, inner, ...) NESTED_AS(tag, member, #member, inner, __VA_ARGS__)
/* A pointer to items that the record owns, which goes with a `size_t nr_MEMBER`. */
#define LIST(tag, member, ...) { AT(tag, member, #member), ITEMS(tag, member), \
	.kind = KIND_OF(*MEMBER_OF(tag, member)), __VA_ARGS__ }
#define NESTED_LIST(tag, member, inner, ...) NESTED(tag, member, inner, ITEMS(tag, member), __VA_ARGS__)
#define CUSTOM(tag, member, how, ...) \
	{ AT(tag, member, #member), .kind = FIELD_CUSTOM, .codec = &(how), __VA_ARGS__ }
#define ELSEWHERE(name) { .key = (name), .kind = FIELD_ELSEWHERE }

/* Defines `TAG_type`, of at most 64 fields. */
#define RECORD_TYPE(tag, ...) \
	static const struct field tag##_fields[] = { __VA_ARGS__ }; \
	_Static_assert(ARRAY_SIZE(tag##_fields) <= 64, "too many fields"); \
	const struct record_type tag##_type = { sizeof(struct tag), tag##_fields, ARRAY_SIZE(tag##_fields) }
/* clang-format on */

/* Overwrites *@record, and leaves it empty on failure. The error names the field. */
int record_decode(const struct record_type *type, const struct json_t *object, void *record,
		  struct mrc_error *err);
/* NULL when out of memory. */
struct json_t *record_encode(const struct record_type *type, const void *record);
int record_copy(const struct record_type *type, void *to, const void *from);
/* Frees what @record holds, and leaves it empty. */
void record_free(const struct record_type *type, void *record);

/* Appends an item of all zeroes to the list @member of *@record. Gives it, or NULL. */
#define list_append(record, member)                                                     \
	((typeof((record)->member))list_grow(&(record)->member, &(record)->nr_##member, \
					     sizeof(*(record)->member)))
void *list_grow(void *items, size_t *count, size_t item_size);

/* Makes *@member a copy of @text, which may be NULL. False when out of memory. */
bool text_set(char **member, const char *text);

#endif
