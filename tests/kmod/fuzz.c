// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: fuzz SECONDS [SEED]
 *
 * Sends the module requests that are right, nearly right and garbled, from two threads on shared
 * sockets, and puts any process of the guest under monitors with large budgets. The harness sees
 * to kernel warnings. This fails if a monitor's counters ever break their own rules.
 */
#include <err.h>
#include <linux/genetlink.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <unistd.h>

#include "source/kmod/curve.h"

#define THREADS 2
#define MONITORS 4
#define REQUESTS_PER_ROUND 300
#define RECENT_PIDS 200

struct round {
	struct kmod_link link;
	struct kmod_monitor monitors[MONITORS];
	atomic_uint_fast64_t seed;
};

static atomic_ulong nr_requests;
static unsigned long nr_curves;

static uint64_t below(uint64_t *state, uint64_t end)
{
	return random_u64(state) % end;
}

/* Mostly a young process, since those are the busy ones. May be -1. */
static int some_pidfd(uint64_t *state)
{
	FILE *file = fopen("/proc/sys/kernel/ns_last_pid", "r");
	int last = 1, pidfd = -1;
	char text[16];

	if (file && fgets(text, sizeof(text), file))
		last = MAX((int)strtol(text, NULL, 10), 1);
	if (file)
		fclose(file);
	for (int tries = 0; tries < 20 && pidfd < 0; tries++)
		pidfd = pidfd_open(
			last - (int)below(state, tries % 2 ? (uint64_t)last : RECENT_PIDS), 0);
	return pidfd;
}

static uint64_t some_number(uint64_t *state)
{
	static const uint64_t edges[] = {
		MRC_MIN_BUDGET_PPM, MRC_MAX_BUDGET_PPM, MRC_MIN_AGEING_NS, MRC_DELTA_ONE, 0,
		INT32_MAX,	    UINT32_MAX,		INT64_MAX,
	};

	if (below(state, 2))
		return edges[below(state, ARRAY_SIZE(edges))] + below(state, 3) - 1;
	return random_u64(state) >> below(state, 64);
}

static void put_some(struct nl_msg *message, int type, uint64_t value, uint64_t *state)
{
	bool wide = type == MRC_A_ID || type == MRC_A_AGEING_NS || type == MRC_A_CGROUP_ID;
	uint64_t data[2] = { value };

	if (below(state, 20))
		nla_put(message, type, below(state, 20) ? (wide ? 8 : 4) : (int)below(state, 17),
			data);
}

static struct nl_msg *some_request(const struct kmod_monitor *monitor, int pidfd, uint64_t *state)
{
	struct nl_msg *message = nlmsg_alloc();
	uint8_t command = (uint8_t)below(state, MRC_CMD_GET + 3);
	int flags = below(state, 20) ? 0 : (int)below(state, 1 << 16);

	if (command == MRC_CMD_DEL && below(state, 100))
		command = MRC_CMD_ADD;
	if (!message ||
	    !genlmsg_put(message, 0, 0, monitor->family, 0, flags | NLM_F_REQUEST, command, 1))
		errx(1, "out of memory");
	if (command != MRC_CMD_NEW)
		put_some(message, MRC_A_ID, monitor->id, state);
	if (command == MRC_CMD_ADD || command == MRC_CMD_REMOVE)
		put_some(message, MRC_A_PIDFD, below(state, 8) ? (uint64_t)pidfd : below(state, 12),
			 state);
	if (command == MRC_CMD_SET && below(state, 2)) {
		put_some(message, MRC_A_AGEING_NS, some_number(state), state);
		put_some(message, MRC_A_AGEING_DELTA, some_number(state), state);
	}
	while (!below(state, 3))
		put_some(message, (int)below(state, MRC_A_MAX + 3), some_number(state), state);
	return message;
}

