// SPDX-License-Identifier: GPL-2.0
#include "apply/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"

/* Whoever writes a limit waits while the kernel reclaims down to it, and that may be systemd. */
#define MAX_STEP_BYTES GIB
#define STEP_DIVISOR 5

struct memory_value memory_format(uint64_t bytes)
{
	struct memory_value value = { "max" };

	if (bytes != MEMORY_UNLIMITED)
		(void)snprintf(value.text, sizeof(value.text), "%" PRIu64, bytes);
	return value;
}

int memory_parse(const char *value, uint64_t *ret_bytes)
{
	*ret_bytes = MEMORY_UNLIMITED;
	if (!strcmp(value, "max"))
		return 0;
	return kfile_parse_number(&value, 10, ret_bytes) || *value ? -EINVAL : 0;
}

uint64_t memory_whole_pages(uint64_t bytes)
{
	uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);

	return (bytes + page - 1) / page * page;
}

uint64_t memory_next_step(uint64_t usage, uint64_t goal)
{
	uint64_t step = MAX(MIN(usage / STEP_DIVISOR, MAX_STEP_BYTES), MIB);

	return usage > goal + step ? memory_whole_pages(usage - step) : goal;
}

static int file_failed(const struct job_target *target, const char *action, int status,
		       struct mrc_error *err)
{
	char dir[PATH_MAX];

	if (job_cgroup_dir(target, dir) == -ESRCH)
		return mrc_fail(err, ESRCH, "cgroup %s is gone", target->cgroup);
	if (status == -ENOENT)
		return mrc_fail(
			err, ENOENT,
			"cgroup %s has no memory.high: enable the memory controller in its parent's cgroup.subtree_control",
			target->cgroup);
	return mrc_fail(err, -status, "cannot %s memory.high of cgroup %s: %s", action,
			target->cgroup, strerror(-status));
}

int memory_get_high(struct host *host, const struct job_target *target, uint64_t *ret,
		    struct mrc_error *err)
{
	char dir[PATH_MAX], *text = NULL;
	int status;

	if (target->unit)
		return unit_get_memory_high(&host->bus, target->unit, ret, err);
	status = job_cgroup_dir(target, dir);
	if (!status)
		status = kfile_read(dir, "memory.high", &text);
	if (!status)
		status = memory_parse(text, ret);
	free(text);
	return status ? file_failed(target, "read", status, err) : 0;
}

int memory_set_high(struct host *host, const struct job_target *target, uint64_t bytes,
		    struct mrc_error *err)
{
	char dir[PATH_MAX];
	int status;

	if (target->unit)
		return unit_set_memory_high(&host->bus, target->unit, bytes, err);
	status = job_cgroup_dir(target, dir);
	if (!status)
		status = kfile_write(dir, "memory.high", memory_format(bytes).text);
	return status ? file_failed(target, "set", status, err) : 0;
}

static int read_memory(struct host *host, const struct setting *setting, struct reading *ret,
		       struct mrc_error *err)
{
	uint64_t bytes = 0;
	int status = memory_get_high(host, &setting->target, &bytes, err);

	if (status)
		return status;
	ret->value = strdup(memory_format(bytes).text);
	ret->holds = ret->value && !strcmp(ret->value, setting->value);
	return ret->value ? 0 : mrc_fail_memory(err);
}

static int write_memory(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	uint64_t bytes;

	(void)memory_parse(setting->value, &bytes);
	return memory_set_high(host, &setting->target, bytes, err);
}

static bool is_valid_memory(const struct setting *setting)
{
	uint64_t bytes;

	return setting->target.cgroup && !setting->target.pid &&
	       !memory_parse(setting->value, &bytes);
}

static struct words describe_limit(const char *value)
{
	uint64_t bytes;

	(void)memory_parse(value, &bytes);
	return bytes == MEMORY_UNLIMITED ? (struct words){ "max" } : format_size((double)bytes);
}

static json_t *describe_memory(const struct setting *setting, const char *before)
{
	struct memory_value goal = memory_format(json_get_count(setting->json, "goal"));
	const char *final = json_has(setting->json, "goal") ? goal.text : setting->value;
	const struct job_target *target = &setting->target;

	return json_sprintf(
		"set %s of %s to %s%s (was %s)", target->unit ? "MemoryHigh" : "memory.high",
		target->unit ? target->unit : target->cgroup, describe_limit(final).text,
		strcmp(final, setting->value) ? ", in steps" : "", describe_limit(before).text);
}

const struct setting_kind setting_memory_high = {
	.name = "memory-high",
	.ongoing = true,
	.is_valid = is_valid_memory,
	.read = read_memory,
	.write = write_memory,
	.describe = describe_memory,
};
