// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/programs.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "plugin/ebpf/skeleton.h"

const struct ebpf_hook_spec ebpf_hook_specs[HOOK_COUNT] = {
	[HOOK_SWITCH] = { "sched_switch", "on_switch", "context switches and fault counts",
			  .required = true },
	[HOOK_FORK] = { "sched_process_fork", "on_fork", "new children", .required = true },
	[HOOK_EXIT] = { "sched_process_exit", "on_exit_thread", "exits", .required = true },
	[HOOK_EXEC] = { "sched_process_exec", "on_exec", "new programs", .required = true },
	[HOOK_CGROUP_MOVE] = { "cgroup_attach_task", "on_cgroup_move", "moves between cgroups" },
	[HOOK_USER_FAULT] = { "page_fault_user", "on_user_fault", "first touches" },
	[HOOK_KERNEL_FAULT] = { "page_fault_kernel", "on_kernel_fault",
				"first touches inside system calls" },
	[HOOK_REFAULT] = { "workingset_refault", "on_refault", "exact refault counts",
			   .fentry = true },
	[HOOK_GET_PAGES] = { "mm_filemap_get_pages", "on_get_pages", "reads of files" },
	[HOOK_FILEMAP_READ] = { "filemap_read", "on_filemap_read", "reads of files", .fentry = true,
				.replaces = HOOK_GET_PAGES },
	[HOOK_TMPFS_READ] = { "shmem_file_read_iter", "on_tmpfs_read", "reads on tmpfs",
			      .fentry = true },
	[HOOK_GENERIC_WRITE] = { "generic_perform_write", "on_generic_write",
				 "writes on most file systems", .fentry = true },
	[HOOK_EXT4_DA_WRITE] = { "ext4_da_write_end", "on_ext4_da_write", "writes on ext4",
				 .replaces = HOOK_GENERIC_WRITE },
	[HOOK_EXT4_WRITE] = { "ext4_write_end", "on_ext4_write", "writes on ext4 with nodelalloc",
			      .replaces = HOOK_GENERIC_WRITE },
	[HOOK_IOMAP_WRITE] = { "iomap_file_buffered_write", "on_iomap_write", "writes on XFS",
			       .fentry = true },
	[HOOK_XFS_WRITE] = { "xfs_file_buffered_write", "on_xfs_write", "writes on XFS",
			     .replaces = HOOK_IOMAP_WRITE },
};

/* One program that the verifier refuses fails the whole object, so we try again with fewer. */
enum ambition {
	EVERY_HOOK,
	TRACEPOINTS_ONLY,
	REQUIRED_ONLY,
};

static void refuse(struct ebpf_programs *programs, int hook, int error)
{
	programs->states[hook] = HOOK_REFUSED;
	programs->refusals[hook] = error;
}

static int btf_id_of(const struct btf *btf, const struct ebpf_hook_spec *spec)
{
	char name[64];

	if (spec->fentry)
		return btf__find_by_name_kind(btf, spec->name, BTF_KIND_FUNC);
	(void)snprintf(name, sizeof(name), "btf_trace_%s", spec->name);
	return btf__find_by_name_kind(btf, name, BTF_KIND_TYPEDEF);
}

/* Leaves a hook that takes an empty program HOOK_NOT_NEEDED, until it is attached or refused. */
static void probe_hook(struct ebpf_programs *programs, const struct btf *btf, int hook)
{
	const struct ebpf_hook_spec *spec = &ebpf_hook_specs[hook];
	int id = btf_id_of(btf, spec), fd;
	LIBBPF_OPTS(bpf_prog_load_opts, options, .attach_btf_id = (__u32)id,
		    .expected_attach_type = spec->fentry ? BPF_TRACE_FENTRY : BPF_TRACE_RAW_TP);

	if (id <= 0)
		return;
	fd = libbpf_load_empty(BPF_PROG_TYPE_TRACING, &options);
	if (fd < 0) {
		refuse(programs, hook, -fd);
		return;
	}
	close(fd);
	programs->states[hook] = HOOK_NOT_NEEDED;
}

static int find_hooks(struct ebpf_programs *programs, struct mrc_error *err)
{
	struct btf *btf = btf__load_vmlinux_btf();

	if (!btf)
		return mrc_fail(err, ENOENT, "cannot read /sys/kernel/btf/vmlinux; %s",
				"the kernel needs CONFIG_DEBUG_INFO_BTF");
	for (int hook = 0; hook < HOOK_COUNT; hook++)
		probe_hook(programs, btf, hook);
	btf__free(btf);

	for (int hook = 0; hook < HOOK_COUNT; hook++)
		if (ebpf_hook_specs[hook].required && programs->states[hook] == HOOK_ABSENT)
			return mrc_fail(err, ENOENT, "this kernel has no tracepoint %s",
					ebpf_hook_specs[hook].name);
	return 0;
}

