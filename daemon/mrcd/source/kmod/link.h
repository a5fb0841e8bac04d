/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the module, which uapi/mrc.h describes. Each waits for its answer. */
#ifndef SOURCE_KMOD_LINK_H
#define SOURCE_KMOD_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "mrc/error.h"
#include "uapi/mrc.h"

/* A socket, whose monitors die with it. */
struct kmod_link {
	struct nl_sock *socket;
};

/* A reloaded module has another family, and knows nothing of the old one's monitors. */
struct kmod_monitor {
	struct kmod_link *link;
	int family;
	uint64_t id;
	uint64_t cgroup_id; /* of its rules */
};

struct kmod_tuning {
	double budget;	      /* the share of one core; held within what the module takes */
	double ageing_period; /* in CPU seconds; 0 is never */
	double ageing_delta;
};

struct kmod_rules {
	bool follow_forks;
	bool has_owner;
	uid_t owner_uid;
	gid_t owner_gid;
	uint64_t cgroup_id; /* or 0 */
};

struct kmod_counters {
	struct mrc_status status;
	size_t nr_bins;
	struct mrc_bin *bins; /* the caller frees them */
};

int kmod_link_open(struct kmod_link *link, struct mrc_error *err);
void kmod_link_close(struct kmod_link *link);
/* Whether the module is loaded, and will listen to this process. */
int kmod_link_probe(struct kmod_link *link, struct mrc_error *err);

int kmod_new(struct kmod_link *link, const struct kmod_rules *rules,
	     const struct kmod_tuning *tuning, struct kmod_monitor *monitor, struct mrc_error *err);
int kmod_delete(const struct kmod_monitor *monitor, struct mrc_error *err);
int kmod_tune(const struct kmod_monitor *monitor, const struct kmod_tuning *tuning,
	      struct mrc_error *err);
int kmod_add(const struct kmod_monitor *monitor, int pidfd, struct mrc_error *err);
int kmod_remove(const struct kmod_monitor *monitor, int pidfd, struct mrc_error *err);
int kmod_read(const struct kmod_monitor *monitor, struct kmod_counters *counters,
	      struct mrc_error *err);

#endif
