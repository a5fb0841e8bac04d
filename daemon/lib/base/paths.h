/* SPDX-License-Identifier: GPL-2.0 */
/* Where the daemon and its client meet, and where they keep things. */
#ifndef BASE_PATHS_H
#define BASE_PATHS_H

#include <sys/un.h>

#include "mrc/error.h"

#define SYSTEM_SOCKET "/run/mrcd/mrcd.sock"
#define SYSTEM_STATE_DIR "/var/lib/mrcd"

/* The socket of a daemon that this user runs: in $XDG_RUNTIME_DIR. NULL if there is none. */
const char *user_socket(void);
/* The state of such a daemon, or of a private one: $XDG_STATE_HOME/mrcd or ~/.local/state/mrcd. */
const char *user_state_dir(void);

int socket_address(const char *path, struct sockaddr_un *address, struct mrc_error *err);
/* Returns the descriptor. */
int socket_connect(const char *path, struct mrc_error *err);

#endif
