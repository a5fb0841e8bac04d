// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/frames.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/kernel-page-flags.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int flags_fd;

static void open_flags(void)
{
	flags_fd = open("/proc/kpageflags", O_RDONLY | O_CLOEXEC);
	if (flags_fd < 0)
		flags_fd = -errno;
}

int frames_open(struct mrc_error *why)
{
	pthread_once(&once, open_flags);
	if (flags_fd < 0)
		return mrc_fail(why, -flags_fd, "cannot read /proc/kpageflags: %s",
				strerror(-flags_fd));
	return 0;
}

static bool has_flag(uint64_t frame, unsigned int flag)
{
	uint64_t flags;

	return pread(flags_fd, &flags, sizeof(flags), (off_t)(frame * sizeof(flags))) ==
		       (ssize_t)sizeof(flags) &&
	       flags >> flag & 1;
}

bool frame_is_hugetlb(uint64_t frame)
{
	return has_flag(frame, KPF_HUGE);
}

bool frame_is_swap_backed(uint64_t frame)
{
	return has_flag(frame, KPF_SWAPBACKED);
}

bool frame_is_tail(uint64_t frame)
{
	return has_flag(frame, KPF_COMPOUND_TAIL);
}

/* A folio's size is a power of two, and its first frame a multiple of that. */
uint64_t frame_head(uint64_t frame)
{
	while (frame && frame_is_tail(frame))
		frame &= frame - 1;
	return frame;
}
