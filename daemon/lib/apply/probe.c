// SPDX-License-Identifier: GPL-2.0
#include "apply/probe.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apply/apply.h"
#include "apply/transaction.h"

struct apply_probe {
	struct journal_dir dir;
	char *resctrl_root;
	json_t *target;
	int keeper_fd;
	bool started;
};

static void probe_free(struct apply_probe *probe)
{
	keeper_resign(&probe->keeper_fd);
	journal_dir_unlock(&probe->dir);
	json_decref(probe->target);
	free(probe->resctrl_root);
	free(probe);
}

static int claim(struct apply_probe *probe, struct mrc_error *err)
{
	int status = journal_dir_create(&probe->dir, err);

	if (!status)
		status = journal_dir_lock(&probe->dir, APPLY_PROBE_WAIT_MS, err);
	if (!status && keeper_is_alive(&probe->dir, KEEPER_PROBE))
		status = mrc_fail(err, EBUSY,
				  "another measurement is changing the cache's allocation");
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PROBE, NULL, err);
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PARTITION, NULL, err);
	if (!status)
		status = probe->keeper_fd = keeper_claim(&probe->dir, KEEPER_PROBE, err);
	journal_dir_unlock(&probe->dir);
	return status < 0 ? status : 0;
}

int apply_probe_begin(const char *state_dir, const char *resctrl_root, const json_t *target,
		      struct apply_probe **ret, struct mrc_error *err)
{
	struct apply_probe *probe;
	int status;

	if (geteuid())
		return mrc_fail(err, EPERM, "only root can change the cache's allocation");
	probe = calloc(1, sizeof(*probe));
	if (!probe)
		return mrc_fail_memory(err);
	probe->keeper_fd = -1;
	probe->target = json_deep_copy(target);
	probe->resctrl_root = resctrl_root ? strdup(resctrl_root) : NULL;
	status = journal_dir_init(&probe->dir, state_dir, err);
	if (!status && (!probe->target || (resctrl_root && !probe->resctrl_root)))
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
	json_t *doc = json_pack("{s:[{s:s, s:O}], s:[{s:[s], s:o}], s:o}", "jobs", "name",
				"measured", "target", probe->target, "groups", "jobs", "measured",
				"mask", json_sprintf("%" PRIx64, job_mask), "default_mask",
				json_sprintf("%" PRIx64, others_mask));
	struct apply_plan plan;
	int status = plan_from_json(doc, &plan, err);

	plan.slot = SLOT_PROBE;
	if (!status)
		status = journal_dir_lock(&probe->dir, APPLY_PROBE_WAIT_MS, err);
	if (!status && was_reverted(probe))
		status = mrc_fail(err, ECANCELED, "the measurement's partition was reverted");
	if (!status)
		status = transaction_recover(&probe->dir, SLOT_PROBE, NULL, err);
	if (!status)
		status = apply_plan(&probe->dir, &plan, &options, NULL, err);
	probe->started |= !status;
	journal_dir_unlock(&probe->dir);
	plan_free(&plan);
	json_decref(doc);
	return status;
}

int apply_probe_end(struct apply_probe *probe, struct mrc_error *err)
{
	const struct revert_options plain = { 0 };
	int status;

	if (!probe)
		return 0;
	status = journal_dir_lock(&probe->dir, RESCTRL_LOCK_TIMEOUT_MS, err);
	if (!status)
		status = transaction_revert(&probe->dir, SLOT_PROBE, &plain, NULL, err);
	probe_free(probe);
	return status;
}
