// SPDX-License-Identifier: GPL-2.0
#include "host/resctrl.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/kfile.h"
#include "host/resctrl_doctor.h"

/* Linux 6.1 and 6.12 track CLOSIDs in one 32-bit word, and no file tells whether a kernel does. */
#define MAX_CLOSIDS 32U
#define MAX_GROUPS 4096U

static int read_failed(const char *dir, const char *name, int status, struct mrc_error *err)
{
	return mrc_fail(err, -status, "cannot read %s/%s: %s", dir, name,
			status == -EINVAL ? "not a number" : strerror(-status));
}

static bool has_entry(const char *dir, const char *name, mode_t type)
{
	char path[PATH_MAX];
	struct stat status;

	return !kfile_join(path, dir, name) && !stat(path, &status) &&
	       (status.st_mode & S_IFMT) == type;
}

static int read_schemata(const char *dir, const char *name, int base, struct schemata *ret,
			 struct mrc_error *err)
{
	struct mrc_error cause;
	char *text;
	int status = kfile_read(dir, name, &text);

	if (status)
		return read_failed(dir, name, status, err);
	status = schemata_parse(text, base, ret, &cause);
	free(text);
	return status ? mrc_fail(err, -status, "%s/%s: %s", dir, name, cause.text) : 0;
}

static int read_info(const struct resctrl *tree, const char *resource, const char *file, int base,
		     uint64_t *ret, struct mrc_error *err)
{
	char name[PATH_MAX];
	int status;

	(void)snprintf(name, sizeof(name), "info/%s/%s", resource, file);
	status = kfile_read_number(tree->root, name, base, ret);
	return status ? read_failed(tree->root, name, status, err) : 0;
}

static int read_cache(const struct resctrl *tree, struct resctrl_cache *cache,
		      struct mrc_error *err)
{
	const char *name = cache->line->name;
	uint64_t min_bits, sparse;
	int status;

	status = read_info(tree, name, "cbm_mask", 16, &cache->full_mask, err);
	if (!status)
		status = read_info(tree, name, "min_cbm_bits", 10, &min_bits, err);
	if (!status)
		status = read_info(tree, name, "shareable_bits", 16, &cache->device_mask, err);
	if (status)
		return status;
	if (!cache->full_mask || (cache->full_mask & (cache->full_mask + 1)) ||
	    min_bits > mask_count(cache->full_mask) || !cache->line->count)
		return mrc_fail(err, EINVAL, "%s/info/%s describes no possible cache", tree->root,
				name);
	cache->min_bits = min_bits ? (unsigned int)min_bits : 1;
	cache->sparse = !read_info(tree, name, "sparse_masks", 10, &sparse, NULL) && sparse;
	return 0;
}

/* With Sub-NUMA Clustering, each node has a part of the L3, which `size` does not allow for. */
static unsigned int count_l3_nodes(const struct resctrl *tree, unsigned int domain)
{
	char name[32], path[PATH_MAX];
	const struct dirent *entry;
	unsigned int nodes = 0;
	DIR *dir;

	(void)snprintf(name, sizeof(name), "mon_data/mon_L3_%02u", domain);
	dir = kfile_join(path, tree->root, name) ? NULL : opendir(path);
	if (!dir)
		return 1;
	while ((entry = readdir(dir)))
		nodes += !strncmp(entry->d_name, "mon_sub_L3_", strlen("mon_sub_L3_"));
	closedir(dir);
	return nodes ? nodes : 1;
}

/* `size` shows the root group's share, so scale it up to the full mask. */
static uint64_t cache_bytes(const struct resctrl *tree, const struct resctrl_cache *cache,
			    const struct schemata *sizes)
{
	const struct schemata_line *line = cache->line;
	uint64_t smallest = 0;

	for (size_t i = 0; i < line->count; i++) {
		const struct schemata_entry *size =
			schemata_entry(schemata_line(sizes, line->name), line->entries[i].domain);
		unsigned int bits = mask_count(line->entries[i].value);
		uint64_t bytes;

		if (!size || !bits || size->value > UINT64_MAX / 64)
			continue;
		bytes = size->value / bits * mask_count(cache->full_mask);
		if (!smallest || bytes < smallest)
			smallest = bytes;
	}
	return line->level == 3 ? smallest / count_l3_nodes(tree, line->entries[0].domain) :
				  smallest;
}

