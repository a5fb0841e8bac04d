/* SPDX-License-Identifier: GPL-2.0 */
/* The settings of mrcd.conf, which mrcd.conf(5) describes. */
#ifndef CORE_CONFIG_H
#define CORE_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/listen.h"

#define CONFIG_PATH "/etc/mrcd/mrcd.conf"

struct patterns {
	char **items;
	size_t count;
};

struct config {
	double target_budget; /* shares of one core */
	double total_budget;
	double ageing_delta;
	double ageing_period; /* CPU seconds of the target */
	char source[32];
	bool flush_tlb;
	struct patterns units, cgroups, containers, namespaces, exclude;
	uint64_t store_size;		      /* bytes; 0 keeps no profiles */
	char metrics_listen[LISTEN_TEXT_MAX]; /* "" for none */
};

void config_defaults(struct config *config);
/* Replaces *@config by the defaults as changed by the file, or leaves it as it was. */
int config_load(const char *path, struct config *config, struct mrc_error *err);
/* The same for text, with @name for messages. */
int config_parse(const char *name, const char *text, struct config *config, struct mrc_error *err);
void config_free(struct config *config);

#endif
