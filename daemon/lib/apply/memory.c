// SPDX-License-Identifier: GPL-2.0
#include "apply/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Whoever writes a limit waits while the kernel reclaims down to it, and that may be systemd. */
#define MAX_STEP_BYTES GIB
#define STEP_DIVISOR 5

struct words memory_format(uint64_t bytes)
{
	struct words value = { "max" };

	if (bytes != MEMORY_UNLIMITED)
		(void)snprintf(value.text, sizeof(value.text), "%" PRIu64, bytes);
	return value;
}

uint64_t memory_parse(const char *value)
{
	uint64_t bytes;

	return parse_count(value, &bytes, NULL) ? MEMORY_UNLIMITED : bytes;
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

struct sentence memory_describe_unreclaimable(const struct job_memory *memory)
{
	static const char *const causes[] = {
		[SWAP_ABSENT] = "the host has no swap",
		[SWAP_SWAPPINESS] = "swappiness is 0",
		[SWAP_LIMIT] = "its swap is limited",
		[SWAP_FREE] = "it is locked or swap is full",
	};

	return sentence_of("%s that the kernel can neither drop nor swap out, as %s",
			   format_size((double)memory->unreclaimable).text,
			   causes[memory->swap_bound]);
}

int memory_set_high(struct host *host, const struct job *job, uint64_t bytes, struct mrc_error *err)
{
	return job->unit ? unit_set_memory_high(&host->bus, job->unit, bytes, err) :
			   job_set_memory_high(job, memory_format(bytes).text, err);
}

static int read_memory(struct host *host, const struct setting *setting, struct reading *ret,
		       struct mrc_error *err)
{
	const struct job *job = &setting->target;
	uint64_t bytes = 0, in_kernel;
	int status = job->unit ? unit_get_memory_high(&host->bus, job->unit, &bytes, err) :
				 job_get_memory_high(job, &bytes, err);

	if (status)
		return status;
	ret->holds = bytes == memory_parse(setting->value);
	/* systemd does not notice when another program writes the file. */
	if (setting->goal && !job_get_memory_high(job, &in_kernel, NULL))
		ret->holds = in_kernel == memory_parse(setting->value);
	ret->value = strdup(memory_format(bytes).text);
	return 0;
}

static int write_memory(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	return memory_set_high(host, &setting->target, memory_parse(setting->value), err);
}

static bool is_valid_memory(const struct setting *setting)
{
	return setting->target.cgroup && !setting->target.pid &&
	       !strcmp(memory_format(memory_parse(setting->value)).text, setting->value);
}

static struct words describe_limit(uint64_t bytes)
{
	return bytes == MEMORY_UNLIMITED ? (struct words){ "max" } : format_size((double)bytes);
}

static struct sentence describe_memory(const struct setting *setting, const char *before)
{
	uint64_t first = memory_parse(setting->value), last = setting->goal ?: first;
	const struct job *job = &setting->target;

	return sentence_of("set %s of %s to %s%s (was %s)",
			   job->unit ? "MemoryHigh" : "memory.high", job->unit ?: job->cgroup,
			   describe_limit(last).text, last != first ? ", in steps" : "",
			   describe_limit(memory_parse(before)).text);
}

const struct setting_ops memory_high_ops = {
	.ongoing = true,
	.is_valid = is_valid_memory,
	.read = read_memory,
	.write = write_memory,
	.describe = describe_memory,
};