static int read_caches(struct resctrl *tree, struct mrc_error *err)
{
	struct schemata sizes = { 0 };
	int status = 0;

	/* A host that can only monitor has neither file. */
	if (has_entry(tree->root, "schemata", S_IFREG))
		status = read_schemata(tree->root, "schemata", 16, &tree->root_masks, err);
	if (!status && has_entry(tree->root, "size", S_IFREG))
		status = read_schemata(tree->root, "size", 10, &sizes, err);
	for (size_t i = 0; !status && i < tree->root_masks.count; i++) {
		struct resctrl_cache *cache = &tree->caches[tree->cache_count++];

		*cache = (struct resctrl_cache){ .line = &tree->root_masks.lines[i] };
		status = read_cache(tree, cache, err);
		if (!status)
			cache->bytes = cache_bytes(tree, cache, &sizes);
	}
	schemata_free(&sizes);
	return status;
}

static int read_group(struct resctrl *tree, const char *name, struct mrc_error *err)
{
	struct resctrl_group *group;
	char path[PATH_MAX];
	char *mode;
	int status;

	if (!strcmp(name, ".") || !strcmp(name, "..") || !strcmp(name, "info") ||
	    !strcmp(name, "mon_groups") || !strcmp(name, "mon_data") ||
	    !has_entry(tree->root, name, S_IFDIR) || kfile_join(path, tree->root, name))
		return 0;
	if (tree->group_count == MAX_GROUPS)
		return mrc_fail(err, E2BIG, "%s has over %u groups", tree->root, MAX_GROUPS);
	group = reallocarray(tree->groups, tree->group_count + 1, sizeof(*group));
	if (!group)
		return mrc_fail_memory(err);
	tree->groups = group;
	group += tree->group_count++;
	*group = (struct resctrl_group){ 0 };
	(void)snprintf(group->name, sizeof(group->name), "%s", name);

	status = kfile_read(path, "mode", &mode);
	/* Someone who ignores the lock may just have removed it. */
	if (status == -ENOENT)
		return 0;
	if (status)
		return read_failed(path, "mode", status, err);
	group->locked = !strcmp(mode, "pseudo-locked");
	group->reserved = group->locked || !strcmp(mode, "exclusive");
	free(mode);
	return read_schemata(path, "schemata", 16, &group->masks, err);
}

/* Every resource limits the number of groups, even one that we neither know nor use. */
static int read_closids(struct resctrl *tree, const char *resource, struct mrc_error *err)
{
	char name[PATH_MAX];
	uint64_t closids;
	int status;

	(void)snprintf(name, sizeof(name), "info/%s/num_closids", resource);
	if (!has_entry(tree->root, name, S_IFREG))
		return 0;
	status = read_info(tree, resource, "num_closids", 10, &closids, err);
	if (!status && closids < tree->free_groups)
		tree->free_groups = (unsigned int)closids;
	return status;
}

static int visit(struct resctrl *tree, const char *name,
		 int (*visitor)(struct resctrl *, const char *, struct mrc_error *),
		 struct mrc_error *err)
{
	const struct dirent *entry;
	char path[PATH_MAX];
	int status = kfile_join(path, tree->root, name);
	DIR *dir = status ? NULL : opendir(path);

	if (!dir)
		return read_failed(tree->root, name, status ? status : -errno, err);
	while (!status && (entry = readdir(dir)))
		status = visitor(tree, entry->d_name, err);
	closedir(dir);
	return status;
}

static void forget_contents(struct resctrl *tree)
{
	for (size_t i = 0; i < tree->group_count; i++) {
		schemata_free(&tree->groups[i].masks);
		free(tree->groups[i].threads.ids);
	}
	free(tree->monitored.ids);
	tree->monitored = (struct id_list){ 0 };
	tree->has_threads = false;
	free(tree->groups);
	tree->groups = NULL;
	tree->group_count = 0;
	tree->cache_count = 0;
	schemata_free(&tree->root_masks);
}

int resctrl_refresh(struct resctrl *tree, struct mrc_error *err)
{
	unsigned int taken = 1;
	int status;

	forget_contents(tree);
	tree->monitoring = has_entry(tree->root, "info/L3_MON", S_IFDIR);
	tree->free_groups = MAX_CLOSIDS;
	status = read_caches(tree, err);
	if (!status)
		status = visit(tree, ".", read_group, err);
	if (!status)
		status = visit(tree, "info", read_closids, err);
	for (size_t i = 0; i < tree->group_count; i++)
		taken += !tree->groups[i].locked;
	if (!has_entry(tree->root, "schemata", S_IFREG) || tree->free_groups < taken)
		tree->free_groups = 0;
	else
		tree->free_groups -= taken;
	return status;
}

static void take_mount(const struct mount_entry *entry, void *root)
{
	if (!*(char *)root && !strcmp(entry->type, "resctrl"))
		(void)snprintf(root, PATH_MAX, "%s", host_path(entry->directory).text);
}

