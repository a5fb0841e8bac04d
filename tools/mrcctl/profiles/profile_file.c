// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/profiles/profile_file.h"

#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "format/varlink.h"
#include "mrcctl/profiles/profile.h"
#include "store/snapshot.h"
#include "store/store.h"

#define FORMAT "mrc-profiles"
#define VERSION 1
/* An export of a full store is larger than other JSON files may be. */
#define FILE_MAX ((size_t)1 << 30)
/* One profile takes at most some 2 MiB more. */
#define BATCH_BYTES (API_REQUEST_MAX / 4)

int profiles_export(const char *state_dir, const json_t *names, json_t **ret_doc,
		    struct mrc_error *err)
{
	json_t *profiles = json_array(), *name, *profile;
	size_t i;

	json_array_foreach(names, i, name) {
		int ret = profile_call(state_dir, "Export", json_pack("{sO}", "name", name),
				       "profile", &profile, err);

		/* One damaged profile must not cost a backup of the rest. */
		if (ret == -EBADMSG && json_array_size(names) > 1) {
			log_warning("left out: %s", err->text);
			continue;
		}
		if (!ret && json_array_append_new(profiles, profile))
			ret = mrc_fail_memory(err);
		if (ret) {
			json_decref(profiles);
			return ret;
		}
	}
	*ret_doc =
		json_pack("{sssiso}", "format", FORMAT, "version", VERSION, "profiles", profiles);
	return *ret_doc ? 0 : mrc_fail_memory(err);
}

/* Under a new name it is a copy, which no measurement will change. */
static void rename_profile(json_t *profile, const char *name)
{
	json_set_text(profile, "name", name);
	json_object_set_new(profile, "key", json_textf("file:%s", name));
	json_set_count(profile, "owner", geteuid());
}

static int profile_of_curve(const char *path, const json_t *doc, json_t **ret_profile,
			    struct mrc_error *err)
{
	json_int_t now = time(NULL);
	struct curve curve, snapshot;
	json_t *packed, *profile;
	int ret = curve_decode(doc, &curve, err);
	enum level level = curve.level;

	if (!ret)
		ret = snapshot_of(&curve, &snapshot, err);
	curve_free(&curve);
	if (ret)
		return ret;
	if (!*snapshot.mrc.name)
		curve_name_from_path(&snapshot.mrc, path);
	packed = snapshot_pack(&snapshot);
	profile = json_pack("{sIsisOs[{sisIsO}{sisIsO}]}", "updated", now, "runs", 1, "curve",
			    packed, "history", "period", PERIOD_HOUR, "start",
			    now - now % PERIOD_HOUR, "curve", packed, "period", PERIOD_DAY, "start",
			    now - now % PERIOD_DAY, "curve", packed);
	json_set_text(profile, "level", level_names[level]);
	json_set_number(profile, "seconds",
			snapshot.mrc.clock == MRC_CLOCK_CPU_SECONDS ? snapshot.mrc.elapsed : 0);
	rename_profile(profile, snapshot.mrc.name);
	json_decref(packed);
	curve_free(&snapshot);
	*ret_profile = profile;
	return profile ? 0 : mrc_fail_memory(err);
}

static int profiles_of_document(const char *path, const json_t *doc, json_t **ret_profiles,
				struct mrc_error *err)
{
	json_t *profile;
	int ret;

	if (!strcmp(json_get_text(doc, "format"), "mrc-curve")) {
		ret = profile_of_curve(path, doc, &profile, err);
		if (!ret)
			*ret_profiles = json_pack("[o]", profile);
		return ret;
	}
	ret = json_need_format(doc, FORMAT, VERSION, err);
	if (ret)
		return ret;
	*ret_profiles = json_incref(json_object_get(doc, "profiles"));
	return json_is_array(*ret_profiles) ? 0 :
					      mrc_fail(err, EINVAL, "\"profiles\" must be a list");
}

static int check_profiles(json_t *profiles, const char *name, struct mrc_error *err)
{
	json_t *profile;
	size_t i;

	if (name && json_array_size(profiles) != 1)
		return mrc_fail(err, EINVAL, "--name is for one profile, and there are %zu",
				json_array_size(profiles));
	json_array_foreach(profiles, i, profile) {
		if (name)
			rename_profile(profile, name);
		if (store_check_profile(profile, err))
			return mrc_fail(err, EINVAL, "profile %zu: %s", i + 1, err->text);
	}
	return 0;
}

int profiles_read(const char *path, const char *name, json_t *profiles, struct mrc_error *err)
{
	json_t *doc, *found = NULL;
	int ret = json_read_up_to(path, FILE_MAX, &doc, err);

	if (ret)
		return ret;
	ret = profiles_of_document(path, doc, &found, err);
	if (!ret)
		ret = check_profiles(found, name, err);
	if (!ret && json_array_extend(profiles, found))
		ret = mrc_fail_memory(err);
	json_decref(found);
	json_decref(doc);
	return ret ? mrc_fail(err, -ret, "%s: %s", path, err->text) : 0;
}

int profiles_import(const char *state_dir, const json_t *profiles, bool replace, json_t *ids,
		    struct mrc_error *err)
{
	size_t next = 0, count = json_array_size(profiles);

	while (next < count) {
		json_t *batch = json_array(), *stored;
		size_t bytes = 0;
		int ret;

		for (size_t n = 0; next < count && n < STORE_BATCH_MAX && bytes < BATCH_BYTES;
		     n++) {
			json_t *profile = json_array_get(profiles, next++);

			bytes += json_dumpb(profile, NULL, 0, JSON_COMPACT);
			json_array_append(batch, profile);
		}
		ret = profile_call(state_dir, "Import",
				   json_pack("{sosb}", "profiles", batch, "replace", replace),
				   "ids", &stored, err);
		if (ret)
			return ret;
		json_array_extend(ids, stored);
		json_decref(stored);
	}
	return 0;
}
