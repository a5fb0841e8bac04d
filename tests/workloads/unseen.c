// SPDX-License-Identifier: GPL-2.0
/*
 * Stands for a kernel that reports no context switch, by detaching that hook. A process in a group
 * and one outside it take turns to read on one CPU. Prints the group's reads, and those counted.
 */
#include <bpf/libbpf.h>
#include <err.h>
#include <sched.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "plugin/ebpf/groups.h"
#include "plugin/ebpf/programs.h"
#include "scratch.h"

#define TURNS 50
#define MEMBER_READS 20
#define STRANGER_READS 7

static void take_turns(int file, int other, int reads, bool first)
{
	char byte = 0;

	for (int turn = 0; turn < TURNS; turn++) {
		if ((turn || !first) && read(other, &byte, 1) != 1)
			errx(1, "the other process has gone");
		for (int i = 0; i < reads; i++)
			if (pread(file, &byte, 1, 0) != 1)
				err(1, "pread");
		if (write(other, &byte, 1) != 1)
			err(1, "write");
	}
}

int main(int argc, char **argv)
{
	struct ebpf_programs programs;
	struct ebpf_counts counts;
	struct ebpf_group group;
	struct mrc_error why;
	int file, ends[2];
	cpu_set_t here;
	pid_t member;

	if (argc != 2)
		errx(2, "usage: unseen DIRECTORY");
	CPU_ZERO(&here);
	CPU_SET((size_t)sched_getcpu(), &here);
	file = scratch_file(argv[1]);
	if (sched_setaffinity(0, sizeof(here), &here) || write(file, "", 1) != 1 ||
	    socketpair(AF_UNIX, SOCK_STREAM, 0, ends))
		err(1, "setting up");
	if (ebpf_programs_load(&programs, &why))
		errx(1, "%s", why.text);
	bpf_link__destroy(programs.links[HOOK_SWITCH]);
	member = fork();
	if (!member) {
		close(ends[0]);
		take_turns(file, ends[1], MEMBER_READS, false);
		_exit(0);
	}
	if (member < 0 || ebpf_group_create(&group, programs.skeleton) ||
	    ebpf_group_add(&group, member))
		errx(1, "cannot make the group");
	take_turns(file, ends[0], STRANGER_READS, true);
	if (waitpid(member, NULL, 0) != member || ebpf_group_read(&group, &counts))
		errx(1, "cannot read the group");
	printf("%d %llu\n", TURNS * MEMBER_READS, counts.page_references);
	return 0;
}
