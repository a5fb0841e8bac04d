/* SPDX-License-Identifier: GPL-2.0 */
/* Sentences for a person that travel with a result. They are escaped where they are shown. */
#ifndef BASE_NOTES_H
#define BASE_NOTES_H

#include <stddef.h>

#include "base/util.h"

/* All zeroes is an empty list. */
struct notes {
	char **items;
	size_t count;
};

/* Adds a sentence, unless it is there already, @notes is NULL or memory has run out. */
void notes_add(struct notes *notes, const char *format, ...) PRINTF(2, 3);
void notes_add_all(struct notes *notes, const struct notes *more);
/* Undoes notes_add_all(). Documents repeat their details at the end of their notes. */
void notes_remove_tail(struct notes *notes, const struct notes *tail);
void notes_free(struct notes *notes);

#endif
