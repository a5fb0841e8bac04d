/* SPDX-License-Identifier: GPL-2.0 */
/* Access patterns leak secrets, so a user sees only processes that they could trace. */
#ifndef HOST_ACCESS_H
#define HOST_ACCESS_H

#include "host/process.h"

/* Who is asking. All zeroes is root. */
struct peer {
	uid_t uid;
	gid_t gid;
	bool confined;	      /* in a user namespace other than the daemon's */
	ino_t user_namespace; /* which one, if so; 0 when unknown */
};

int peer_of_socket(int fd, struct peer *peer);
bool peer_is_root(const struct peer *peer);
/* Whether @peer may see what was gathered for @owner. */
bool peer_may_see(const struct peer *peer, const struct peer *owner);
bool peer_equal(const struct peer *a, const struct peer *b);
bool peer_may_trace(const struct peer *peer, const struct process *process);

#endif
