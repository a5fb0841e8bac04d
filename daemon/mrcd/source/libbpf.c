// SPDX-License-Identifier: GPL-2.0
#include "source/libbpf.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"

/* A refused program is expected and reported by doctor; libbpf's own account is for debugging. */
PRINTF(2, 0)
static int print_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
	if (level == LIBBPF_DEBUG || !getenv("MRCD_BPF_LOG"))
		return 0;
	return vfprintf(stderr, format, arguments);
}

int libbpf_load_empty(enum bpf_prog_type type, struct bpf_prog_load_opts *options)
{
	const struct bpf_insn return_zero[] = { { .code = BPF_ALU64 | BPF_MOV },
						{ .code = BPF_JMP | BPF_EXIT } };

	return bpf_prog_load(type, NULL, "GPL", return_zero, 2, options);
}

/* Asking first spares an unprivileged daemon the reading of the kernel's BTF. */
int libbpf_prepare(struct mrc_error *err)
{
	const char *off = getenv("MRCD_NO_BPF");
	int fd;

	if (off && *off && strcmp(off, "hooks") != 0)
		return mrc_fail(err, ENOTSUP, "MRCD_NO_BPF is set");
	libbpf_set_print(print_libbpf);
	fd = libbpf_load_empty(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL);
	if (fd == -EPERM || fd == -EACCES)
		return mrc_fail(err, EPERM, "BPF needs root, or CAP_BPF and CAP_PERFMON");
	if (fd < 0)
		return mrc_fail(err, -fd, "this kernel cannot trace with BPF (%s); %s",
				strerror(-fd), "it needs CONFIG_BPF_SYSCALL and CONFIG_BPF_EVENTS");
	close(fd);
	return 0;
}
