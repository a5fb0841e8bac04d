/* SPDX-License-Identifier: GPL-2.0 */
/* A connection to mrcd. */
#ifndef MRCCTL_CLIENT_H
#define MRCCTL_CLIENT_H

#include "base/json.h"

#define MONITOR_METHOD(name) "io.mrcd.Monitor." name

struct client;

/* Connects to the daemon at $MRCD_SOCKET or the usual places. -ECONNREFUSED if none answers. */
int client_connect(struct client **client, struct mrc_error *err);

/*
 * The same, but starts a private daemon if none answers. It also does so if either directory is
 * given, since a running daemon has its own.
 */
int client_open(const char *state_dir, const char *resctrl_root, struct client **client,
		struct mrc_error *err);
bool client_is_private(const struct client *client);
/* Takes NULL. Waits for a private daemon to end. */
void client_close(struct client *client);

/*
 * Calls a method, such as "io.mrcd.Monitor.List". Frees @parameters, which may be NULL. *@reply
 * is the caller's to free; @reply may be NULL. Fails with the errno that the method gave.
 */
int client_call(struct client *client, const char *method, json_t *parameters, json_t **reply,
		struct mrc_error *err);
/* The same, for the one value of the reply that is under @key. */
int client_get(struct client *client, const char *method, json_t *parameters, const char *key,
	       json_t **value, struct mrc_error *err);

#endif
