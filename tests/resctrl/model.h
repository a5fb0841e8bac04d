/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A model of the kernel's resctrl file system, served through FUSE. It keeps the kernel's rules
 * and errnos, and shares no code with mrcd. It allocates no cache.
 */
#ifndef TESTS_RESCTRL_MODEL_H
#define TESTS_RESCTRL_MODEL_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#define MAX_RESOURCES 4
#define MAX_DOMAINS 512
#define MAX_GROUPS 64
#define MAX_CPUS 1024
#define PAGE_BYTES 4096

struct resource {
	const char *name;
	const char *ids; /* such as "0-11,64-75" */
	unsigned int closids;
	/* Caches. */
	unsigned int bits, min_bits;
	uint64_t device_mask, bytes;
	bool sparse;
	/* Bandwidth, if bits is 0. */
	uint64_t min_bandwidth, max_bandwidth, granularity;
};

struct machine {
	const char *name, *description;
	unsigned int cpus;
	unsigned int rmids;	   /* 0 without monitoring */
	unsigned int nodes_per_l3; /* above 1 with Sub-NUMA Clustering */
	bool padded;		   /* values are padded, as before Linux 6.18 */
	bool tied_device_bits;	   /* setting one bit shared with devices sets them all */
	struct resource resources[MAX_RESOURCES + 1];
};

enum mode {
	MODE_SHAREABLE,
	MODE_EXCLUSIVE,
	MODE_LOCKSETUP,
	MODE_LOCKED,
};

struct group {
	bool used;
	char name[256];
	struct group *parent; /* set in a monitor group */
	enum mode mode;
	int locked_resource, locked_domain;
	uint64_t values[MAX_RESOURCES][MAX_DOMAINS]; /* by domain id */
};

struct member {
	pid_t tid;
	struct group *group;
};

struct model {
	const struct machine *machine;
	int resource_count;
	bool online[MAX_RESOURCES][MAX_DOMAINS];
	struct group groups[MAX_GROUPS]; /* the root is first */
	struct group *cpu_owner[MAX_CPUS];
	struct member *members; /* threads outside the root */
	size_t member_count;
	char status[256];
	const char *counters; /* the argument of --counters */
};

extern struct model model;
extern const struct machine machines[];
extern const char *const mode_names[];

/* rules.c: commands, which return 0 or the kernel's negative errno. */
void model_init(const struct machine *machine);
struct group *model_find(const struct group *parent, const char *name);
int model_mkdir(struct group *parent, const char *name);
int model_rmdir(struct group *group);
int model_write_schemata(struct group *group, char *text);
int model_write_mode(struct group *group, const char *text);
int model_hotplug(char *text);
int model_refuse(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool model_is_control(const struct group *group);
uint64_t model_default(const struct resource *resource);
int model_parse_list(const char *text, bool *set, unsigned int limit);

/* members.c: threads and CPUs. */
struct group *model_group_of(pid_t tid);
void model_release(const struct group *group);
int model_write_tasks(struct group *group, const char *text, pid_t writer, uid_t uid);
int model_write_cpus(struct group *group, const char *text);
void model_show_tasks(const struct group *group, FILE *out);
void model_show_cpus(const struct group *group, FILE *out);

/* show.c: the text of files. */
void model_show_schemata(const struct group *group, bool as_size, FILE *out);
const char *const *model_info_files(const char *directory);
void model_show_info(const char *directory, const char *file, FILE *out);

/* counters.c */
void counters_before_change(void);
void counters_show(const struct group *group, unsigned int domain, const char *event, FILE *out);

#endif
