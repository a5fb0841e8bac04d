/* SPDX-License-Identifier: GPL-2.0 */
/* The sockets that Varlink is served on. */
#ifndef API_SERVER_H
#define API_SERVER_H

#include "core/daemon.h"

/* Binds @path, unless a daemon already answers there. Returns the descriptor. */
int server_bind(const char *path, struct mrc_error *err);
/* Accepts clients on @fd, which it takes over. */
int server_listen(struct daemon *daemon, int fd, struct mrc_error *err);
/* Serves a client that is already connected. A private daemon ends when it leaves. */
int server_serve(struct daemon *daemon, int fd, struct mrc_error *err);
void server_stop(void);

#endif
