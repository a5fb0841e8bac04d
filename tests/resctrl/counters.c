// SPDX-License-Identifier: GPL-2.0
/* The values of the monitoring counters. Nothing runs in the model's cache, so none has data. */
#include "model.h"

/* Called before each write, mkdir and rmdir. */
void counters_before_change(void)
{
}

void counters_show(const struct group *group, unsigned int domain, const char *event, FILE *out)
{
	(void)group;
	(void)domain;
	(void)event;
	(void)fputs("Unavailable\n", out);
}
