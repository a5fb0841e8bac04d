/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Partitions that last only while a job is measured in them. They are journalled like any plan,
 * and if this process dies, `mrcctl revert` or the next start undoes them.
 *
 * No call waits more than APPLY_PROBE_WAIT_MS for a lock: on -EWOULDBLOCK, try again later.
 */
#ifndef APPLY_PROBE_H
#define APPLY_PROBE_H

#include <stdint.h>

#include "format/target.h"
#include "host/resctrl.h"

#define APPLY_PROBE_GROUP RESCTRL_GROUP_PREFIX "probe-0"
#define APPLY_PROBE_WAIT_MS 500U

struct apply_probe;

/*
 * Changes nothing yet. A NULL @state_dir or @resctrl_root is the host's own.
 * -EBUSY: another probe is running.
 */
int apply_probe_begin(const char *state_dir, const char *resctrl_root,
		      const struct target_spec *target, struct apply_probe **ret,
		      struct mrc_error *err);

/*
 * Puts every thread of the job into APPLY_PROBE_GROUP with @job_mask of the last-level cache, and
 * gives the root group @others_mask. The group and its counters live on from call to call.
 * -EBUSY: a partition is in force. -ECANCELED: someone has reverted the probe.
 */
int apply_probe_set(struct apply_probe *probe, uint64_t job_mask, uint64_t others_mask,
		    struct mrc_error *err);

/* Restores the host, waiting longer for locks. Frees @probe even if that fails. */
int apply_probe_end(struct apply_probe *probe, struct mrc_error *err);

#endif
