/* SPDX-License-Identifier: GPL-2.0 */
/* The text of resctrl's `schemata` and `size` files: lines of NAME:id=value;id=value. */
#ifndef HOST_SCHEMATA_H
#define HOST_SCHEMATA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "mrc/error.h"

/* L2 and L3, each whole or split into code and data. */
#define SCHEMATA_MAX_LINES 6
/* An L2 for every core of the largest machine that Linux boots. */
#define SCHEMATA_MAX_DOMAINS 8192

struct schemata_entry {
	unsigned int domain;
	uint64_t value;
};

struct schemata_line {
	char name[8]; /* L2, L3, L3CODE, ... */
	unsigned int level;
	size_t count;			/* 0 in a group that is being set up for pseudo-locking */
	struct schemata_entry *entries; /* by ascending domain id */
};

/* Cache lines only: bandwidth and unknown resources are never read, so never written back. */
struct schemata {
	size_t count;
	struct schemata_line lines[SCHEMATA_MAX_LINES];
};

/* @base is 16 for masks and 10 for sizes. After a failure there is nothing to free. */
int schemata_parse(const char *text, int base, struct schemata *ret, struct mrc_error *err);
void schemata_free(struct schemata *schemata);

/* These return NULL for what is not there. */
const struct schemata_line *schemata_line(const struct schemata *schemata, const char *name);
const struct schemata_entry *schemata_entry(const struct schemata_line *line, unsigned int domain);

/* The longest run of ones in @mask; the lowest of equals. */
uint64_t mask_longest_run(uint64_t mask);
unsigned int mask_count(uint64_t mask);

#endif
