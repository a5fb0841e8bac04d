// SPDX-License-Identifier: GPL-2.0
/*
 * Placing a job on CPUs: a unit by AllowedCPUs, anything else by the affinity of its threads.
 * An affinity's value is the list for most threads, then " TID=LIST" for each that differs.
 */
#include <stdlib.h>
#include <string.h>

#include "apply/cpus.h"
#include "apply/setting.h"
#include "base/util.h"
#include "host/kfile.h"

static int read_allowed(struct host *host, const struct setting *setting, struct reading *ret,
			struct mrc_error *err)
{
	struct cpu_mask cpus;
	int status = unit_get_cpus(&host->bus, setting->target.unit, &cpus, err);

	if (status)
		return status;
	ret->value = cpu_list_format(&cpus);
	ret->holds = ret->value && !strcmp(ret->value, setting->value);
	return ret->value ? 0 : mrc_fail_memory(err);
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

static json_t *describe_allowed(const struct setting *setting, const char *before)
{
	return json_sprintf("set AllowedCPUs of %s to %s (was %s)", setting->target.unit,
			    *setting->value ? setting->value : "any", *before ? before : "any");
}

const struct setting_kind setting_allowed_cpus = {
	.name = "allowed-cpus",
	.is_valid = is_valid_allowed,
	.read = read_allowed,
	.write = write_allowed,
	.describe = describe_allowed,
};

/* An affinity's value as an object: "" and the id of each exception -> where its list begins. */
static json_t *index_affinity(const char *value)
{
	json_t *index = json_pack("{s:i}", "", 0);
	const char *cursor = value;
	struct cpu_mask cpus;

	while (!cpu_list_scan(&cursor, &cpus) && CPU_COUNT_S(sizeof(cpus), cpus.sets)) {
		const char *id = cursor + 1;
		uint64_t tid;

		if (!*cursor)
			return index;
		if (*cursor++ != ' ' || kfile_parse_number(&cursor, 10, &tid) || *cursor++ != '=' ||
		    json_object_setn_new(index, id, (size_t)(cursor - id - 1),
					 json_integer(cursor - value)))
			break;
	}
	json_decref(index);
	return NULL;
}

static void wanted_cpus(const char *value, const json_t *index, pid_t tid, struct cpu_mask *ret)
{
	char key[16];

	(void)snprintf(key, sizeof(key), "%d", tid);
	value += json_integer_value(json_object_get(index, key));
	(void)cpu_list_scan(&value, ret);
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
	json_t *index = index_affinity(setting->value);
	struct id_list threads = { 0 };
	int status = index ? job_threads(&setting->target, &threads) : -ENOMEM;

	for (size_t i = 0; !status && i < threads.count; i++) {
		struct cpu_mask wanted;

		wanted_cpus(setting->value, index, threads.ids[i], &wanted);
		status = visit_thread(walk, threads.ids[i], &wanted);
		if (status == -ESRCH)
			status = 0;
	}
	free(threads.ids);
	json_decref(index);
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
	json_t *index = index_affinity(setting->value);
	bool valid = index && (setting->target.pid || setting->target.cgroup);

	json_decref(index);
	return valid;
}

static json_t *describe_affinity(const struct setting *setting, const char *before)
{
	return json_sprintf("run the threads of %s on CPUs %.*s (was %.*s)", setting->name,
			    (int)strcspn(setting->value, " "), setting->value,
			    (int)strcspn(before, " "), before);
}

const struct setting_kind setting_affinity = {
	.name = "affinity",
	.per_thread = true,
	.is_valid = is_valid_affinity,
	.read = read_affinity,
	.write = write_affinity,
	.describe = describe_affinity,
};
