/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The durable record of what mrcd has changed, and the one reader and writer of "mrc-journal".
 *
 * Everything that mrcd changes on a host is a setting: something that can be read, and set to a
 * value any number of times with the same result. A plan becomes a list of settings, and so does
 * the state that it replaces, so applying, rolling back and reverting are one operation.
 */
#ifndef FORMAT_JOURNAL_H
#define FORMAT_JOURNAL_H

#include "host/job.h"

/* With what its value is. */
enum setting_kind {
	SETTING_GROUP,	      /* a resctrl group's masks, with spaces between lines; or "absent" */
	SETTING_MEMBERS,      /* the resctrl group that holds the job's threads */
	SETTING_MEMORY_HIGH,  /* bytes or "max"; in a plan, where the way to the goal starts */
	SETTING_ALLOWED_CPUS, /* a unit's CPUs; "" for any */
	SETTING_AFFINITY,     /* the CPUs of most threads, then " TID=CPUS" for each that differs */
	SETTING_FREEZER,      /* "turns" or "thawed" */
};

enum memory_state {
	MEMORY_UNGUARDED, /* a value to go back to */
	MEMORY_LOWERING,
	MEMORY_SETTLED,
	MEMORY_BACKED_OFF,
	MEMORY_OVERRIDDEN, /* something else has changed the limit */
};

struct setting {
	RECORD_HEAD;
	enum setting_kind kind;
	char *name; /* of the resctrl group, or of the job */
	char *value;
	struct job target; /* not present for a group */

	/* Of a memory limit. */
	uint64_t goal;
	enum memory_state state;
	char *reason;
	double miss_rate; /* as predicted, in pages a CPU second */
	bool has_miss_rate;
	double fault_cost, max_pressure;

	/* Of a job that takes turns. */
	uint64_t slice;
	double quantum;

	/* These belong to the lists, which share their settings. */
	char *key;
	unsigned int users;
};

/* At most one setting for each thing that can be set. All zeroes is an empty list. */
struct settings {
	struct setting **items;
	size_t nr_items;
	void *index;
	int error; /* -ENOMEM once it lacks something; it is then neither written nor carried out */
};

#define for_each_setting(setting, list) \
	for (size_t at_ = 0; at_ < (list)->nr_items && ((setting) = (list)->items[at_], 1); at_++)

/* Each leaves the list as it is if that sets the same thing already. The first adds a copy. */
struct setting *settings_add(struct settings *list, const struct setting *setting);
void settings_share(struct settings *list, struct setting *setting);
/* Shares those of @from that @filter sets too. With NULL for @filter, all. */
void settings_select(struct settings *list, const struct settings *from,
		     const struct settings *filter);
/* The entry of @list that sets the same thing as @setting, or NULL. */
struct setting *settings_find(const struct settings *list, const struct setting *setting);
/* Whether that entry is equal in every field; and whether the lists are, in any order. */
bool settings_contain(const struct settings *list, const struct setting *setting);
bool settings_equal(const struct settings *a, const struct settings *b);
void settings_clear(struct settings *list);

/* One plan of each kind can be in force, each with a journal of its own. */
enum slot {
	SLOT_SCHEDULE, /* first, so that a revert thaws before it does anything slow */
	SLOT_MEMORY,
	SLOT_PARTITION,
	SLOT_PROBE, /* the partitions that the `ways` source tries */
	SLOT_COUNT,
};

enum journal_state {
	JOURNAL_APPLIED,
	JOURNAL_APPLYING,  /* after a crash, go back to `undo` */
	JOURNAL_REVERTING, /* after a crash, go on to `original` */
};

struct journal {
	enum slot slot;
	bool exists;	 /* in a file */
	bool other_boot; /* wrote that file, so all that it records is gone */
	enum journal_state state;
	bool supervised; /* the plan must not outlive its supervisor */
	char resctrl_root[PATH_MAX];
	struct settings original; /* as they were before mrcd touched them */
	struct settings current;  /* those of the plan in force */
	struct settings undo;	  /* while applying: those as they were just before */
};

/* These fill in an empty @journal, which is to be cleared even after a failure. */
int journal_decode(const struct json_t *doc, struct journal *journal, struct mrc_error *err);
int journal_read_file(const char *path, struct journal *journal, struct mrc_error *err);
/* Replaces the file in one step, durably. */
int journal_write_file(const char *path, const struct journal *journal, struct mrc_error *err);
/* Leaves only its slot. */
void journal_clear(struct journal *journal);

/* Whether a name would be read back as it is: a journal holds only UTF-8. */
bool journal_can_hold(const char *name);

extern const char *const slot_names[SLOT_COUNT], *const setting_kind_names[SETTING_FREEZER + 1];
extern const char *const memory_state_names[MEMORY_OVERRIDDEN + 1];
extern const struct record_type job_type;

#endif
