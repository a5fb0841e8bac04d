// SPDX-License-Identifier: GPL-2.0
/* Making and removing control groups, setting their masks, and finding and moving threads. */
#include <dirent.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/kfile.h"
#include "host/resctrl.h"

/* A write takes at most a page, and no page is smaller. */
#define COMMAND_BYTES 4096U
#define ENTRY_BYTES 32U
/* Freed RMIDs are held back until their lines drain, which the kernel checks once a second. */
#define BUSY_RETRIES 12
#define BUSY_PAUSE_USEC 250000U
#define ROOT_MONITORS "mon_groups"

/* Reports a failure with the kernel's own reason. */
static int outcome(const struct resctrl *tree, const char *action, const char *group, int ret,
		   struct mrc_error *err)
{
	char *reason = NULL;
	bool telling;

	if (!ret)
		return 0;
	(void)kfile_read(tree->root, "info/last_cmd_status", &reason);
	telling = reason && *reason && strcmp(reason, "ok") != 0;
	for (char *newline = reason; newline && (newline = strchr(newline, '\n'));)
		*newline = ' ';
	ret = mrc_fail(err, -ret, "cannot %s resctrl group %s: %s%s%s", action, group,
		       strerror(-ret), telling ? ". The kernel's last status: " : "",
		       telling ? reason : "");
	free(reason);
	return ret;
}

int resctrl_create_group(const struct resctrl *tree, const char *group, struct mrc_error *err)
{
	char dir[PATH_MAX];
	int ret = kfile_join(dir, tree->root, group);

	for (int attempt = 0; !ret && mkdir(dir, 0755); attempt++)
		if (errno != EBUSY || attempt == BUSY_RETRIES)
			ret = -errno;
		else
			usleep(BUSY_PAUSE_USEC);
	return outcome(tree, "create", group, ret, err);
}

int resctrl_remove_group(const struct resctrl *tree, const char *group, struct mrc_error *err)
{
	char dir[PATH_MAX];
	int ret = kfile_join(dir, tree->root, group) ?: rmdir(dir) ? -errno : 0;

	return outcome(tree, "remove", group, ret, err);
}

uint64_t resctrl_mask(const struct schemata *masks, const struct resctrl_cache *cache, size_t index)
{
	const struct schemata_entry *entry = schemata_entry(schemata_line(masks, cache->line->name),
							    cache->line->entries[index].domain);

	return entry ? entry->value : cache->full_mask;
}

/* Domains that a command leaves out keep their masks, so a long line can be sent in pieces. */
static int write_cache(const char *dir, const struct resctrl_cache *cache,
		       const struct schemata *masks)
{
	char command[COMMAND_BYTES];
	int ret = 0;

	for (size_t i = 0; !ret && i < cache->line->count;) {
		size_t length =
			(size_t)snprintf(command, sizeof(command), "%s:", cache->line->name);

		for (; i < cache->line->count && length + ENTRY_BYTES < sizeof(command); i++)
			length += (size_t)snprintf(command + length, ENTRY_BYTES, "%u=%" PRIx64 ";",
						   cache->line->entries[i].domain,
						   resctrl_mask(masks, cache, i));
		command[length - 1] = '\n';
		ret = kfile_write(dir, "schemata", command);
	}
	return ret;
}

int resctrl_set_masks(const struct resctrl *tree, const char *group, const struct schemata *masks,
		      struct mrc_error *err)
{
	char dir[PATH_MAX];
	int ret = kfile_join(dir, tree->root, group);

	for (size_t c = 0; !ret && c < tree->cache_count; c++)
		if (schemata_line(masks, tree->caches[c].line->name))
			ret = write_cache(dir, &tree->caches[c], masks);
	return outcome(tree, "set the masks of", group, ret, err);
}

int resctrl_move_thread(const struct resctrl *tree, const char *group, pid_t tid,
			struct mrc_error *err)
{
	char dir[PATH_MAX], command[16];
	int ret;

	/* One id to a write: Linux 6.1 takes no list. */
	(void)snprintf(command, sizeof(command), "%d\n", tid);
	ret = kfile_join(dir, tree->root, group) ?: kfile_write(dir, "tasks", command);
	return outcome(tree, "move a thread to", group, ret == -ESRCH ? 0 : ret, err);
}

static int read_tasks(const char *parent, const char *group, struct id_list *list)
{
	char dir[PATH_MAX];
	int ret = kfile_join(dir, parent, group) ?: id_list_read(dir, "tasks", list);

	return ret == -ENOENT ? 0 : ret;
}

int resctrl_read_threads(struct resctrl *tree)
{
	const struct dirent *entry;
	char path[PATH_MAX];
	DIR *monitors;
	int ret = 0;

	if (tree->has_threads)
		return 0;
	monitors = kfile_join(path, tree->root, ROOT_MONITORS) ? NULL : opendir(path);
	while (monitors && (entry = readdir(monitors)))
		if (strcmp(entry->d_name, "..") != 0)
			(void)read_tasks(path, entry->d_name, &tree->monitored);
	if (monitors)
		closedir(monitors);
	id_list_sort(&tree->monitored);
	for (size_t i = 0; !ret && i < tree->group_count; i++) {
		ret = read_tasks(tree->root, tree->groups[i].name, &tree->groups[i].threads);
		id_list_sort(&tree->groups[i].threads);
	}
	ret = ret ?: tree->monitored.error;
	tree->has_threads = !ret;
	return ret;
}

const char *resctrl_group_of(const struct resctrl *tree, pid_t tid)
{
	for (size_t i = 0; i < tree->group_count; i++)
		if (id_list_has(&tree->groups[i].threads, tid))
			return tree->groups[i].name;
	return id_list_has(&tree->monitored, tid) ? ROOT_MONITORS : RESCTRL_ROOT_GROUP;
}
