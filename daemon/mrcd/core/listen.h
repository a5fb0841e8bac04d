/* SPDX-License-Identifier: GPL-2.0 */
/* A TCP address to listen on, as a user writes it. */
#ifndef CORE_LISTEN_H
#define CORE_LISTEN_H

#include <netinet/in.h>

#include "mrc/error.h"

#define LISTEN_TEXT_MAX 80

struct listen_address {
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	};
	socklen_t length;
};

/* "PORT", which is on loopback, "A.B.C.D:PORT" or "[V6]:PORT". */
int listen_address_parse(const char *text, struct listen_address *address, struct mrc_error *err);

#endif
