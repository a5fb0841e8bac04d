/* SPDX-License-Identifier: GPL-2.0 */
/* A live curve's misses, by the kind of page that misses. */
#ifndef FORMAT_CURVE_KINDS_H
#define FORMAT_CURVE_KINDS_H

#include "base/record.h"

enum page_kind {
	PAGE_ANONYMOUS,	  /* it would come back from swap, so shared memory is among them */
	PAGE_MAPPED_FILE, /* from its file, through a page fault */
	PAGE_CACHED,	  /* from its file, through read() or write() */
	PAGE_KINDS,
};

/* The rates add up to the curve's at that size. */
struct kind_rates {
	RECORD_HEAD;
	uint64_t size;
	double rates[PAGE_KINDS];
};

struct curve;

extern const struct record_type kind_rates_type;

/* Adds the next size, or replaces the last if @size is no larger. 0 or -ENOMEM. */
int curve_add_kinds(struct curve *curve, uint64_t size, const double rates[PAGE_KINDS]);
/* Straight lines join the sizes. It is not `present` if the curve does not tell kinds apart. */
struct kind_rates curve_kinds_at(const struct curve *curve, double size);
int curve_check_kinds(const struct curve *curve, struct mrc_error *err);

#endif
