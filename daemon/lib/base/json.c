// SPDX-License-Identifier: GPL-2.0
#include "base/json.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "base/file.h"
#include "base/term.h"
#include "base/units.h"

/* Parsed, the three bytes of "{}," take over 200. Real documents spend more text than this on each. */
#define BYTES_PER_VALUE 8
#define BYTES_PER_CONTAINER 32

int json_read(const char *path, json_t **doc, struct mrc_error *err)
{
	return json_read_up_to(path, JSON_FILE_MAX, doc, err);
}

/* Counts without parsing, so invalid text gives some count too. */
static void count_values(const char *text, size_t length, size_t *values, size_t *containers)
{
	bool quoted = false;

	*values = *containers = 0;
	for (size_t i = 0; i < length; i++) {
		bool opens = !quoted && (text[i] == '{' || text[i] == '[');

		*containers += opens;
		*values += opens || (!quoted && text[i] == ',');
		quoted ^= text[i] == '"';
		i += quoted && text[i] == '\\';
	}
}

int json_parse(const char *name, const char *text, size_t length, size_t limit, json_t **doc,
	       struct mrc_error *err)
{
	size_t values, containers;
	json_error_t why;

	*doc = NULL;
	count_values(text, length, &values, &containers);
	if (values > limit / BYTES_PER_VALUE)
		return mrc_fail(err, E2BIG, "%s: more than the limit of %s values", name,
				format_count(limit / BYTES_PER_VALUE).text);
	if (containers > limit / BYTES_PER_CONTAINER)
		return mrc_fail(err, E2BIG, "%s: more than the limit of %s objects and lists", name,
				format_count(limit / BYTES_PER_CONTAINER).text);
	errno = 0;
	*doc = json_loadb(text, length, JSON_REJECT_DUPLICATES, &why);
	if (*doc)
		return 0;
	/* jansson calls most failures to allocate a fault of the text. */
	if (errno == ENOMEM)
		return mrc_fail(err, ENOMEM, "%s: not enough memory to read it", name);
	return mrc_fail(err, EINVAL, "%s:%d:%d: not valid JSON: %s", name, why.line, why.column,
			why.text);
}

int json_read_up_to(const char *path, size_t limit, json_t **doc, struct mrc_error *err)
{
	size_t length = 0;
	char *text;
	int ret = text_read(path, limit, &text, &length, err);

	if (ret)
		return ret;
	ret = json_parse(path, text, length, limit, doc, err);
	free(text);
	return length ? ret : mrc_fail(err, EINVAL, "%s: the file is empty", path);
}

char *json_format(const json_t *doc, size_t flags)
{
	char *text = json_dumps(doc, JSON_STYLE | flags), *safe, *to;
	size_t controls = 0;

	for (const char *c = text; c && *c; c++)
		controls += *c == 0x7f || term_is_c1(c);
	if (!controls)
		return text;
	to = safe = malloc(strlen(text) + controls * strlen("\\u0000") + 1);
	for (const char *c = text; safe && *c; c++) {
		if (*c == 0x7f || term_is_c1(c))
			to += sprintf(to, "\\u%04x", (unsigned char)(*c == 0x7f ? *c : *++c));
		else
			*to++ = *c;
	}
	if (safe)
		*to = '\0';
	free(text);
	return safe;
}

int json_write(const char *path, const json_t *doc, struct mrc_error *err)
{
	char *text = json_format(doc, JSON_INDENT(1));
	size_t length;
	int ret;

	if (!text)
		return mrc_fail_memory(err);
	length = strlen(text);
	text[length] = '\n';
	ret = file_replace(path, text, length + 1, 0666, err);
	free(text);
	return ret;
}

/* The length of the character at @text if jansson takes it as UTF-8, or 0. */
static size_t character_length(const char *text)
{
	unsigned char lead = (unsigned char)*text;
	size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
	json_t *trial;

	if (lead < 0x80)
		return 1;
	trial = json_stringn(text, strnlen(text, length));
	json_decref(trial);
	return trial ? length : 0;
}

