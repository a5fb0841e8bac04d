// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: reload MODULE_FILE COUNT PID
 *
 * Unloads and loads the module, each time under a monitor that is ticking on process PID and
 * following its forks. Fails if the old monitor's id means anything to the new module.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/pidfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "source/kmod/curve.h"

#define MAX_PAUSE_US 20000

static uint64_t ticks_of(const struct kmod_monitor *monitor)
{
	struct kmod_counters counters;
	struct mrc_error why;

	if (kmod_read(monitor, &counters, &why))
		errx(1, "%s", why.text);
	free(counters.bins);
	return counters.status.ticks;
}

static struct kmod_monitor start_ticking(struct kmod_link *link, int pidfd)
{
	const struct kmod_rules rules = { .follow_forks = true };
	const struct kmod_tuning tuning = { .budget = 0.5 };
	struct kmod_monitor monitor;
	struct mrc_error why;

	if (kmod_new(link, &rules, &tuning, &monitor, &why) || kmod_add(&monitor, pidfd, &why))
		errx(1, "%s", why.text);
	while (!ticks_of(&monitor))
		usleep(1000);
	return monitor;
}

static void reload(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		err(1, "cannot open %s", path);
	if (syscall(SYS_delete_module, "mrc", O_NONBLOCK))
		err(1, "cannot unload the module");
	if (syscall(SYS_finit_module, fd, "", 0))
		err(1, "cannot load %s", path);
	close(fd);
}

int main(int argc, char **argv)
{
	struct kmod_monitor monitor;
	struct kmod_link link;
	uint64_t state = 1;
	long done = 0;
	int pidfd;

	if (argc != 4)
		errx(2, "usage: reload MODULE_FILE COUNT PID");
	pidfd = pidfd_open((pid_t)strtol(argv[3], NULL, 10), 0);
	if (pidfd < 0 || kmod_link_open(&link, NULL))
		err(1, "cannot watch process %s", argv[3]);
	monitor = start_ticking(&link, pidfd);
	for (; done < strtol(argv[2], NULL, 10); done++) {
		struct kmod_monitor old = monitor;

		usleep((useconds_t)(random_u64(&state) % MAX_PAUSE_US));
		reload(argv[1]);
		monitor = start_ticking(&link, pidfd);
		old.family = monitor.family;
		if (kmod_delete(&old, NULL) != -ENODEV)
			errx(1, "a monitor outlived its module");
	}
	kmod_link_close(&link);
	printf("reloads=%ld\n", done);
	return 0;
}
