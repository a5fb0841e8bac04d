// SPDX-License-Identifier: GPL-2.0
/* A file of profiles. Any user can hand one to the daemon, which combines and stores its curves. */
#include "mrc/combine.h"
#include "mrcctl/profiles/profile_file.h"
#include "store/snapshot.h"
#include "tests/fuzz/support/fuzz.h"

/* What the store writes and cannot read back is lost. */
static void store_and_load(const struct curve *snapshot)
{
	json_t *packed = snapshot_pack(snapshot);
	struct curve loaded;
	struct mrc_error err;

	if (snapshot_unpack(packed, &loaded, &err)) {
		fprintf(stderr, "cannot read back a stored curve: %s\n", err.text);
		abort();
	}
	json_decref(curve_encode(&loaded));
	curve_free(&loaded);
	json_decref(packed);
}

static void combine(const json_t *profile)
{
	const json_t *entry = json_array_get(json_object_get(profile, "history"), 0);
	struct curve latest = { 0 }, peak = { 0 };
	struct mrc_error err;

	if (snapshot_unpack(json_object_get(profile, "curve"), &latest, &err))
		abort();
	store_and_load(&latest);
	if (!snapshot_unpack(json_object_get(entry, "curve"), &peak, &err)) {
		(void)mrc_curve_difference(&latest.mrc, &peak.mrc);
		if (!snapshot_average(&latest, &peak, 0.3) && !snapshot_peak(&peak, &latest)) {
			store_and_load(&latest);
			store_and_load(&peak);
		}
	}
	curve_free(&latest);
	curve_free(&peak);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	json_t *profiles = json_array();
	struct mrc_error err;

	fuzz_check_refusal(profiles_read(path, NULL, profiles, &err), &err, path);
	for (size_t i = 0; i < json_array_size(profiles); i++)
		combine(json_array_get(profiles, i));
	json_decref(profiles);
	return 0;
}