json_t *json_text(const char *text)
{
	json_t *string = json_string(text);
	char *mended, *to;

	if (string || !text)
		return string;
	to = mended = malloc(3 * strlen(text) + 1);
	if (!mended)
		return NULL;
	while (*text) {
		size_t length = character_length(text);

		to = length ? mempcpy(to, text, length) : mempcpy(to, "\xef\xbf\xbd", 3);
		text += MAX(length, 1);
	}
	string = json_stringn(mended, (size_t)(to - mended));
	free(mended);
	return string;
}

static json_t *json_vtextf(const char *format, va_list args)
{
	json_t *string;
	char *text;

	if (vasprintf(&text, format, args) < 0)
		return NULL;
	string = json_text(text);
	free(text);
	return string;
}

json_t *json_textf(const char *format, ...)
{
	json_t *string;
	va_list args;

	va_start(args, format);
	string = json_vtextf(format, args);
	va_end(args);
	return string;
}

void json_set_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, json_text(text));
}

void json_set_number(json_t *object, const char *key, double value)
{
	json_object_set_new(object, key, isfinite(value) ? json_real(value) : json_null());
}

void json_set_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key, json_integer((json_int_t)MIN(count, INT64_MAX)));
}

void json_set_bool(json_t *object, const char *key, bool value)
{
	json_object_set_new(object, key, json_boolean(value));
}

void json_add_note(json_t *doc, const char *format, ...)
{
	json_t *notes = json_object_get(doc, "notes"), *note;
	va_list args;

	if (!json_is_array(notes) && json_object_set_new(doc, "notes", notes = json_array()))
		return;
	va_start(args, format);
	note = json_vtextf(format, args);
	va_end(args);
	for (size_t i = 0; i < json_array_size(notes); i++)
		if (json_equal(json_array_get(notes, i), note)) {
			json_decref(note);
			return;
		}
	json_array_append_new(notes, note);
}

const char *json_get_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

double json_get_number(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

uint64_t json_get_count(const json_t *object, const char *key)
{
	uint64_t count = 0;

	return json_need_count(object, key, &count, NULL) ? 0 : count;
}

bool json_get_bool(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_true(value);
}

bool json_has(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return value && !json_is_null(value);
}

static int wrong_kind(const json_t *value, const char *key, const char *kind, struct mrc_error *err)
{
	if (!value)
		return mrc_fail(err, EINVAL, "\"%s\" is missing", key);
	return mrc_fail(err, EINVAL, "\"%s\" must be %s", key, kind);
}

int json_need_text(const json_t *object, const char *key, const char **text, struct mrc_error *err)
{
	const json_t *value = json_object_get(object, key);

	*text = json_string_value(value);
	return *text ? 0 : wrong_kind(value, key, "a string", err);
}

int json_need_number(const json_t *object, const char *key, double *value, struct mrc_error *err)
{
	const json_t *number = json_object_get(object, key);

	*value = json_number_value(number);
	return json_is_number(number) ? 0 : wrong_kind(number, key, "a number", err);
}

int json_need_count(const json_t *object, const char *key, uint64_t *count, struct mrc_error *err)
{
	const json_t *value = json_object_get(object, key);

	return json_count_value(value, count) ?
		       0 :
		       wrong_kind(value, key, "a whole number, 0 or more", err);
}

bool json_count_value(const json_t *value, uint64_t *count)
{
	double real = json_number_value(value);

	/* Some writers spell every number with a point. */
	if (!json_is_number(value) || real < 0 || real != floor(real) ||
	    (json_is_real(value) && real >= 0x1p63))
		return false;
	*count = json_is_real(value) ? (uint64_t)real : (uint64_t)json_integer_value(value);
	return true;
}

int json_need_format(const json_t *doc, const char *format, uint64_t newest, struct mrc_error *err)
{
	uint64_t version = 0;
	int ret;

	if (strcmp(json_get_text(doc, "format"), format))
		return mrc_fail(err, EINVAL, "\"format\" is not \"%s\"", format);
	ret = json_need_count(doc, "version", &version, err);
	if (!ret && (!version || version > newest))
		return mrc_fail(err, EPROTONOSUPPORT,
				"version %" PRIu64
				" of %s is unknown; this release reads up to %" PRIu64,
				version, format, newest);
	return ret;
}
