// SPDX-License-Identifier: GPL-2.0
/* The model's directory tree, and the program that mounts it. */
#define FUSE_USE_VERSION 31

#include <errno.h>
#include <fuse.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "model.h"

enum place {
	IN_GROUP,
	IN_INFO,
	IN_RESOURCE,
	IN_MON_GROUPS,
	IN_MON_DATA,
	IN_DOMAIN,
	IN_NODE,
};

/* A directory, or with `file` set a file in it. */
struct node {
	enum place place;
	struct group *group;
	char resource[16];
	unsigned int domain;
	char file[32];
};

typedef void entry_fn(void *context, const char *name, bool is_directory);

static FILE *change_log;

static void list_names(const char *const *names, entry_fn *emit, void *context)
{
	while (*names)
		emit(context, *names++, false);
}

static void list_groups(const struct group *parent, entry_fn *emit, void *context)
{
	for (int g = 1; g < MAX_GROUPS; g++)
		if (model.groups[g].used && model.groups[g].parent == parent)
			emit(context, model.groups[g].name, true);
}

static void list_group(const struct group *group, entry_fn *emit, void *context)
{
	list_names((const char *[]){ "tasks", "cpus_list", NULL }, emit, context);
	if (model.machine->rmids)
		emit(context, "mon_data", true);
	if (group->parent)
		return;
	list_names((const char *[]){ "schemata", "size", "mode", NULL }, emit, context);
	if (model.machine->rmids)
		emit(context, "mon_groups", true);
	if (group == model.groups) {
		emit(context, "info", true);
		list_groups(NULL, emit, context);
	}
}

static void list_numbered(const char *prefix, unsigned int number, entry_fn *emit, void *context)
{
	char name[32];

	(void)snprintf(name, sizeof(name), "%s%02u", prefix, number);
	emit(context, name, true);
}

static void list_domains(entry_fn *emit, void *context)
{
	int r = 0;

	while (strncmp(model.machine->resources[r].name, "L3", 2) != 0)
		r++;
	for (unsigned int d = 0; d < MAX_DOMAINS; d++)
		if (model.online[r][d])
			list_numbered("mon_L3_", d, emit, context);
}

static void list(const struct node *node, entry_fn *emit, void *context)
{
	static const char *const events[] = { "llc_occupancy", "mbm_total_bytes", "mbm_local_bytes",
					      NULL };

	switch (node->place) {
	case IN_GROUP:
		list_group(node->group, emit, context);
		break;
	case IN_INFO:
		emit(context, "last_cmd_status", false);
		for (int r = 0; r < model.resource_count; r++)
			emit(context, model.machine->resources[r].name, true);
		if (model.machine->rmids)
			emit(context, "L3_MON", true);
		break;
	case IN_RESOURCE:
		list_names(model_info_files(node->resource), emit, context);
		break;
	case IN_MON_GROUPS:
		list_groups(node->group, emit, context);
		break;
	case IN_MON_DATA:
		list_domains(emit, context);
		break;
	default:
		for (unsigned int n = 0;
		     node->place == IN_DOMAIN && n < model.machine->nodes_per_l3; n++)
			list_numbered("mon_sub_L3_", n, emit, context);
		list_names(events, emit, context);
	}
}

struct search {
	const char *name;
	bool found, is_directory;
};

static void match(void *context, const char *name, bool is_directory)
{
	struct search *search = context;

	if (!strcmp(search->name, name)) {
		search->found = true;
		search->is_directory = is_directory;
	}
}

static void enter(struct node *node, const char *name)
{
	if (node->place == IN_INFO) {
		node->place = IN_RESOURCE;
		(void)snprintf(node->resource, sizeof(node->resource), "%s", name);
	} else if (node->place == IN_MON_GROUPS) {
		node->place = IN_GROUP;
		node->group = model_find(node->group, name);
	} else if (node->place == IN_MON_DATA) {
		node->place = IN_DOMAIN;
		node->domain = (unsigned int)strtoul(name + strlen("mon_L3_"), NULL, 10);
	} else if (node->place == IN_DOMAIN) {
		node->place = IN_NODE;
	} else if (!strcmp(name, "info")) {
		node->place = IN_INFO;
	} else if (!strcmp(name, "mon_groups")) {
		node->place = IN_MON_GROUPS;
	} else if (!strcmp(name, "mon_data")) {
		node->place = IN_MON_DATA;
	} else {
		node->group = model_find(NULL, name);
	}
}

