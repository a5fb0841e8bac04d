// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/profiles/profile.h"

#include <stdlib.h>

#include "mrcctl/client.h"

/* Kept open, or each of many profiles would start a private daemon of its own. */
static struct client *client;

static void close_client(void)
{
	client_close(client);
}

int profile_call(const char *state_dir, const char *method, json_t *parameters, const char *key,
		 json_t **ret_value, struct mrc_error *err)
{
	char name[64];
	json_t *reply;
	int ret;

	if (!client) {
		ret = client_open(state_dir, NULL, &client, err);
		if (ret) {
			client = NULL;
			json_decref(parameters);
			return ret;
		}
		atexit(close_client);
	}
	snprintf(name, sizeof(name), "io.mrcd.Profiles.%s", method);
	ret = client_call(client, name, parameters, &reply, err);
	if (ret)
		return ret;
	*ret_value = json_incref(key ? json_object_get(reply, key) : reply);
	json_decref(reply);
	return *ret_value ? 0 : mrc_fail(err, EPROTO, "the daemon's answer has no \"%s\"", key);
}

static int get(const char *state_dir, json_t *parameters, double since_seconds, json_t **ret_curve,
	       struct mrc_error *err)
{
	if (since_seconds > 0)
		json_set_number(parameters, "since_seconds", since_seconds);
	return profile_call(state_dir, "Get", parameters, "curve", ret_curve, err);
}

int profile_fetch(const char *state_dir, const char *name, double since_seconds, json_t **ret_curve,
		  struct mrc_error *err)
{
	return get(state_dir, json_pack("{so}", "name", json_text(name)), since_seconds, ret_curve,
		   err);
}

int profile_recall(const char *state_dir, const json_t *target, const char *level,
		   double since_seconds, json_t **ret_curve, struct mrc_error *err)
{
	json_t *parameters = json_pack("{sOss*}", "target", target, "level", level);
	int ret = get(state_dir, parameters, since_seconds, ret_curve, err);

	/* Measuring needs no store, and has the better words for a target that is wrong. */
	return ret && since_seconds <= 0 ? -ENOENT : ret;
}
