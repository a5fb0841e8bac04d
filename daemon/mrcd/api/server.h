/* SPDX-License-Identifier: GPL-2.0 */
/* The sockets that Varlink is served on. */
#ifndef API_SERVER_H
#define API_SERVER_H

#include <systemd/sd-event.h>

#include "core/daemon.h"

/* Binds @path, unless a daemon already answers there. Returns the descriptor. */
int server_bind(const char *path, struct mrc_error *err);
/* All the rest is for the thread of @event. */
int server_start(struct daemon *daemon, sd_event *event);
/* Accepts clients on @fd, which it takes over. */
int server_listen(int fd, struct mrc_error *err);
/* Serves a client that is already connected. A private daemon ends when it leaves. */
int server_serve(int fd, struct mrc_error *err);
/* About once a second. */
void server_tick(void);
/* Hangs up on all. Calls that are under way go on, and server_free() follows when they are done. */
void server_stop(void);
void server_free(void);

#endif
