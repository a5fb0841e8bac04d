// SPDX-License-Identifier: GPL-2.0
#include "daemon/part.h"

#include <assert.h>

DECLARE_REGISTRY(mrc_parts);

static const struct daemon_part *running[PARTS_MAX + 1];

const struct daemon_part *const *parts_running(void)
{
	return running;
}

void **part_data(struct monitor *monitor, const struct daemon_part *part)
{
	const struct daemon_part *each;
	size_t index = 0;

	for_each_registered(each, mrc_parts) {
		if (each == part)
			break;
		index++;
	}
	assert(index < PARTS_MAX);
	return &monitor->part_data[index];
}

static int by_order(const void *a, const void *b)
{
	const struct daemon_part *const *left = a, *const *right = b;

	return (*left)->order - (*right)->order;
}

void parts_start(struct daemon *daemon)
{
	const struct daemon_part *all[PARTS_MAX], *part;
	size_t count = 0, started = 0;

	for_each_registered(part, mrc_parts) {
		assert(count < PARTS_MAX);
		all[count++] = part;
	}
	qsort(all, count, sizeof(*all), by_order);
	for (size_t i = 0; i < count; i++) {
		struct mrc_error err = { "" };

		if (all[i]->start && all[i]->start(daemon, &err))
			log_warning("going on without %s: %s", all[i]->name, err.text);
		else
			running[started++] = all[i];
	}
}

void parts_stop(struct daemon *daemon)
{
	for (size_t i = PARTS_MAX; i--;) {
		if (running[i] && running[i]->stop)
			running[i]->stop(daemon);
		running[i] = NULL;
	}
}
