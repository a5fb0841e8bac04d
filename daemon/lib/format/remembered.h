/* SPDX-License-Identifier: GPL-2.0 */
/* The "remembered" field of a curve that comes from the profile store, for a person. */
#ifndef FORMAT_REMEMBERED_H
#define FORMAT_REMEMBERED_H

#include "base/json.h"

#define REMEMBERED_WORDS_SIZE 200

/* "remembered from 3 runs, 2 h ago". Returns @words. */
const char *remembered_words(const json_t *remembered, char *words, size_t size);

#endif
