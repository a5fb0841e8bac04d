// SPDX-License-Identifier: GPL-2.0
#include "base/notes.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool contains(const struct notes *notes, const char *text)
{
	for (size_t i = 0; i < notes->count; i++)
		if (!strcmp(notes->items[i], text))
			return true;
	return false;
}

void notes_add(struct notes *notes, const char *format, ...)
{
	char *text, **items = NULL;
	va_list args;
	int length;

	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0)
		return;
	if (notes && !contains(notes, text))
		items = reallocarray(notes->items, notes->count + 1, sizeof(*items));
	if (!items) {
		free(text);
		return;
	}
	notes->items = items;
	items[notes->count++] = text;
}

void notes_add_all(struct notes *notes, const struct notes *more)
{
	for (size_t i = 0; i < more->count; i++)
		notes_add(notes, "%s", more->items[i]);
}

void notes_remove_tail(struct notes *notes, const struct notes *tail)
{
	for (size_t i = tail->count; i-- && notes->count;)
		if (!strcmp(notes->items[notes->count - 1], tail->items[i]))
			free(notes->items[--notes->count]);
}

void notes_free(struct notes *notes)
{
	for (size_t i = 0; i < notes->count; i++)
		free(notes->items[i]);
	free(notes->items);
	*notes = (struct notes){ 0 };
}
