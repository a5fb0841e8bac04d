// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/idle.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "source/sampled/frames.h"

#define BITMAP_PATH "/sys/kernel/mm/page_idle/bitmap"
#define WORD_FRAMES 64

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int bitmap_fd;

static void open_bitmap(void)
{
	bitmap_fd = open(BITMAP_PATH, O_RDWR | O_CLOEXEC);
	if (bitmap_fd < 0)
		bitmap_fd = -errno;
}

int idle_probe(void)
{
	pthread_once(&once, open_bitmap);
	return bitmap_fd < 0 ? bitmap_fd : 0;
}

/* Only a folio's first frame has a bit. A large one may be split in place, so none is remembered. */
static void find_heads(struct run *run, const struct entries *now, uint64_t heads[RUN_PAGES])
{
	bool all_small = true;

	for (size_t i = 0; i < run->count; i++) {
		uint64_t frame = heads[i] = now->frames[i];

		if (now->huge)
			heads[i] -= frame % (TABLE_BYTES / PAGE_BYTES);
		else if (frame && run->small_digest != run->digest && frame_is_tail(frame))
			heads[i] = i && now->frames[i - 1] + 1 == frame ? heads[i - 1] :
									  frame_head(frame);
		all_small &= heads[i] == frame;
	}
	if (all_small)
		run->small_digest = run->digest;
}

static off_t place_of(uint64_t frame)
{
	return (off_t)(frame / WORD_FRAMES * sizeof(uint64_t));
}

static uint64_t bit_of(uint64_t frame)
{
	return UINT64_C(1) << frame % WORD_FRAMES;
}

/* Takes from *@pages the first, and all whose heads are in the same word of the bitmap. */
static unsigned int take_word(const uint64_t *heads, unsigned int *pages, off_t *place)
{
	unsigned int taken = 0;

	*place = place_of(heads[__builtin_ctz(*pages)]);
	for (size_t i = 0; *pages >> i; i++)
		if (*pages >> i & 1 && place_of(heads[i]) == *place)
			taken |= 1U << i;
	*pages &= ~taken;
	return taken;
}

static unsigned int present_in(const struct run *run, const struct entries *now)
{
	return now->present & ((1U << run->count) - 1);
}

bool idle_mark(struct run *run, const struct entries *now, uint16_t pages)
{
	unsigned int left = pages & present_in(run, now);
	uint64_t heads[RUN_PAGES] = { 0 };
	bool done = true;

	if (left)
		find_heads(run, now, heads);
	while (left) {
		off_t place;
		unsigned int taken = take_word(heads, &left, &place);
		uint64_t word = 0;

		for (size_t i = 0; taken >> i; i++)
			word |= taken >> i & 1 ? bit_of(heads[i]) : 0;
		done &= pwrite(bitmap_fd, &word, sizeof(word), place) == (ssize_t)sizeof(word);
	}
	return done;
}

uint16_t idle_read(struct run *run, const struct entries *now)
{
	unsigned int left = present_in(run, now) & ~(unsigned int)now->accessed, used = 0;
	uint64_t heads[RUN_PAGES] = { 0 };

	if (left)
		find_heads(run, now, heads);
	while (left) {
		off_t place;
		unsigned int taken = take_word(heads, &left, &place);
		uint64_t word;

		if (pread(bitmap_fd, &word, sizeof(word), place) != (ssize_t)sizeof(word))
			continue;
		for (size_t i = 0; taken >> i; i++)
			if (taken >> i & 1 && !(word & bit_of(heads[i])))
				used |= 1U << i;
	}
	return (uint16_t)used;
}
