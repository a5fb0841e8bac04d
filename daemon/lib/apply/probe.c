// SPDX-License-Identifier: GPL-2.0
#include "apply/probe.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apply/apply.h"
#include "apply/transaction.h"

struct apply_probe {
	struct journal_dir dir;
	char *resctrl_root;
	struct target_spec target;
	int lock_fd;
	bool started;
};

static void probe_free(struct apply_probe *probe)
{
	lock_file_release(&probe->lock_fd);
	journal_dir_unlock(&probe->dir);
	record_free(&target_spec_type, &probe->target);
	free(probe->resctrl_root);
	free(probe);
}

static int claim(struct apply_probe *probe, struct mrc_error *err)
{
	int status = journal_dir_create(&probe->dir, err);

	if (!status)
		status = journal_dir_lock(&probe->dir, APPLY_PROBE_WAIT_MS, err);
	if (!status && lock_file_is_held(&probe->dir, PROBE_LOCK))
		status = mrc_fail(err, EBUSY,
				  "another measurement is changing the cache's allocation");
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PROBE, NULL, err);
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PARTITION, NULL, err);
	if (!status)
		status = probe->lock_fd = lock_file_take(&probe->dir, PROBE_LOCK, err);
	journal_dir_unlock(&probe->dir);
	return status < 0 ? status : 0;
}

int apply_probe_begin(const char *state_dir, const char *resctrl_root,
		      const struct target_spec *target, struct apply_probe **ret,
		      struct mrc_error *err)
{
	struct apply_probe *probe;
	int status;

	if (geteuid())
		return mrc_fail(err, EPERM, "only root can change the cache's allocation");
	probe = calloc(1, sizeof(*probe));
	if (!probe)
		return mrc_fail_memory(err);
	probe->lock_fd = -1;
	probe->resctrl_root = resctrl_root ? strdup(resctrl_root) : NULL;
	status = journal_dir_init(&probe->dir, state_dir, err);
	if (!status && (record_copy(&target_spec_type, &probe->target, target) ||
			(resctrl_root && !probe->resctrl_root)))
		status = mrc_fail_memory(err);
	if (!status)
		status = claim(probe, err);
	if (status)
		probe_free(probe);
	else
		*ret = probe;
	return status;
}

static bool was_reverted(const struct apply_probe *probe)
{
	char path[PATH_MAX];

	journal_path(&probe->dir, SLOT_PROBE, path);
	return probe->started && access(path, F_OK);
}

int apply_probe_set(struct apply_probe *probe, uint64_t job_mask, uint64_t others_mask,
		    struct mrc_error *err)
{
	const struct apply_options options = { .resctrl_root = probe->resctrl_root,
					       .supervised = true,
					       .resctrl_timeout_ms = APPLY_PROBE_WAIT_MS };
	struct plan_job job = { .name = "measured", .target = probe->target };
	struct plan_group group = { .mask = job_mask };
	const struct plan plan = { .jobs = &job,
				   .nr_jobs = 1,
				   .groups = &group,
				   .nr_groups = 1,
				   .default_mask = others_mask };
	struct apply_report report = { 0 };
	int status = journal_dir_lock(&probe->dir, APPLY_PROBE_WAIT_MS, err);

	if (!status && was_reverted(probe))
		status = mrc_fail(err, ECANCELED, "the measurement's partition was reverted");
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PROBE, NULL, err);
	if (!status)
		status = apply_plan(&probe->dir, SLOT_PROBE, &plan, &options, &report, err);
	probe->started |= !status;
	journal_dir_unlock(&probe->dir);
	record_free(&apply_report_type, &report);
	return status;
}

int apply_probe_end(struct apply_probe *probe, struct mrc_error *err)
{
	const struct revert_options options = { .slots = SLOT_BIT(SLOT_PROBE) };
	struct apply_report report = { 0 };
	int status;

	if (!probe)
		return 0;
	status = journal_dir_lock(&probe->dir, RESCTRL_LOCK_TIMEOUT_MS, err);
	if (!status)
		status = transaction_revert(&probe->dir, &options, &report, err);
	record_free(&apply_report_type, &report);
	probe_free(probe);
	return status;
}
