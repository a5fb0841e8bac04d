// SPDX-License-Identifier: GPL-2.0
#include "core/daemon.h"

void daemon_init(struct daemon *daemon)
{
	pthread_mutex_init(&daemon->lock, NULL);
	config_defaults(&daemon->config);
	TAILQ_INIT(&daemon->monitors);
	daemon->standing_share = 1;
}

struct config daemon_config(struct daemon *daemon)
{
	struct config config;

	pthread_mutex_lock(&daemon->lock);
	config = daemon->config;
	pthread_mutex_unlock(&daemon->lock);
	config.units = config.cgroups = config.exclude = (struct patterns){ 0 };
	config.containers = config.namespaces = config.exclude;
	return config;
}

bool daemon_trusts(const struct daemon *daemon, const struct peer *peer)
{
	return peer_is_root(peer) || daemon->is_private;
}