/* Walks the first @length bytes of @path. */
static int walk(const char *path, size_t length, struct node *node)
{
	char copy[PAGE_BYTES], *rest = copy + 1;

	(void)snprintf(copy, sizeof(copy), "/%.*s", length ? (int)length - 1 : 0, path + 1);
	*node = (struct node){ .place = IN_GROUP, .group = model.groups };
	while (rest && *rest) {
		struct search search = { .name = strsep(&rest, "/") };

		if (node->file[0])
			return -ENOTDIR;
		list(node, match, &search);
		/* No kernel has .hotplug, so no listing shows it. */
		if (!search.found && strcmp(search.name, ".hotplug") != 0)
			return -ENOENT;
		if (search.is_directory)
			enter(node, search.name);
		else
			(void)snprintf(node->file, sizeof(node->file), "%s", search.name);
	}
	return 0;
}

static int resolve(const char *path, struct node *node)
{
	return path ? walk(path, strlen(path), node) : -ENODEV;
}

static bool is_writable(const struct node *node)
{
	return node->place == IN_GROUP && strcmp(node->file, "size") != 0;
}

static void show(const struct node *node, FILE *out)
{
	if (node->place == IN_INFO)
		(void)fprintf(out, "%s\n", model.status);
	else if (node->place == IN_RESOURCE)
		model_show_info(node->resource, node->file, out);
	else if (node->place != IN_GROUP)
		counters_show(node->group, node->domain, node->file, out);
	else if (!strcmp(node->file, "tasks"))
		model_show_tasks(node->group, out);
	else if (!strcmp(node->file, "cpus_list"))
		model_show_cpus(node->group, out);
	else if (!strcmp(node->file, "mode"))
		(void)fprintf(out, "%s\n", mode_names[node->group->mode]);
	else
		model_show_schemata(node->group, !strcmp(node->file, "size"), out);
}

static int logged(int status, const char *action, const char *path, const char *text)
{
	if (change_log) {
		(void)fprintf(change_log, "%s %s %d %.*s\n", action, path, -status,
			      (int)strcspn(text, "\n"), text);
		(void)fflush(change_log);
	}
	return status;
}

static int fs_getattr(const char *path, struct stat *status, struct fuse_file_info *file)
{
	struct node node;
	int ret = resolve(path, &node);

	(void)file;
	if (ret)
		return ret;
	*status = (struct stat){ .st_nlink = 1, .st_mode = S_IFDIR | 0755 };
	if (node.file[0])
		status->st_mode = S_IFREG | (is_writable(&node) ? 0644 : 0444);
	return 0;
}

struct listing {
	void *buffer;
	fuse_fill_dir_t fill;
};

static void add_entry(void *context, const char *name, bool is_directory)
{
	const struct stat status = { .st_mode = is_directory ? S_IFDIR : S_IFREG };
	const struct listing *listing = context;

	listing->fill(listing->buffer, name, &status, 0, 0);
}

static int fs_readdir(const char *path, void *buffer, fuse_fill_dir_t fill, off_t offset,
		      struct fuse_file_info *file, enum fuse_readdir_flags flags)
{
	struct listing listing = { buffer, fill };
	struct node node;
	int ret = resolve(path, &node);

	(void)offset;
	(void)file;
	(void)flags;
	if (!ret)
		list(&node, add_entry, &listing);
	return ret;
}

/* An open file keeps the text of its last read at offset 0, as a seq_file does. */
static char *open_texts[1024];

static int fs_open(const char *path, struct fuse_file_info *file)
{
	struct node node;
	int ret = resolve(path, &node);

	if (ret)
		return ret;
	if ((file->flags & O_ACCMODE) != O_RDONLY && !is_writable(&node))
		return -EACCES;
	for (file->fh = 0; open_texts[file->fh]; file->fh++)
		if (file->fh + 1 == sizeof(open_texts) / sizeof(*open_texts))
			return -ENFILE;
	open_texts[file->fh] = strdup("");
	return open_texts[file->fh] ? 0 : -ENOMEM;
}

static int fs_release(const char *path, struct fuse_file_info *file)
{
	(void)path;
	free(open_texts[file->fh]);
	open_texts[file->fh] = NULL;
	return 0;
}

static int fs_read(const char *path, char *buffer, size_t size, off_t offset,
		   struct fuse_file_info *file)
{
	char **text = &open_texts[file->fh];
	struct node node;
	size_t length;

	if (resolve(path, &node))
		return -ENODEV;
	if (!offset) {
		char *fresh;
		FILE *out = open_memstream(&fresh, &length);

		if (!out)
			return -ENOMEM;
		show(&node, out);
		(void)fclose(out);
		free(*text);
		*text = fresh;
	}
	length = strlen(*text);
	if ((size_t)offset >= length)
		return 0;
	size = size < length - (size_t)offset ? size : length - (size_t)offset;
	memcpy(buffer, *text + offset, size);
	return (int)size;
}

