// SPDX-License-Identifier: GPL-2.0
#include "core/target.h"

#include <string.h>

#include "host/cgroup.h"
#include "host/kfile.h"
#include "host/unit.h"

static int resolve_process(const json_t *spec, struct target *target, struct mrc_error *err)
{
	struct process_stat stat;
	struct process process;
	uint64_t pid = 0;
	int ret = json_need_count(spec, "pid", &pid, err);

	if (ret)
		return ret;
	if (!pid || pid > INT_MAX)
		return mrc_fail(err, ESRCH, "no such process: %ju", (uintmax_t)pid);
	ret = process_open((pid_t)pid, &process, err);
	if (ret)
		return ret;
	if (process_stat(&process, &stat) || process_has_ended(&process))
		ret = mrc_fail(err, ESRCH, "process %d has already exited", process.pid);
	else if (json_has(spec, "start_time") &&
		 json_get_count(spec, "start_time") != process.start_time)
		ret = mrc_fail(
			err, ESRCH,
			"pid %d is not the process that was meant: that one has exited, or is in another pid namespace",
			process.pid);
	else if (stat.is_kernel_thread)
		ret = mrc_fail(err, EINVAL, "%d is a kernel thread, which has no memory of its own",
			       process.pid);
	else
		snprintf(target->name, sizeof(target->name), "%s", stat.name);
	target->kind = json_get_bool(spec, "children") ? TARGET_TREE : TARGET_PROCESS;
	target->pid = process.pid;
	target->start_time = process.start_time;
	process_close(&process);
	return ret;
}

int target_of_cgroup(const char *path, const char *unit, struct target *target,
		     struct mrc_error *err)
{
	char directory[PATH_MAX];
	bool is_v1;
	int ret = cgroup_find(path, directory, &is_v1, err);

	return ret ? ret : target_of_directory(directory, is_v1, unit, target, err);
}

/* False when out of memory. */
static bool name_container(struct target *target)
{
	struct container_records records = { 0 };
	struct container container;
	bool is_container = container_of_cgroup(&records, target->cgroup, &container);

	container_records_free(&records);
	if (!is_container)
		return true;
	snprintf(target->name, sizeof(target->name), "%.255s", container.title);
	target->container = malloc(sizeof(container));
	if (target->container)
		*target->container = container;
	return target->container;
}

int target_of_directory(const char *directory, bool is_v1, const char *unit, struct target *target,
			struct mrc_error *err)
{
	*target = (struct target){ .kind = TARGET_CGROUP, .cgroup_v1 = is_v1 };
	if (!cgroup_contains(host_path(CGROUP_BASE).text, directory))
		return mrc_fail(err, EINVAL, "%s is not in " CGROUP_BASE, directory);
	snprintf(target->name, sizeof(target->name), "%.255s",
		 unit ? unit : strrchr(directory, '/') + 1);
	target->cgroup = strdup(directory);
	target->unit = unit ? strdup(unit) : NULL;
	if (target->cgroup && (target->unit || !unit) && name_container(target))
		return 0;
	target_free(target);
	return mrc_fail_memory(err);
}

static int resolve_container(const json_t *spec, struct target *target, struct mrc_error *err)
{
	bool in_pod = json_has(spec, "pod");
	const struct running_container *found;
	struct containers all;
	const char *text;
	int ret = json_need_text(spec, in_pod ? "pod" : "container_name", &text, err);

	if (ret || (ret = containers_list(&all, err)))
		return ret;
	ret = (in_pod ? containers_find_in_pod : containers_find)(&all, text, &found, err);
	if (!ret)
		ret = target_of_cgroup(found->cgroup, NULL, target, err);
	containers_free(&all);
	return ret;
}

int target_resolve(const json_t *spec, struct target *target, struct mrc_error *err)
{
	char unit[UNIT_NAME_MAX], path[PATH_MAX];
	const char *text;
	int ret;

	*target = (struct target){ 0 };
	if (json_has(spec, "pid"))
		return resolve_process(spec, target, err);
	if (json_has(spec, "unit")) {
		if ((ret = json_need_text(spec, "unit", &text, err)) ||
		    (ret = unit_find(text, unit, path, err)))
			return ret;
		return target_of_cgroup(path, unit, target, err);
	}
	if (!json_has(spec, "cgroup") &&
	    (json_has(spec, "container_name") || json_has(spec, "pod")))
		return resolve_container(spec, target, err);
	if (!json_has(spec, "cgroup"))
		return mrc_fail(
			err, EINVAL,
			"a target needs a \"pid\", a \"cgroup\", a \"unit\", a \"container_name\" or a \"pod\"");
	ret = json_need_text(spec, "cgroup", &text, err);
	return ret ? ret : target_of_cgroup(text, NULL, target, err);
}

static const char *if_known(const char *text)
{
	return *text ? text : NULL;
}

static void describe_container(const struct container *container, struct target_spec *spec)
{
	spec->container.present = true;
	text_set(&spec->container.runtime, if_known(container->runtime));
	text_set(&spec->container.id, container->id);
	text_set(&spec->container.name, if_known(container->name));
	if (!*container->pod)
		return;
	spec->kubernetes.present = true;
	text_set(&spec->kubernetes.namespace, container->namespace);
	text_set(&spec->kubernetes.workload, container->workload);
	text_set(&spec->kubernetes.pod, container->pod);
	text_set(&spec->kubernetes.container, container->name);
}

void target_describe(const struct target *target, struct target_spec *spec)
{
	record_free(&target_spec_type, spec);
	spec->present = true;
	text_set(&spec->unit, target->unit);
	text_set(&spec->cgroup, target->cgroup);
	if (target->container)
		describe_container(target->container, spec);
	if (target->cgroup)
		return;
	spec->pid = (uint64_t)target->pid;
	spec->start_time = target->start_time;
	spec->has_start_time = true;
	spec->children = target->kind == TARGET_TREE;
}

json_t *target_to_json(const struct target *target)
{
	struct target_spec spec = { 0 };
	json_t *object;

	target_describe(target, &spec);
	object = record_encode(&target_spec_type, &spec);
	record_free(&target_spec_type, &spec);
	return object;
}

bool target_equal(const struct target *a, const struct target *b)
{
	if (a->kind != b->kind)
		return false;
	if (a->kind == TARGET_CGROUP)
		return !strcmp(a->cgroup, b->cgroup);
	return a->pid == b->pid && a->start_time == b->start_time;
}

void target_free(struct target *target)
{
	free(target->unit);
	free(target->cgroup);
	free(target->container);
	target->unit = target->cgroup = NULL;
	target->container = NULL;
}