/* Answers are not read in turn, so that the socket's queue overflows too. */
static void *send_requests(void *data)
{
	struct round *round = data;
	uint64_t state = mix64(atomic_fetch_add(&round->seed, 1));
	int fd = nl_socket_get_fd(round->link.socket);

	for (int i = 0; i < REQUESTS_PER_ROUND; i++) {
		int pidfd = some_pidfd(&state);
		struct nl_msg *message =
			some_request(&round->monitors[below(&state, MONITORS)], pidfd, &state);
		uint8_t *bytes = (uint8_t *)nlmsg_hdr(message);
		size_t length = nlmsg_hdr(message)->nlmsg_len;

		/* The first header is spared: it says which family this goes to. */
		if (!below(&state, 8))
			bytes[NLMSG_HDRLEN + below(&state, length - NLMSG_HDRLEN)] =
				(uint8_t)random_u64(&state);
		send(fd, bytes, below(&state, 30) ? length : below(&state, length), 0);
		nlmsg_free(message);
		if (pidfd >= 0)
			close(pidfd);
		nr_requests++;
	}
	return NULL;
}

static void check_counters(const struct kmod_monitor *monitor)
{
	struct curve curve = { 0 };
	struct kmod_counters counters;
	struct mrc_error why;

	if (kmod_read(monitor, &counters, NULL))
		return;
	if (counters.status.memory_bytes > MRC_MAX_MONITOR_BYTES ||
	    counters.status.members > MRC_MAX_MEMBERS)
		errx(1, "a monitor is beyond its limits");
	/* A count that wrapped would show as terabytes. */
	if (counters.status.peak_pages > 1 << 28)
		errx(1, "a stack is %llu pages deep", counters.status.peak_pages);
	if (!kmod_curve(&counters, 0, &curve, NULL)) {
		if (mrc_curve_check(&curve.mrc, &why))
			errx(1, "a curve is wrong: %s", why.text);
		nr_curves++;
	}
	curve_free(&curve);
	free(counters.bins);
}

static bool make_monitors(struct round *round, uint64_t *state)
{
	for (size_t i = 0; i < MONITORS; i++) {
		struct kmod_rules rules = { .follow_forks = below(state, 4),
					    .has_owner = !below(state, 8) };
		struct kmod_tuning tuning = { .budget = random_unit(state) / MONITORS };

		if (kmod_new(&round->link, &rules, &tuning, &round->monitors[i], NULL))
			return false;
	}
	return true;
}

/* The module may come and go meanwhile. Closing the socket ends the round's monitors. */
static void run_round(uint64_t *state)
{
	struct round round = { .seed = random_u64(state) };
	pthread_t threads[THREADS];
	char answer;

	if (kmod_link_open(&round.link, NULL))
		errx(1, "cannot open a netlink socket");
	if (make_monitors(&round, state)) {
		for (size_t i = 0; i < THREADS; i++)
			if (pthread_create(&threads[i], NULL, send_requests, &round))
				errx(1, "cannot start a thread");
		for (size_t i = 0; i < THREADS; i++)
			pthread_join(threads[i], NULL);
		usleep((useconds_t)below(state, 500000));
		while (recv(nl_socket_get_fd(round.link.socket), &answer, 1, MSG_DONTWAIT) >= 0 ||
		       errno == ENOBUFS)
			continue;
		for (size_t i = 0; i < MONITORS; i++)
			check_counters(&round.monitors[i]);
	} else {
		usleep(10000);
	}
	kmod_link_close(&round.link);
}

int main(int argc, char **argv)
{
	uint64_t state = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
	double end;

	if (argc < 2)
		errx(2, "usage: fuzz SECONDS [SEED]");
	end = clock_seconds(CLOCK_MONOTONIC) + strtod(argv[1], NULL);
	do
		run_round(&state);
	while (clock_seconds(CLOCK_MONOTONIC) < end);
	printf("requests=%lu curves=%lu\n", atomic_load(&nr_requests), nr_curves);
	return 0;
}