static int run_command(const struct node *node, char *text)
{
	const struct fuse_context *caller = fuse_get_context();

	counters_before_change();
	if (!strcmp(node->file, "tasks"))
		return model_write_tasks(node->group, text, caller->pid, caller->uid);
	if (!strcmp(node->file, "cpus_list"))
		return model_write_cpus(node->group, text);
	if (!strcmp(node->file, "mode"))
		return model_write_mode(node->group, text);
	if (!strcmp(node->file, "schemata"))
		return model_write_schemata(node->group, text);
	return model_hotplug(text);
}

static int fs_write(const char *path, const char *buffer, size_t size, off_t offset,
		    struct fuse_file_info *file)
{
	char text[PAGE_BYTES + 1] = "", scratch[PAGE_BYTES + 1];
	struct node node;
	int ret;

	(void)offset;
	(void)file;
	if (resolve(path, &node))
		return -ENODEV;
	if (size > PAGE_BYTES)
		return logged(-E2BIG, "write", path, "");
	memcpy(text, buffer, size);
	memcpy(scratch, text, sizeof(text));
	ret = logged(run_command(&node, scratch), "write", path, text);
	return ret ? ret : (int)size;
}

static int fs_mkdir(const char *path, mode_t mode)
{
	const char *name = strrchr(path, '/') + 1;
	struct node parent;
	int ret = walk(path, (size_t)(name - path - 1), &parent);

	(void)mode;
	if (ret)
		return ret;
	counters_before_change();
	if (parent.place == IN_MON_GROUPS)
		ret = model_mkdir(parent.group, name);
	else if (parent.place == IN_GROUP && parent.group == model.groups)
		ret = model_mkdir(NULL, name);
	else
		ret = -EPERM;
	return logged(ret, "mkdir", path, "");
}

static int fs_rmdir(const char *path)
{
	struct node node;
	int ret = resolve(path, &node);

	if (ret)
		return ret;
	counters_before_change();
	ret = node.place == IN_GROUP && node.group != model.groups ? model_rmdir(node.group) :
								     -EPERM;
	return logged(ret, "rmdir", path, "");
}

static void *fs_init(struct fuse_conn_info *connection, struct fuse_config *config)
{
	(void)connection;
	config->direct_io = 1;
	puts("ready");
	(void)fflush(stdout);
	return NULL;
}

static int usage(void)
{
	puts("Usage: resctrl-model [--machine NAME] [--log FILE] [--counters ARG] DIRECTORY\n\n"
	     "Mounts a model of resctrl, prints \"ready\", and serves it until SIGTERM.\n"
	     "The log gets a line for each change: action, path, errno, first line of text.\n"
	     "Writing \"L3 2\" to DIRECTORY/.hotplug takes that domain off line, or back.\n\n"
	     "Machines:");
	for (const struct machine *machine = machines; machine->name; machine++)
		printf("  %-15s %s\n", machine->name, machine->description);
	return 2;
}

int main(int argc, char **argv)
{
	static const struct fuse_operations operations = {
		.init = fs_init,
		.getattr = fs_getattr,
		.readdir = fs_readdir,
		.open = fs_open,
		.release = fs_release,
		.read = fs_read,
		.write = fs_write,
		.mkdir = fs_mkdir,
		.rmdir = fs_rmdir,
	};
	static const struct option options[] = {
		{ "machine", required_argument, NULL, 'm' },
		{ "log", required_argument, NULL, 'l' },
		{ "counters", required_argument, NULL, 'c' },
		{ 0 },
	};
	const struct machine *machine = machines;
	const char *log_path = NULL;
	int option;

	while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
		if (option == 'm')
			for (machine = machines;
			     machine->name && strcmp(machine->name, optarg) != 0;)
				machine++;
		else if (option == 'l')
			log_path = optarg;
		else if (option == 'c')
			model.counters = optarg;
		else
			return usage();
	}
	if (!machine->name || optind != argc - 1)
		return usage();
	change_log = log_path ? fopen(log_path, "ae") : NULL;
	if (log_path && !change_log) {
		perror(log_path);
		return 1;
	}
	model_init(machine);
	/* Unmount even if the test that started us is killed. */
	prctl(PR_SET_PDEATHSIG, SIGTERM);
	return fuse_main(4, ((char *[]){ argv[0], "-f", "-s", argv[optind], NULL }), &operations,
			 NULL);
}
