/* SPDX-License-Identifier: GPL-2.0 */
/* Reading settings (format/journal.h) from the host, and writing them to it. */
#ifndef APPLY_SETTING_H
#define APPLY_SETTING_H

#include "base/units.h"
#include "format/journal.h"
#include "host/resctrl.h"
#include "host/unit_property.h"

/* The handles through which settings are read and written. Starts zeroed. */
struct host {
	sd_bus *bus;
	struct resctrl *tree;	 /* opened by the caller, for resctrl settings */
	struct id_list job_pids; /* processes that are jobs themselves, sorted */
};

void host_close(struct host *host);

struct change {
	RECORD_HEAD;
	enum setting_kind kind;
	char *name, *from, *to;
	char *text; /* for a person */
};

/* What the user is told. */
struct apply_report {
	RECORD_HEAD;
	struct change *changes;
	size_t nr_changes;
	struct notes notes;
};

extern const struct record_type apply_report_type;

struct reading {
	char *value; /* what would restore the present state, to be freed; NULL if out of memory */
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

struct setting_ops {
	char *original;	 /* if set, what a revert restores, whatever was found */
	bool per_thread; /* new threads may need it again, so one pass is not proof */
	bool ongoing;	 /* the supervisor carries it on from its other fields */
	bool (*is_valid)(const struct setting *setting);
	/* Both give -ESRCH if the job is gone. */
	int (*read)(struct host *host, const struct setting *setting, struct reading *ret,
		    struct mrc_error *err);
	int (*write)(struct host *host, const struct setting *setting, struct mrc_error *err);
	struct sentence (*describe)(const struct setting *setting, const char *before);
	enum setting_phase (*phase)(const struct setting *setting); /* NULL: PHASE_ASSIGN */
};

extern const struct setting_ops group_ops, members_ops, memory_high_ops, allowed_cpus_ops,
	affinity_ops, freezer_ops;

const struct setting_ops *setting_ops(const struct setting *setting);

/* Checks the settings of a journal that was read from a file. */
int journal_check(const struct journal *journal, struct mrc_error *err);

/* Gives -EIO, and says what the host has instead, if @setting does not hold. */
int setting_verify(struct host *host, const struct setting *setting, struct mrc_error *err);

/*
 * Adds to @found the host's present values of what @wanted sets, and to @report what writing
 * @wanted would change. @in_force is the list that the supervisor has now.
 */
int settings_compare(struct host *host, const struct settings *wanted,
		     const struct settings *in_force, struct settings *found,
		     struct apply_report *report, struct mrc_error *err);

enum settings_mode {
	SETTINGS_STRICT,  /* stop at the first failure; a job that is gone is one */
	SETTINGS_RESTORE, /* pass over jobs that are gone, and do all that can be done */
};

/* Writes the settings of @list that do not hold, until reading them back shows that all do. */
int settings_enforce(struct host *host, const struct settings *list, enum settings_mode mode,
		     struct mrc_error *err);

#endif