static int find_and_lock(struct resctrl *tree, const char *root, enum resctrl_access access,
			 unsigned int timeout_ms, struct mrc_error *err)
{
	int status;

	if (!root)
		kfile_each_mount(take_mount, tree->root);
	if (!root && !*tree->root)
		return mrc_fail(err, ENODEV, "%s", resctrl_explain_absence("/proc", false));
	if (root && !realpath(root, tree->root))
		return mrc_fail(err, errno == ENOENT ? ENODEV : errno, "cannot open %s: %s", root,
				strerror(errno));
	tree->lock_fd = open(tree->root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (tree->lock_fd < 0 || (faccessat(tree->lock_fd, "info", F_OK, 0) && errno != ENOENT))
		return mrc_fail(err, errno, "cannot open %s: %s", tree->root, strerror(errno));
	if (!has_entry(tree->root, "info", S_IFDIR))
		return mrc_fail(
			err, ENODEV,
			"%s is not a resctrl tree: it has no info directory. Is it mounted?",
			tree->root);
	status = kfile_lock(tree->lock_fd, access == RESCTRL_WRITE ? LOCK_EX : LOCK_SH, timeout_ms);
	if (status)
		return mrc_fail(err, -status, "cannot lock %s: %s", tree->root,
				status == -EWOULDBLOCK ? "another program holds the lock" :
							 strerror(-status));
	return 0;
}

int resctrl_open(const char *root, enum resctrl_access access, unsigned int timeout_ms,
		 struct resctrl **ret, struct mrc_error *err)
{
	struct resctrl *tree = calloc(1, sizeof(*tree));
	int status;

	if (!tree)
		return mrc_fail_memory(err);
	tree->lock_fd = -1;
	status = find_and_lock(tree, root, access, timeout_ms, err);
	if (!status)
		status = resctrl_refresh(tree, err);
	if (status) {
		resctrl_close(tree);
		return status;
	}
	*ret = tree;
	return 0;
}

void resctrl_close(struct resctrl *tree)
{
	if (!tree)
		return;
	forget_contents(tree);
	if (tree->lock_fd >= 0)
		close(tree->lock_fd);
	free(tree);
}

const struct resctrl_group *resctrl_group(const struct resctrl *tree, const char *name)
{
	for (size_t i = 0; i < tree->group_count; i++)
		if (!strcmp(tree->groups[i].name, name))
			return &tree->groups[i];
	return NULL;
}

bool resctrl_is_own_name(const char *name)
{
	return !strncmp(name, RESCTRL_GROUP_PREFIX, strlen(RESCTRL_GROUP_PREFIX)) &&
	       !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-")] &&
	       strlen(name) <= NAME_MAX;
}

/* One mask serves all domains, code and data, so a bit reserved in any of them is lost. */
static uint64_t reserved_bits(const struct resctrl *tree, const char *cache_name)
{
	uint64_t bits = 0;

	for (size_t i = 0; i < tree->group_count; i++) {
		const struct schemata_line *line =
			schemata_line(&tree->groups[i].masks, cache_name);

		for (size_t j = 0; tree->groups[i].reserved && line && j < line->count; j++)
			bits |= line->entries[j].value;
	}
	return bits;
}

int resctrl_tree_offer(const struct resctrl *tree, unsigned int level, struct resctrl_offer *ret,
		       struct mrc_error *err)
{
	*ret = (struct resctrl_offer){ .level = level, .usable_mask = UINT64_MAX };
	if (!tree->cache_count)
		return mrc_fail(err, ENODEV, "%s", resctrl_explain_absence("/proc", true));
	for (size_t i = 0; !level && i < tree->cache_count; i++)
		if (tree->caches[i].line->level > ret->level)
			ret->level = tree->caches[i].line->level;

	for (size_t i = 0; i < tree->cache_count; i++) {
		const struct resctrl_cache *cache = &tree->caches[i];

		if (cache->line->level != ret->level)
			continue;
		ret->bytes = cache->bytes ? cache->bytes : ret->bytes;
		ret->ways = mask_count(cache->full_mask);
		ret->min_ways = cache->min_bits;
		ret->sparse = cache->sparse;
		ret->usable_mask &= cache->full_mask & ~reserved_bits(tree, cache->line->name);
		ret->device_mask |= cache->device_mask;
		ret->domains = (unsigned int)cache->line->count;
	}
	if (!ret->ways)
		return mrc_fail(err, ENODEV, "%s cannot divide an L%u cache", tree->root, level);
	ret->groups = tree->free_groups;
	for (size_t i = 0; i < tree->group_count; i++)
		ret->groups += resctrl_is_own_name(tree->groups[i].name);
	return 0;
}

int resctrl_read_counter(const char *root, const char *group, unsigned int domain,
			 const char *event, uint64_t *ret)
{
	char name[PATH_MAX];
	int status;

	(void)snprintf(name, sizeof(name), "%s/mon_data/mon_L3_%02u/%s", group, domain, event);
	status = kfile_read_number(root, name, 10, ret);
	return status == -EINVAL ? -ENODATA : status;
}
