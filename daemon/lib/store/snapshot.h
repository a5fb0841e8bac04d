/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A snapshot is a curve cut down to what the store keeps of it. An empty one adds nothing to an
 * average or a peak.
 */
#ifndef STORE_SNAPSHOT_H
#define STORE_SNAPSHOT_H

#include "base/json.h"
#include "format/curve.h"

int snapshot_of(const struct curve *curve, struct curve *snapshot, struct mrc_error *err);

/*
 * The form in the store and in exports: the document, with "points" as one text of sizes, rates
 * and errors, which takes a third of the room.
 */
json_t *snapshot_pack(const struct curve *snapshot);
int snapshot_unpack(const json_t *packed, struct curve *snapshot, struct mrc_error *err);

/* Both take @newer alone if the two cannot be combined. */
int snapshot_average(struct curve *sum, const struct curve *newer, double share);
int snapshot_peak(struct curve *peak, const struct curve *newer);

#endif
