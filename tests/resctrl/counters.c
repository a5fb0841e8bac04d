// SPDX-License-Identifier: GPL-2.0
/*
 * The monitoring counters, driven by a simulated LRU cache. Without --counters none has data.
 * Its argument is a list such as "pid=42,trace=FILE,noise=0.05":
 *
 *	pid	the job: each second of its CPU time replays `rate` references of the trace, in a loop
 *	trace	64-bit addresses
 *	sets	how many of the cache's sets are simulated; occupancy is scaled up to all
 *	domain	where the job runs; elsewhere its counters are unavailable
 *	others	misses of the root group's other tasks for each reference of the job
 *	evict	1, the default, stands in for mrcd's burst of reads, which the model cannot see: when
 *		the job changes its group, the lines in the root group's ways are dropped
 *	unavailable, reset, jump	the chance that a read says so, or finds the total at 0 or far off
 *	noise	each addition to a total is off by up to this share
 */
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/util.h"
#include "model.h"

#define LINE_BYTES 64
#define MAX_WAYS 32
#define MAX_SETS 1024
#define MAX_TRACE_BYTES (64 << 20)
#define JUMP_BYTES 0x1p44

struct line {
	uint64_t tag; /* 0 if empty */
	uint64_t used_at;
	const struct group *filler;
};

static struct {
	double pid, rate, sets, domain, others, unavailable, reset, jump, noise, evict;
} setting = { .rate = 2e6, .sets = 64, .others = 0.1, .evict = 1 };

static struct {
	const struct resource *resource;
	int resource_index;
	double bytes_per_line; /* that one simulated line stands for */
	struct line lines[MAX_SETS][MAX_WAYS];
	uint64_t time;
	double total_bytes[MAX_GROUPS];
} cache;

static struct {
	clockid_t clock;
	const struct group *group;
	const uint64_t *trace;
	size_t length;
	uint64_t references;
	double others_due;
} job;

static uint64_t random_state = 1;

static void load_trace(const char *path)
{
	struct mrc_error error;
	char *data;

	if (file_read(AT_FDCWD, path, MAX_TRACE_BYTES, &data, &job.length, &error) < 0)
		errx(1, "%s", error.text);
	job.trace = (const uint64_t *)data;
	job.length /= sizeof(uint64_t);
}

static void read_settings(void)
{
	static char *const names[] = { "pid",	"rate", "sets",	 "domain", "others", "unavailable",
				       "reset", "jump", "noise", "evict",  "trace",  NULL };
	double *const values[] = { &setting.pid,    &setting.rate,   &setting.sets,
				   &setting.domain, &setting.others, &setting.unavailable,
				   &setting.reset,  &setting.jump,   &setting.noise,
				   &setting.evict };
	char *text = strdup(model.counters);

	for (char *rest = text, *value; rest && *rest;) {
		int index = getsubopt(&rest, names, &value);

		if (index < 0 || !value)
			errx(1, "--counters: cannot read %s", model.counters);
		if ((size_t)index < ARRAY_SIZE(values))
			*values[index] = strtod(value, NULL);
		else
			load_trace(value);
	}
	free(text);
}

static uint64_t references_due(void)
{
	return (uint64_t)(clock_seconds(job.clock) * setting.rate);
}

static void start(void)
{
	read_settings();
	for (int i = 0; i < model.resource_count && !cache.resource; i++) {
		if (strncmp(model.machine->resources[i].name, "L3", 2) == 0) {
			cache.resource = &model.machine->resources[i];
			cache.resource_index = i;
		}
	}
	if (!cache.resource || !job.length || setting.sets < 1 || setting.sets > MAX_SETS ||
	    clock_getcpuclockid((pid_t)setting.pid, &job.clock) != 0)
		errx(1, "--counters needs an L3, a trace, a pid and at most %d sets", MAX_SETS);
	cache.bytes_per_line = (double)cache.resource->bytes / cache.resource->bits / setting.sets;
	job.references = references_due();
}

/* As on hardware, a line hits in any way but is filled only into the group's. Did it miss? */
static bool touch(const struct group *group, uint64_t line_number)
{
	uint64_t mask = group->values[cache.resource_index][(size_t)setting.domain];
	struct line *set = cache.lines[line_number % (uint64_t)setting.sets];
	struct line *victim = NULL;

	for (unsigned int way = 0; way < cache.resource->bits; way++) {
		if (set[way].tag == line_number + 1) {
			set[way].used_at = ++cache.time;
			return false;
		}
		if (mask >> way & 1 && (!victim || set[way].used_at < victim->used_at))
			victim = &set[way];
	}
	if (victim)
		*victim = (struct line){ line_number + 1, ++cache.time, group };
	return true;
}

static void evict(void)
{
	uint64_t mask = model.groups[0].values[cache.resource_index][(size_t)setting.domain];

	for (size_t set = 0; set < (size_t)setting.sets; set++)
		for (unsigned int way = 0; way < cache.resource->bits; way++)
			if (mask >> way & 1)
				cache.lines[set][way] = (struct line){ 0 };
}

/* Runs the references that the job's CPU time has earned since the last call. */
static void catch_up(void)
{
	const struct group *group;
	uint64_t misses = 0;

	if (!cache.resource)
		start();
	group = model_group_of((pid_t)setting.pid);
	if (job.group && group != job.group && setting.evict > 0)
		evict();
	job.group = group;
	for (uint64_t due = references_due(); job.references < due; job.references++) {
		misses += touch(group, job.trace[job.references % job.length] / LINE_BYTES);
		for (job.others_due += setting.others; job.others_due >= 1; job.others_due--)
			touch(model.groups, random_u64(&random_state) | UINT64_C(1) << 63);
	}
	cache.total_bytes[group - model.groups] +=
		(double)misses * LINE_BYTES *
		(1 + setting.noise * (2 * random_unit(&random_state) - 1));
}

static double occupancy_bytes(const struct group *group)
{
	double lines = 0;

	for (size_t set = 0; set < (size_t)setting.sets; set++)
		for (size_t way = 0; way < cache.resource->bits; way++)
			lines += cache.lines[set][way].filler == group;
	return lines * cache.bytes_per_line;
}

static double total_bytes(const struct group *group)
{
	double *total = &cache.total_bytes[group - model.groups];

	if (random_unit(&random_state) < setting.reset)
		*total = 0;
	if (random_unit(&random_state) < setting.jump)
		*total += JUMP_BYTES;
	return *total;
}

/* Called before each write, mkdir and rmdir. */
void counters_before_change(void)
{
	if (model.counters)
		catch_up();
}

void counters_show(const struct group *group, unsigned int domain, const char *event, FILE *out)
{
	counters_before_change();
	if (!model.counters || domain != setting.domain ||
	    random_unit(&random_state) < setting.unavailable)
		(void)fputs("Unavailable\n", out);
	else if (strcmp(event, "llc_occupancy") == 0)
		(void)fprintf(out, "%.0f\n", occupancy_bytes(group));
	else
		(void)fprintf(out, "%.0f\n", total_bytes(group));
}
