/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's small control files. An int is 0 or a negative errno. */
#ifndef HOST_KFILE_H
#define HOST_KFILE_H

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

struct host_path {
	char text[PATH_MAX];
};

/* Where @path, in /proc or /sys, is to be read: below $MRCD_HOST_ROOT, if a test has set that. */
struct host_path host_path(const char *path);

/* What tells this boot from others, to be freed; NULL if the kernel does not say. */
char *host_boot_id(void);

struct mount_entry {
	const char *root, *directory, *type, *options;
};

/* Calls @found for each mount, the earliest first. */
void kfile_each_mount(void (*found)(const struct mount_entry *entry, void *data), void *data);

/* Reads @dir/@name whole, without trailing white space. The caller frees the text. */
int kfile_read(const char *dir, const char *name, char **ret_text);

/* Reads a file that holds one number in base 10 or 16. */
int kfile_read_number(const char *dir, const char *name, int base, uint64_t *ret);

/* Gives @text to an existing file in a single write(2), which the kernel takes as one command. */
int kfile_write(const char *dir, const char *name, const char *text);

/* Parses digits in base 10 or 16 (no sign, no space) and moves *@cursor past them. */
int kfile_parse_number(const char **cursor, int base, uint64_t *ret);

/* The number after @key, which starts a line of @text, as in "Rss:  12 kB"; 0 if there is none. */
uint64_t proc_field(const char *text, const char *key);
uint64_t kfile_read_field(const char *dir, const char *name, const char *key);
/* Calls @found for each pid of a list. */
void proc_each_pid(const char *text, void (*found)(pid_t pid, void *data), void *data);

/* Joins two parts of a path into @ret_path, which holds PATH_MAX bytes. */
int kfile_join(char *ret_path, const char *dir, const char *name);

/* Takes flock(2) @operation on @fd, or gives -EWOULDBLOCK after @timeout_ms. */
int kfile_lock(int fd, int operation, unsigned int timeout_ms);

#endif
