/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Everything that mrcd changes on a host is a setting: something that can be read, and set to a
 * value any number of times with the same result. A plan becomes a list of settings, and so does
 * the state that it replaces, so applying, rolling back and reverting are one operation.
 *
 * A setting is stored as {"kind", "name", "value"[, "target"]}, and a list as an object whose
 * keys say what each entry sets.
 */
#ifndef APPLY_SETTING_H
#define APPLY_SETTING_H

#include <jansson.h>
#include <stdbool.h>

#include "apply/job.h"
#include "host/resctrl.h"
#include "host/unit_property.h"

/* The handles through which settings are read and written. Starts zeroed. */
struct host {
	sd_bus *bus;
	struct resctrl *tree;	       /* opened by the caller, for resctrl settings */
	struct id_list *group_threads; /* read on demand: see resctrl_members.c */
	size_t group_thread_lists;
	struct id_list job_pids; /* processes that are jobs themselves, sorted */
};

struct setting {
	const struct setting_kind *kind;
	const char *name; /* of the resctrl group, or of the job */
	const char *value;
	struct job_target target;
	json_t *json; /* owns the strings */
};

struct reading {
	char *value; /* what would restore the present state; the caller frees it */
	bool holds;  /* the setting is in force */
};

/* Settings are written in this order, so that nothing is ever left without cache or a group. */
enum setting_phase {
	PHASE_CREATE,
	PHASE_ASSIGN,
	PHASE_NARROW,
	PHASE_REMOVE,
	PHASE_COUNT,
};

struct setting_kind {
	const char *name;
	const char *original; /* if set, what a revert restores, whatever was found */
	bool per_thread;      /* new threads may need it again, so one pass is not proof */
	bool ongoing;	      /* the supervisor carries it on from the fields of its record */
	bool (*is_valid)(const struct setting *setting);
	/* Both give -ESRCH if the job is gone. */
	int (*read)(struct host *host, const struct setting *setting, struct reading *ret,
		    struct mrc_error *err);
	int (*write)(struct host *host, const struct setting *setting, struct mrc_error *err);
	/* The change from @before, for a person. */
	json_t *(*describe)(const struct setting *setting, const char *before);
	enum setting_phase (*phase)(const struct setting *setting); /* NULL: PHASE_ASSIGN */
};

extern const struct setting_kind setting_group, setting_members, setting_memory_high,
	setting_allowed_cpus, setting_affinity, setting_freezer;

int setting_read(json_t *json, struct setting *ret, struct mrc_error *err);

/* Adds a setting to @list, and returns it (borrowed), or NULL. @target is NULL for a group. */
json_t *settings_add(json_t *list, const struct setting_kind *kind, const char *name,
		     json_t *target, const char *value);

/* The entry of @list that sets the same thing as @json, or NULL. */
json_t *settings_find(const json_t *list, json_t *json);

/* Checks a list that was read from a file. */
int settings_check(json_t *list, struct mrc_error *err);

enum settings_mode {
	SETTINGS_STRICT,  /* stop at the first failure; a job that is gone is one */
	SETTINGS_RESTORE, /* pass over jobs that are gone, and do all that can be done */
};

/*
 * Reads the host's present values of what @wanted sets into a new list, and appends to the array
 * @changes what writing @wanted would change. @in_force is the list that the supervisor has now.
 */
int settings_survey(struct host *host, json_t *wanted, const json_t *in_force, json_t **ret_found,
		    json_t *changes, struct mrc_error *err);

/* Writes the settings of @list that do not hold, until reading them back shows that all do. */
int settings_enforce(struct host *host, json_t *list, enum settings_mode mode,
		     struct mrc_error *err);

void host_forget_threads(struct host *host);
void host_close(struct host *host);

#endif
