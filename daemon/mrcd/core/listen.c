// SPDX-License-Identifier: GPL-2.0
#include "core/listen.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"

static bool parse(const char *text, struct listen_address *address)
{
	const char *colon = strrchr(text, ':');
	char host[LISTEN_TEXT_MAX] = "127.0.0.1";
	uint64_t port;

	if (strlen(text) >= LISTEN_TEXT_MAX || parse_count(colon ? colon + 1 : text, &port, NULL) ||
	    !port || port > UINT16_MAX)
		return false;
	if (colon && *text == '[' && colon[-1] == ']') {
		snprintf(host, sizeof(host), "%.*s", (int)(colon - text - 2), text + 1);
		address->v6.sin6_family = AF_INET6;
		address->v6.sin6_port = htons((uint16_t)port);
		address->length = sizeof(address->v6);
		return inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1;
	}
	if (colon && colon != text && strncmp(text, "localhost:", 10))
		snprintf(host, sizeof(host), "%.*s", (int)(colon - text), text);
	address->v4.sin_family = AF_INET;
	address->v4.sin_port = htons((uint16_t)port);
	address->length = sizeof(address->v4);
	return inet_pton(AF_INET, host, &address->v4.sin_addr) == 1;
}

int listen_address_parse(const char *text, struct listen_address *address, struct mrc_error *err)
{
	memset(address, 0, sizeof(*address));
	if (!parse(text, address))
		return mrc_fail(err, EINVAL, "'%s' is not a port, ADDRESS:PORT or [ADDRESS]:PORT",
				text);
	return 0;
}
