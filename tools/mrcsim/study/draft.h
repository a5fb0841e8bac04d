/* SPDX-License-Identifier: GPL-2.0 */
/* A trace that is written in memory, so that its file is replaced whole or not at all. */
#ifndef MRCSIM_DRAFT_H
#define MRCSIM_DRAFT_H

#include <stdio.h>

#include "mrc/error.h"

/* It must not move while it is open. All zeroes may be freed. */
struct draft {
	FILE *stream;
	char *text; /* valid after draft_flush() */
	size_t length;
};

int draft_open(struct draft *draft, struct mrc_error *err);
int draft_flush(struct draft *draft, struct mrc_error *err);
int draft_save(struct draft *draft, const char *path, struct mrc_error *err);
void draft_free(struct draft *draft);

#endif
