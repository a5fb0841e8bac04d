// SPDX-License-Identifier: GPL-2.0
/* Any user can hand the daemon a profile, whose curves it then combines and stores. */
#include "daemon/store/snapshot.h"
#include "daemon/store/store.h"
#include "mrc/combine.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	json_t *doc = json_loadb((const char *)data, size, 0, NULL);
	const json_t *entry = json_array_get(json_object_get(doc, "history"), 0);
	struct snapshot latest = { 0 }, peak = { 0 };
	struct mrc_error err;

	if (!store_check_profile(doc, &err) &&
	    !snapshot_unpack(json_object_get(doc, "curve"), &latest, &err) &&
	    !snapshot_unpack(json_object_get(entry, "curve"), &peak, &err)) {
		(void)mrc_curve_difference(&latest.curve, &peak.curve);
		if (!snapshot_average(&latest, &peak, 0.3) && !snapshot_peak(&peak, &latest)) {
			json_decref(snapshot_pack(&peak));
			json_decref(snapshot_to_document(&peak));
		}
	}
	snapshot_free(&latest);
	snapshot_free(&peak);
	json_decref(doc);
	return 0;
}
