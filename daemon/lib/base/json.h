/* SPDX-License-Identifier: GPL-2.0 */
/* JSON documents: what jansson leaves to its users. */
#ifndef BASE_JSON_H
#define BASE_JSON_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"
#include "mrc/error.h"

#define JSON_FILE_MAX ((size_t)64 << 20)
/* Twelve digits spare readers the noise of binary fractions. */
#define JSON_STYLE JSON_REAL_PRECISION(12)

/* json_dumps() in that style, which also escapes the controls that JSON would let through. */
char *json_format(const json_t *doc, size_t flags);

/* Reads a user's file, or "-" for stdin, in any encoding that text_read() takes. */
int json_read(const char *path, json_t **doc, struct mrc_error *err);
int json_read_up_to(const char *path, size_t limit, json_t **doc, struct mrc_error *err);
/* Parses text that may have @limit bytes, which also bounds its values. @name is for messages. */
int json_parse(const char *name, const char *text, size_t length, size_t limit, json_t **doc,
	       struct mrc_error *err);
/* Replaces a file in one step. */
int json_write(const char *path, const json_t *doc, struct mrc_error *err);

/* Unlike json_string(), these take any bytes: what is not UTF-8 becomes U+FFFD. */
json_t *json_text(const char *text);
json_t *json_textf(const char *format, ...) PRINTF(1, 2);

/* These do nothing to a NULL @object. A number that is not finite is set as null. */
void json_set_text(json_t *object, const char *key, const char *text);
void json_set_number(json_t *object, const char *key, double value);
void json_set_count(json_t *object, const char *key, uint64_t count);
void json_set_bool(json_t *object, const char *key, bool value);

/* Adds a sentence to the document's "notes", which every view shows, unless it is there. */
void json_add_note(json_t *doc, const char *format, ...) PRINTF(2, 3);

/* For our own documents: "", 0 or false when @object is NULL or has no such value. */
const char *json_get_text(const json_t *object, const char *key);
double json_get_number(const json_t *object, const char *key);
uint64_t json_get_count(const json_t *object, const char *key);
bool json_get_bool(const json_t *object, const char *key);

/* For other people's: a value that is missing or of the wrong kind is an error naming @key. */
int json_need_text(const json_t *object, const char *key, const char **text, struct mrc_error *err);
int json_need_number(const json_t *object, const char *key, double *value, struct mrc_error *err);
int json_need_count(const json_t *object, const char *key, uint64_t *count, struct mrc_error *err);
/* Whether @value is a whole number, 0 or more, which is then stored. */
bool json_count_value(const json_t *value, uint64_t *count);
/* Checks "format", and that "version" is from 1 to @newest. */
int json_need_format(const json_t *doc, const char *format, uint64_t newest, struct mrc_error *err);

/* Whether @key is there and not null. */
bool json_has(const json_t *object, const char *key);

#endif
