/* SPDX-License-Identifier: GPL-2.0 */
/* A curve document, cut down to what the store keeps of it. */
#ifndef STORE_SNAPSHOT_H
#define STORE_SNAPSHOT_H

#include "format/curve.h"

/* All zeroes is an empty snapshot, which adds nothing to an average or a peak. */
struct snapshot {
	struct mrc_curve curve;
	json_t *details; /* the document's other numbers, and its notes */
};

void snapshot_free(struct snapshot *snapshot);

int snapshot_from_document(const json_t *doc, struct snapshot *snapshot, struct mrc_error *err);
json_t *snapshot_to_document(const struct snapshot *snapshot);

/*
 * The form in the store and in exports: the document, with "points" as one text of sizes, rates
 * and errors, which takes a third of the room.
 */
json_t *snapshot_pack(const struct snapshot *snapshot);
int snapshot_unpack(const json_t *packed, struct snapshot *snapshot, struct mrc_error *err);

/* Both take @newer alone if the two cannot be combined. */
int snapshot_average(struct snapshot *sum, const struct snapshot *newer, double share);
int snapshot_peak(struct snapshot *peak, const struct snapshot *newer);

#endif
