/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Curves from the daemon's profile store. Each is a curve document with a "remembered" field.
 * @state_dir is NULL for the running daemon's store, or failing that the user's own.
 * @since_seconds is 0 for the latest curve, and otherwise asks for the peak of that span.
 */
#ifndef MRCCTL_PROFILES_PROFILE_H
#define MRCCTL_PROFILES_PROFILE_H

#include "base/json.h"
#include "format/remembered.h"

/* For --profile NAME. */
int profile_fetch(const char *state_dir, const char *name, double since_seconds, json_t **ret_curve,
		  struct mrc_error *err);

/*
 * For a target, as the daemon takes it; @level may be NULL. -ENOENT means that it must be
 * measured: it is not known or, unless a peak was asked for, the store cannot be read.
 */
int profile_recall(const char *state_dir, const json_t *target, const char *level,
		   double since_seconds, json_t **ret_curve, struct mrc_error *err);

/*
 * Calls a method of io.mrcd.Profiles, frees @parameters, and gives the reply's @key, or with no
 * key all of it. All calls share one connection, so @state_dir must be the same in each.
 */
int profile_call(const char *state_dir, const char *method, json_t *parameters, const char *key,
		 json_t **ret_value, struct mrc_error *err);

#endif