static struct bpf_program *program_of(const struct ebpf_programs *programs, int hook)
{
	return bpf_object__find_program_by_name(programs->skeleton->obj,
						ebpf_hook_specs[hook].program);
}

static void give_up_hooks(struct ebpf_programs *programs, enum ambition ambition, int error)
{
	for (int hook = 0; hook < HOOK_COUNT; hook++) {
		const struct ebpf_hook_spec *spec = &ebpf_hook_specs[hook];

		if (programs->states[hook] == HOOK_NOT_NEEDED && !spec->required &&
		    (spec->fentry || ambition == REQUIRED_ONLY))
			refuse(programs, hook, error);
	}
}

static int load_object(struct ebpf_programs *programs)
{
	int result;

	programs->skeleton = mrc_bpf__open();
	if (!programs->skeleton)
		return -errno;
	programs->skeleton->rodata->page_shift = (__u32)__builtin_ctz((unsigned int)getpagesize());
	for (int hook = 0; hook < HOOK_COUNT; hook++)
		bpf_program__set_autoload(program_of(programs, hook),
					  programs->states[hook] == HOOK_NOT_NEEDED);
	result = mrc_bpf__load(programs->skeleton);
	if (!result) {
		LIBBPF_OPTS(bpf_test_run_opts, once);

		result = bpf_prog_test_run_opts(
			bpf_program__fd(programs->skeleton->progs.learn_namespace), &once);
	}
	if (result)
		ebpf_programs_unload(programs);
	return result;
}

static int load_most(struct ebpf_programs *programs, struct mrc_error *err)
{
	int result = load_object(programs);

	for (enum ambition next = TRACEPOINTS_ONLY; result && next <= REQUIRED_ONLY; next++) {
		give_up_hooks(programs, next, -result);
		result = load_object(programs);
	}
	if (result)
		return mrc_fail(err, -result, "the kernel refused the BPF programs (%s); %s",
				strerror(-result),
				"they need Linux 6.1, and MRCD_BPF_LOG=1 makes mrcd show why");
	return 0;
}

int ebpf_programs_attach(struct ebpf_programs *programs, struct mrc_error *err)
{
	for (int hook = 0; hook < HOOK_COUNT; hook++) {
		const struct ebpf_hook_spec *spec = &ebpf_hook_specs[hook];

		if (spec->replaces && ebpf_has(programs, spec->replaces)) {
			programs->states[hook] = HOOK_NOT_NEEDED;
		} else if (programs->states[hook] >= HOOK_NOT_NEEDED) {
			programs->links[hook] = bpf_program__attach(program_of(programs, hook));
			if (programs->links[hook])
				programs->states[hook] = HOOK_ATTACHED;
			else
				refuse(programs, hook, errno);
		}
		if (spec->required && !ebpf_has(programs, (enum ebpf_hook)hook))
			return mrc_fail(err, programs->refusals[hook], "cannot attach to %s: %s",
					spec->name, strerror(programs->refusals[hook]));
	}
	return 0;
}

int ebpf_programs_load(struct ebpf_programs *programs, struct mrc_error *err)
{
	int result;

	*programs = (struct ebpf_programs){ 0 };
	result = libbpf_prepare(err);
	if (!result)
		result = find_hooks(programs, err);
	if (!result)
		result = load_most(programs, err);
	if (!result)
		result = ebpf_programs_attach(programs, err);
	if (result) {
		ebpf_programs_unload(programs);
		*programs = (struct ebpf_programs){ 0 };
	}
	/* libbpf has freed its copy of the kernel's BTF: some 6 MiB that malloc would keep. */
	malloc_trim(0);
	return result;
}

void ebpf_programs_hook_page_cache(struct ebpf_programs *programs, bool wanted)
{
	for (int hook = HOOK_GET_PAGES; hook < HOOK_COUNT; hook++) {
		if (!wanted) {
			bpf_link__destroy(programs->links[hook]);
			programs->links[hook] = NULL;
		} else if (programs->states[hook] == HOOK_ATTACHED && !programs->links[hook]) {
			programs->links[hook] = bpf_program__attach(program_of(programs, hook));
			if (!programs->links[hook])
				refuse(programs, hook, errno);
		}
	}
}

void ebpf_programs_detach(struct ebpf_programs *programs)
{
	for (int hook = 0; hook < HOOK_COUNT; hook++) {
		bpf_link__destroy(programs->links[hook]);
		programs->links[hook] = NULL;
	}
}

void ebpf_programs_unload(struct ebpf_programs *programs)
{
	ebpf_programs_detach(programs);
	mrc_bpf__destroy(programs->skeleton);
	programs->skeleton = NULL;
}
