// SPDX-License-Identifier: GPL-2.0
#include "host/holdings.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/units.h"

#define BLOCK_BYTES 512
#define LARGE_FILE_BYTES MIB
#define DESCENDANTS_MAX 4096

static int compare_keys(const void *a, const void *b)
{
	return ((uintptr_t)a > (uintptr_t)b) - ((uintptr_t)a < (uintptr_t)b);
}

/* The hash of a file if that is not in the set *@seen, to which it is added; and otherwise 0. */
static uint64_t first_sight(void **seen, uint64_t major, uint64_t minor, uint64_t inode)
{
	uint64_t hash = mix64(mix64(major << 32 | minor) + inode) | 1;
	void *key = (void *)(uintptr_t)hash;

	return !tfind(key, seen, compare_keys) && tsearch(key, seen, compare_keys) ? hash : 0;
}

static void keep_key(void *key UNUSED)
{
}

void shared_sum_add_pages(struct shared_sum *sum, const struct process *process)
{
	char *text;

	if (process_read_memory_file(process, "smaps_rollup", &text))
		return;
	sum->anonymous += KIB * proc_field(text, "Pss_Anon:");
	sum->shared_memory += KIB * proc_field(text, "Pss_Shmem:");
	sum->swapped += KIB * proc_field(text, "SwapPss:");
	sum->locked += KIB * proc_field(text, "Locked:");
	sum->private_hugetlb += KIB * proc_field(text, "Private_Hugetlb:");
	sum->most_shared_hugetlb =
		MAX(sum->most_shared_hugetlb, KIB * proc_field(text, "Shared_Hugetlb:"));
	free(text);
}

/* "7f12a000-7f12b000 rw-s 00000000 00:01 1234 /dev/zero (deleted)" */
static void add_segment(struct shared_sum *sum, const struct process *process, const char *line)
{
	uintmax_t start, end, minor, inode;
	struct statfs system;
	struct stat file;
	char sharing;
	int fd;

	if (!strstr(line, " (deleted)\n") ||
	    sscanf(line, "%jx-%jx %*3c%c %*x 00:%jx %ju", &start, &end, &sharing, &minor, &inode) !=
		    5 ||
	    sharing != 's' || !first_sight(&sum->seen, 0, minor, inode))
		return;
	fd = openat(process->proc_fd, sentence_of("map_files/%jx-%jx", start, end).text,
		    O_PATH | O_CLOEXEC);
	if (fd < 0)
		return;
	if (!fstatfs(fd, &system) && !fstat(fd, &file)) {
		if (system.f_type == TMPFS_MAGIC)
			sum->segments += BLOCK_BYTES * (uint64_t)file.st_blocks;
		else if (system.f_type == HUGETLBFS_MAGIC)
			sum->hugetlb_segments += BLOCK_BYTES * (uint64_t)file.st_blocks;
	}
	close(fd);
}

void shared_sum_add_segments(struct shared_sum *sum, const struct process *process)
{
	int fd = process_open_memory_file(process, "maps", O_RDONLY);
	FILE *maps = fd < 0 ? NULL : fdopen(fd, "r");
	char *line = NULL;
	size_t room = 0;

	while (maps && getline(&line, &room, maps) > 0)
		add_segment(sum, process, line);
	free(line);
	if (maps)
		fclose(maps);
	else if (fd >= 0)
		close(fd);
}

void shared_sum_end(struct shared_sum *sum)
{
	tdestroy(sum->seen, keep_key);
	sum->seen = NULL;
}

/* No file is opened, and no server is asked: either could disturb the target, or hang. */
static void add_descriptor(struct file_sum *sum, int directory, const char *name)
{
	char start[32] = "";
	struct statx file;
	struct stat link;
	uint64_t hash;

	if (readlinkat(directory, name, start, sizeof(start) - 1) < 0)
		return;
	sum->runs_guest |= !strcmp(start, "anon_inode:kvm-vm");
	if (*start != '/' ||
	    statx(directory, name, AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO | STATX_BLOCKS,
		  &file) ||
	    !S_ISREG(file.stx_mode) || BLOCK_BYTES * file.stx_blocks < LARGE_FILE_BYTES ||
	    fstatat(directory, name, &link, AT_SYMLINK_NOFOLLOW) || !(link.st_mode & S_IRUSR))
		return;
	hash = first_sight(&sum->seen, file.stx_dev_major, file.stx_dev_minor, file.stx_ino);
	sum->fingerprint ^= hash;
	sum->bytes += hash ? BLOCK_BYTES * file.stx_blocks : 0;
}

void file_sum_add(struct file_sum *sum, const struct process *process)
{
	int fd = openat(process->proc_fd, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *descriptors = fd < 0 ? NULL : fdopendir(fd);
	char *text;

	for (struct dirent *entry; descriptors && (entry = readdir(descriptors));)
		add_descriptor(sum, fd, entry->d_name);
	if (descriptors)
		closedir(descriptors);
	else if (fd >= 0)
		close(fd);
	if (process_read_memory_file(process, "io", &text))
		return;
	sum->read_bytes += proc_field(text, "rchar:");
	sum->read_calls += proc_field(text, "syscr:");
	sum->disk_bytes += proc_field(text, "read_bytes:") + proc_field(text, "write_bytes:");
	free(text);
}

void file_sum_end(struct file_sum *sum)
{
	tdestroy(sum->seen, keep_key);
	sum->seen = NULL;
}

struct descendants {
	pid_t pids[DESCENDANTS_MAX];
	size_t count;
};

static void add_descendant(pid_t pid, void *data)
{
	struct descendants *found = data;

	if (found->count < DESCENDANTS_MAX)
		found->pids[found->count++] = pid;
}

double descendants_cpu_seconds(const struct process *process)
{
	struct descendants found;
	double total = 0;

	found.count = 0;
	process_children(process, add_descendant, &found);
	for (size_t i = 0; i < found.count; i++) {
		struct process child;
		double seconds;

		if (process_open(found.pids[i], &child, NULL))
			continue;
		if (!process_cpu_seconds(&child, &seconds))
			total += seconds;
		process_children(&child, add_descendant, &found);
		process_close(&child);
	}
	return total;
}
