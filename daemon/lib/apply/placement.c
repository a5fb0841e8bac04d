// SPDX-License-Identifier: GPL-2.0
#include "apply/placement.h"

#include <stdlib.h>
#include <string.h>

static int read_allowed(struct host *host, const struct setting *setting, struct reading *ret,
			struct mrc_error *err)
{
	struct cpu_mask cpus;
	int status = unit_get_cpus(&host->bus, setting->target.unit, &cpus, err);

	if (status)
		return status;
	ret->value = cpu_list_format(&cpus);
	ret->holds = ret->value && !strcmp(ret->value, setting->value);
	return 0;
}

static int write_allowed(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	struct cpu_mask cpus;
	int status = 0;

	/* Linux 6.1 will not empty the cpuset of a cgroup in use, so widen it first. */
	if (!*setting->value && !cpu_list_online(&cpus))
		status = unit_set_cpus(&host->bus, setting->target.unit, &cpus, err);
	(void)cpu_list_parse(setting->value, &cpus);
	return status ? status : unit_set_cpus(&host->bus, setting->target.unit, &cpus, err);
}

static bool is_valid_allowed(const struct setting *setting)
{
	struct cpu_mask cpus;

	return setting->target.unit && !cpu_list_parse(setting->value, &cpus);
}

static struct sentence describe_allowed(const struct setting *setting, const char *before)
{
	return sentence_of("set AllowedCPUs of %s to %s (was %s)", setting->target.unit,
			   *setting->value ? setting->value : "any", *before ? before : "any");
}

const struct setting_ops allowed_cpus_ops = {
	.is_valid = is_valid_allowed,
	.read = read_allowed,
	.write = write_allowed,
	.describe = describe_allowed,
};

/* Where the list of each thread that differs begins, in the value of an affinity. */
struct affinity {
	struct exception {
		uint64_t tid;
		const char *cpus;
	} * exceptions;
	size_t nr_exceptions;
};

static int compare_tids(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

/* The list for most threads is entered under the id 0. */
static int parse_affinity(const char *cursor, struct affinity *affinity)
{
	struct cpu_mask cpus;
	uint64_t tid = 0;

	do {
		struct exception *entry = list_append(affinity, exceptions);

		if (!entry)
			return -ENOMEM;
		*entry = (struct exception){ tid, cursor };
		if (cpu_list_scan(&cursor, &cpus) || !CPU_COUNT_S(sizeof(cpus), cpus.sets))
			break;
		if (!*cursor) {
			qsort(affinity->exceptions, affinity->nr_exceptions, sizeof(*entry),
			      compare_tids);
			return 0;
		}
	} while (*cursor++ == ' ' && !kfile_parse_number(&cursor, 10, &tid) && *cursor++ == '=');
	return -EINVAL;
}

static void wanted_cpus(const struct affinity *affinity, pid_t tid, struct cpu_mask *ret)
{
	const struct exception *own = bsearch(&(uint64_t){ (uint64_t)tid }, affinity->exceptions,
					      affinity->nr_exceptions, sizeof(*own), compare_tids);
	const char *cpus = (own ?: affinity->exceptions)->cpus;

	(void)cpu_list_scan(&cpus, ret);
}

struct affinity_walk {
	bool write;
	bool holds;
	FILE *found; /* or NULL */
	size_t seen;
	struct cpu_mask usual;
};

static int visit_thread(struct affinity_walk *walk, pid_t tid, const struct cpu_mask *wanted)
{
	struct cpu_mask actual;

	if (sched_getaffinity(tid, sizeof(actual), actual.sets))
		return -errno;
	if (!walk->seen++) {
		walk->usual = actual;
		if (walk->found)
			cpu_list_print(walk->found, &actual);
	} else if (walk->found && memcmp(&actual, &walk->usual, sizeof(actual))) {
		(void)fprintf(walk->found, " %d=", tid);
		cpu_list_print(walk->found, &actual);
	}
	if (!memcmp(&actual, wanted, sizeof(actual)))
		return 0;
	walk->holds = false;
	return walk->write && sched_setaffinity(tid, sizeof(*wanted), wanted->sets) ? -errno : 0;
}

static int walk_threads(const struct setting *setting, struct affinity_walk *walk,
			struct mrc_error *err)
{
	struct affinity affinity = { 0 };
	struct id_list threads = { 0 };
	int status = parse_affinity(setting->value, &affinity) ?:
			     job_threads(&setting->target, &threads);

	for (size_t i = 0; !status && i < threads.count; i++) {
		struct cpu_mask wanted;

		wanted_cpus(&affinity, threads.ids[i], &wanted);
		status = visit_thread(walk, threads.ids[i], &wanted);
		if (status == -ESRCH)
			status = 0;
	}
	free(threads.ids);
	free(affinity.exceptions);
	if (!status && !walk->seen)
		status = -ESRCH;
	return status ? mrc_fail(err, -status, "cannot %s the CPU affinity of job %s: %s",
				 walk->write ? "set" : "read", setting->name, strerror(-status)) :
			0;
}

static int read_affinity(struct host *host UNUSED, const struct setting *setting,
			 struct reading *ret, struct mrc_error *err)
{
	char *text = NULL;
	size_t length;
	struct affinity_walk walk = { .holds = true, .found = open_memstream(&text, &length) };
	int status;

	if (!walk.found)
		return mrc_fail_memory(err);
	status = walk_threads(setting, &walk, err);
	if (fclose(walk.found) || status) {
		free(text);
		return status ? status : mrc_fail_memory(err);
	}
	*ret = (struct reading){ text, walk.holds };
	return 0;
}

static int write_affinity(struct host *host UNUSED, const struct setting *setting,
			  struct mrc_error *err)
{
	struct affinity_walk walk = { .write = true };

	return walk_threads(setting, &walk, err);
}

static bool is_valid_affinity(const struct setting *setting)
{
	struct affinity affinity = { 0 };
	bool valid = !parse_affinity(setting->value, &affinity) &&
		     (setting->target.pid || setting->target.cgroup);

	free(affinity.exceptions);
	return valid;
}

static struct sentence describe_affinity(const struct setting *setting, const char *before)
{
	return sentence_of("run the threads of %s on CPUs %.*s (was %.*s)", setting->name,
			   (int)strcspn(setting->value, " "), setting->value,
			   (int)strcspn(before, " "), before);
}

const struct setting_ops affinity_ops = {
	.per_thread = true,
	.is_valid = is_valid_affinity,
	.read = read_affinity,
	.write = write_affinity,
	.describe = describe_affinity,
};

bool placement_note_drift(const struct setting *setting, struct notes *notes)
{
	struct reading now = { 0 };
	struct cpu_mask cpus;
	bool drifted;

	/* A parent's cpuset, or a CPU taken off line, overrules what systemd asks for. */
	if (setting->kind == SETTING_ALLOWED_CPUS && !job_get_cpus(&setting->target, &cpus, NULL)) {
		now.value = cpu_list_format(&cpus);
		now.holds = now.value && !strcmp(now.value, setting->value);
	} else if (setting->kind == SETTING_AFFINITY) {
		(void)read_affinity(NULL, setting, &now, NULL);
	}
	drifted = now.value && !now.holds;
	if (drifted)
		notes_add(notes, "Job %s runs on CPUs %.200s, not on %s as planned.", setting->name,
			  now.value, setting->value);
	free(now.value);
	return drifted;
}
