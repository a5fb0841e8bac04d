// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/events.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include <bpf/libbpf.h>

#include "base/file.h"
#include "plugin/ebpf/skeleton.h"

/* More than the ring holds: a busy writer must not keep the lock held. */
#define EVENTS_PER_DRAIN (EBPF_PAGE_RING_BYTES / sizeof(struct ebpf_page_event))
#define QUEUE_BYTES_MAX EBPF_PAGE_RING_BYTES
/* In a storm of forks, waking for each would cost more than the fork. The ring holds 800 events. */
#define PROMPT_DRAINS_A_SECOND 32
#define STORM_DRAIN_SECONDS 0.025

struct ring {
	struct ring_buffer *buffer;
	struct task *reader;
	size_t events_left;
};

static struct {
	pthread_mutex_t lock; /* over the rest, and the inboxes' queues */
	struct ring pages, life;
	struct inbox *by_slot[EBPF_MAX_GROUPS];
} events = { .lock = PTHREAD_MUTEX_INITIALIZER };

/* Of the strand that reads the rings. */
static struct {
	struct strand *strand;
	struct task *timer;
	double second, due;
	unsigned int drains; /* in that second */
} pacing;

static struct inbox *inbox_of(uint32_t group)
{
	struct inbox *inbox = events.by_slot[group % EBPF_MAX_GROUPS];

	return inbox && inbox->group == group ? inbox : NULL;
}

static void post(struct inbox *inbox, struct event_queue *queue, const void *event, size_t bytes)
{
	if (queue->count == queue->room) {
		size_t room = MAX(2 * queue->room, 16);
		void *items = room * bytes <= QUEUE_BYTES_MAX ?
				      realloc(queue->items, room * bytes) :
				      NULL;

		if (!items) {
			queue->lost++;
			return;
		}
		queue->items = items;
		queue->room = room;
	}
	memcpy((char *)queue->items + queue->count * bytes, event, bytes);
	if (!queue->count++)
		task_wake(inbox->task);
}

/* A negative result makes libbpf stop, after this event. */
static int count_event(struct ring *ring)
{
	return --ring->events_left ? 0 : -EAGAIN;
}

static int take_page(void *ring, void *data, size_t bytes UNUSED)
{
	const struct ebpf_page_event *event = data;
	struct inbox *inbox = inbox_of(event->group);

	if (inbox)
		post(inbox, &inbox->pages, event, sizeof(*event));
	return count_event(ring);
}

/* Only a cgroup whose name is now in the process's own path can have gained it. */
static void tell_destinations(const struct ebpf_life_event *event)
{
	char path[64], *text;

	(void)snprintf(path, sizeof(path), "/proc/%u/cgroup", event->pid);
	if (file_read(AT_FDCWD, path, 1 << 16, &text, NULL, NULL))
		return;
	for (size_t slot = 0; slot < EBPF_MAX_GROUPS; slot++) {
		struct inbox *inbox = events.by_slot[slot];

		if (inbox && inbox->cgroup && strstr(text, basename(inbox->cgroup)))
			post(inbox, &inbox->life, event, sizeof(*event));
	}
	free(text);
}

static int take_life_event(void *ring, void *data, size_t bytes UNUSED)
{
	const struct ebpf_life_event *event = data;

	for (uint32_t i = 0; i < event->member.count; i++) {
		struct inbox *inbox = inbox_of(event->member.groups[i]);

		if (inbox)
			post(inbox, &inbox->life, event, sizeof(*event));
	}
	if (event->kind == EBPF_CGROUP_MOVE)
		tell_destinations(event);
	return count_event(ring);
}

static void drain(void *data)
{
	struct ring *ring = data;

	pthread_mutex_lock(&events.lock);
	ring->events_left = EVENTS_PER_DRAIN;
	if (ring->buffer && ring_buffer__consume(ring->buffer) == -EAGAIN && ring->reader)
		task_wake(ring->reader);
	pthread_mutex_unlock(&events.lock);
}

/* The kernel sends no further wake-up until the ring has been drained. */
static void drain_paced(void *ring)
{
	double now = clock_seconds(CLOCK_MONOTONIC);

	if (floor(now) != pacing.second)
		pacing.drains = 0;
	pacing.second = floor(now);
	if (now < pacing.due)
		return;
	if (++pacing.drains > PROMPT_DRAINS_A_SECOND &&
	    !task_timer(pacing.strand, &pacing.timer, STORM_DRAIN_SECONDS, drain, ring))
		pacing.due = now + STORM_DRAIN_SECONDS;
	else
		drain(ring);
}

void events_drain_pages(void)
{
	drain(&events.pages);
}

void events_drain(void)
{
	drain(&events.pages);
	drain(&events.life);
}

static int open_ring(struct ring *ring, const struct bpf_map *map, ring_buffer_sample_fn take,
		     task_fn *on_ready)
{
	ring->buffer = ring_buffer__new(bpf_map__fd(map), take, ring, NULL);
	if (ring->buffer)
		ring->reader = task_new_reader(pacing.strand, bpf_map__fd(map), on_ready, ring);
	return ring->reader ? 0 : -errno;
}

int events_open(const struct ebpf_programs *programs, struct strand *strand)
{
	int result;

	pthread_mutex_lock(&events.lock);
	pacing.strand = strand;
	result = open_ring(&events.pages, programs->skeleton->maps.page_ring, take_page, drain);
	if (!result)
		result = open_ring(&events.life, programs->skeleton->maps.life_ring,
				   take_life_event, drain_paced);
	pthread_mutex_unlock(&events.lock);
	return result;
}

static void close_ring(struct ring *ring)
{
	task_free(ring->reader);
	ring_buffer__free(ring->buffer);
	*ring = (struct ring){ 0 };
}

void events_close(void)
{
	pthread_mutex_lock(&events.lock);
	pacing.timer = task_free(pacing.timer);
	close_ring(&events.pages);
	close_ring(&events.life);
	pthread_mutex_unlock(&events.lock);
}

void events_subscribe(struct inbox *inbox)
{
	pthread_mutex_lock(&events.lock);
	events.by_slot[inbox->group % EBPF_MAX_GROUPS] = inbox;
	pthread_mutex_unlock(&events.lock);
}

void events_unsubscribe(struct inbox *inbox)
{
	pthread_mutex_lock(&events.lock);
	events.by_slot[inbox->group % EBPF_MAX_GROUPS] = NULL;
	pthread_mutex_unlock(&events.lock);
	free(inbox->pages.items);
	free(inbox->life.items);
}

struct event_queue events_take(struct event_queue *queue)
{
	struct event_queue taken;

	pthread_mutex_lock(&events.lock);
	taken = *queue;
	*queue = (struct event_queue){ 0 };
	pthread_mutex_unlock(&events.lock);
	return taken;
}
