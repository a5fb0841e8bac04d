/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's Varlink interfaces. No method waits for a measurement: its client polls. */
#ifndef API_API_H
#define API_API_H

#include "base/json.h"
#include "core/daemon.h"
#include "format/varlink.h"
#include "host/access.h"

struct api_call {
	struct daemon *daemon;
	const struct peer *peer;
	const void *client;	  /* stands for the connection */
	const json_t *parameters; /* an object, from anybody: check it with json_need_*() */
	json_t *reply;		  /* an empty object, to fill */
};

/*
 * A failure becomes the error io.mrcd.Monitor.Failed, with the errno's name and the text. The
 * client's client_call() turns it back into both.
 */
struct api_method {
	const char *name;
	int (*run)(struct api_call *call, struct mrc_error *err);
	enum work_kind kind; /* a quick call that names a target is not quick */
};

struct api_interface {
	const char *name;		  /* such as "io.mrcd.Monitor" */
	const char *description;	  /* in Varlink's interface language */
	const struct api_method *methods; /* ended by one with no name */
};

#define API_INTERFACE(interface) REGISTER(mrc_interfaces, interface)

/* What kind of work a request is. This takes no time, whatever its length. */
enum work_kind api_kind(const char *request, size_t length);
/* The reply that stands for a failure. */
json_t *api_failure(int code, const char *message);
/* Answers one request. Returns the reply, or NULL if the client asked for none. */
json_t *api_dispatch(struct daemon *daemon, const struct peer *peer, const void *client,
		     const char *request, size_t length);

#endif
