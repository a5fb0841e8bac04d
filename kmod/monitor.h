/* SPDX-License-Identifier: GPL-2.0 */
/* A monitor: a group of processes, their samples, and the tick that reads them. */
#ifndef MRC_MONITOR_H
#define MRC_MONITOR_H

#include "member.h"
#include "uapi/mrc.h"

struct mrc_monitor;

/* Takes the status, then each bin. Called under the monitor's mutex; may sleep. */
struct mrc_reader {
	int (*status)(struct mrc_reader *reader, const struct mrc_status *status,
		      unsigned int bin_count);
	int (*bin)(struct mrc_reader *reader, const struct mrc_bin *bin);
};

int mrc_monitors_init(void);
void mrc_monitors_exit(void);

/* Returns NULL without memory. */
struct mrc_monitor *mrc_monitor_new(const struct mrc_rules *rules);
/* No other call may be under way. */
void mrc_monitor_free(struct mrc_monitor *monitor);

void mrc_monitor_set_budget(struct mrc_monitor *monitor, u32 budget_ppm);
void mrc_monitor_set_ageing(struct mrc_monitor *monitor, u64 period_ns, u32 delta);
int mrc_monitor_add(struct mrc_monitor *monitor, struct task_struct *task);
int mrc_monitor_remove(struct mrc_monitor *monitor, struct task_struct *task);
int mrc_monitor_read(struct mrc_monitor *monitor, struct mrc_reader *reader);

#endif
