/* SPDX-License-Identifier: GPL-2.0 */
/* Profiles to and from a file, "mrc-profiles". */
#ifndef MRCCTL_PROFILES_PROFILE_FILE_H
#define MRCCTL_PROFILES_PROFILE_FILE_H

#include "base/json.h"

/* The document of the profiles that the array @names chooses. */
int profiles_export(const char *state_dir, const json_t *names, json_t **ret_doc,
		    struct mrc_error *err);

/*
 * Appends to @profiles those of such a file, or one made of a curve file, all checked. A @name
 * other than NULL renames the file's one profile.
 */
int profiles_read(const char *path, const char *name, json_t *profiles, struct mrc_error *err);

/* Stores them in batches. @ids gains the ids of those that were stored, also after a failure. */
int profiles_import(const char *state_dir, const json_t *profiles, bool replace, json_t *ids,
		    struct mrc_error *err);

#endif
