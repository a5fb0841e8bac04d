/* SPDX-License-Identifier: GPL-2.0 */
/* The curve document, "mrc-curve". Its makers add fields of their own, and "notes". */
#ifndef FORMAT_CURVE_H
#define FORMAT_CURVE_H

#include "base/json.h"
#include "mrc/curve.h"

/* NULL when out of memory. */
json_t *curve_to_json(const struct mrc_curve *curve);

/* Checks everything. On success the caller frees @curve. */
int curve_from_json(const json_t *doc, struct mrc_curve *curve, struct mrc_error *err);

/*
 * A set-associative cache, whose document has "ways", really can miss more when it is larger. The
 * function above levels such a rise for the models; this one keeps it, for views.
 */
int curve_from_json_as_is(const json_t *doc, struct mrc_curve *curve, struct mrc_error *err);

/*
 * Reads a curve file, and names it after the file if it has no name. Either of @curve and @doc
 * may be NULL.
 */
int curve_read(const char *path, struct mrc_curve *curve, json_t **doc, struct mrc_error *err);

/* Names a curve after the last part of @path, up to its first dot. */
void curve_name_from_path(struct mrc_curve *curve, const char *path);

const char *curve_unit_name(enum mrc_unit unit);
const char *curve_clock_name(enum mrc_clock clock);

#endif
