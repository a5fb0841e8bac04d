// SPDX-License-Identifier: GPL-2.0
/* Checks a partition against a resctrl tree, and turns it into settings. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apply/apply.h"
#include "apply/hysteresis.h"
#include "apply/resctrl_settings.h"
#include "base/json.h"
#include "base/units.h"

/* The longest cache line of any processor that Linux runs on. */
#define MAX_LINE_BYTES 256
/* Sizes typed by hand are rounded: 35.75 MiB becomes 36M. */
#define SIZE_TOLERANCE 0.03

static int check_resolution(const struct planning *planning, struct mrc_error *err)
{
	const json_t *doc = planning->plan->doc;

	if (planning->options->force || (!json_get_bool(doc, "page_resolution") &&
					 json_get_number(doc, "block") <= MAX_LINE_BYTES))
		return 0;
	return mrc_fail(
		err, EINVAL,
		"the plan was made from page-resolution curves, which overstate the need for cache up to twentyfold. Measure with --level cache, or give --force");
}

/* Both would set the root group's masks, and each would take the other's for the original. */
static int check_no_rival(const struct planning *planning, struct mrc_error *err)
{
	bool probing = planning->plan->slot == SLOT_PROBE;
	struct journal rival;
	bool busy =
		!journal_load(planning->dir, probing ? SLOT_PARTITION : SLOT_PROBE, &rival, err) &&
		json_object_size(rival.original);

	journal_free(&rival);
	if (!busy)
		return 0;
	return mrc_fail(
		err, EBUSY, "%s",
		probing ?
			"a partition is in force. Run mrcctl revert first" :
			"a measurement is changing the cache's allocation. Try again when it ends");
}

static int check_same_cache(const struct planning *planning, unsigned int level,
			    struct mrc_error *err)
{
	const struct journal *journal = planning->journal;
	const char *key;
	json_t *json;

	if (journal->resctrl_root[0] && strcmp(journal->resctrl_root, planning->host->tree->root))
		return mrc_fail(err, EBUSY,
				"a partition is in force in %s. Run mrcctl revert first",
				journal->resctrl_root);
	json_object_foreach(journal->current, key, json) {
		const char *value = json_get_text(json, "value");

		if (value[0] == 'L' && value[1] != (char)('0' + level))
			return mrc_fail(
				err, EBUSY,
				"a partition of the L%c is in force. Run mrcctl revert first",
				value[1]);
	}
	return 0;
}

static int open_tree(struct planning *planning, struct resctrl_offer *offer, struct mrc_error *err)
{
	const struct apply_options *options = planning->options;
	const char *name = json_get_text(json_object_get(planning->plan->doc, "cache"), "name");
	unsigned int level = 0;
	int status;

	if (!strcasecmp(name, "L2") || !strcasecmp(name, "L3"))
		level = (unsigned int)(name[1] - '0');
	else if (*name)
		return mrc_fail(err, EINVAL, "the plan's cache is '%s', not L2 or L3", name);
	status =
		resctrl_open(options->resctrl_root, options->dry_run ? RESCTRL_READ : RESCTRL_WRITE,
			     options->resctrl_timeout_ms, &planning->host->tree, err);
	if (!status)
		status = resctrl_tree_offer(planning->host->tree, level, offer, err);
	return status ? status : check_same_cache(planning, offer->level, err);
}

static int check_shape(const json_t *doc, const struct resctrl_offer *offer, struct mrc_error *err)
{
	const json_t *cache = json_object_get(doc, "cache");
	double ways = json_get_number(cache, "ways"), bytes = json_get_number(cache, "size");
	double actual = (double)offer->bytes;

	if ((ways && ways != offer->ways) ||
	    (bytes && actual && fabs(bytes - actual) > SIZE_TOLERANCE * actual))
		return mrc_fail(
			err, EINVAL,
			"the plan does not fit this host: it is for %s in %g ways, and the L%u has %s in %u. Advise again",
			format_size(bytes).text, ways, offer->level, format_size(actual).text,
			offer->ways);
	return 0;
}

static const char *mask_fault(uint64_t mask, const struct resctrl_offer *offer)
{
	uint64_t lowest_run = mask & ~(mask + (mask & -mask));

	if (offer->ways < 64 && mask >> offer->ways)
		return "has bits beyond the cache's last way";
	if (!offer->sparse && lowest_run != mask)
		return "has a hole, and this cache takes only contiguous masks";
	if (mask_count(lowest_run) < offer->min_ways)
		return "has fewer adjacent bits than this cache's minimum";
	if (mask & ~offer->usable_mask)
		return "overlaps an exclusive or pseudo-locked group";
	return NULL;
}

static int check_mask(uint64_t mask, const struct resctrl_offer *offer, struct mrc_error *err)
{
	const char *fault = mask_fault(mask, offer);

	if (!fault)
		return 0;
	return mrc_fail(err, EINVAL,
			"the plan does not fit this host: mask %" PRIx64
			" %s (L%u: usable bits %" PRIx64 ", at least %u to a mask)",
			mask, fault, offer->level, offer->usable_mask, offer->min_ways);
}

static void name_group(const struct apply_plan *plan, size_t index, char name[static 48])
{
	(void)snprintf(name, 48, RESCTRL_GROUP_PREFIX "%s%zu",
		       plan->slot == SLOT_PROBE ? "probe-" : "", index);
}

/* New groups are made before old ones go, but they reuse the names, so none is needed twice. */
static int check_groups(const struct planning *planning, const struct resctrl_offer *offer,
			struct mrc_error *err)
{
	const struct resctrl *tree = planning->host->tree;
	const struct apply_plan *plan = planning->plan;
	size_t room = tree->free_groups;
	char key[NAME_MAX + 16];
	int status = 0;

	for (size_t i = 0; i < tree->group_count; i++) {
		if (!resctrl_is_own_name(tree->groups[i].name))
			continue;
		(void)snprintf(key, sizeof(key), "%s %s", setting_group.name, tree->groups[i].name);
		if (!json_object_get(planning->journal->original, key) &&
		    !planning->options->dry_run)
			return mrc_fail(
				err, EBUSY,
				"%s/%s is not in the journal in %s. Revert it with the --state-dir that applied it, or remove it",
				tree->root, tree->groups[i].name, planning->dir->path);
		room++;
	}
	if (plan->set_count > room)
		return mrc_fail(
			err, ENOSPC,
			"the plan does not fit this host: it needs %zu groups, and %s has room for %zu",
			plan->set_count, tree->root, room);
	for (size_t i = 0; !status && i < plan->set_count; i++)
		status = check_mask(plan->masks[i], offer, err);
	return status || !plan->default_mask ? status : check_mask(plan->default_mask, offer, err);
}

/*
 * Everything else on the host runs in the root group, and would fill every partition unless it
 * is confined too. It gets the ways that the plan leaves over. If there are none it joins the
 * widest group, where it is the smallest part of the load and is not starved.
 */
static uint64_t choose_root_mask(const struct apply_plan *plan, const struct resctrl_offer *offer)
{
	uint64_t spare = offer->usable_mask, widest = 0;

	if (plan->default_mask)
		return plan->default_mask;
	for (size_t i = 0; i < plan->set_count; i++) {
		spare &= ~plan->masks[i];
		if (mask_count(plan->masks[i]) > mask_count(widest))
			widest = plan->masks[i];
	}
	spare = mask_longest_run(spare);
	return mask_count(spare) >= offer->min_ways ? spare : widest;
}

static int add_group(struct planning *planning, const char *name, unsigned int level, uint64_t mask,
		     struct mrc_error *err)
{
	char *value = group_value(planning->host->tree, level, mask);
	bool added = value && settings_add(planning->wanted, &setting_group, name, NULL, value);

	free(value);
	return added ? 0 : mrc_fail_memory(err);
}

static int add_members(struct planning *planning, const struct plan_job *job, struct mrc_error *err)
{
	struct setting setting;
	char name[48];

	name_group(planning->plan, job->set, name);
	if (setting_read(
		    settings_add(planning->wanted, &setting_members, job->name, job->target, name),
		    &setting, NULL))
		return mrc_fail_memory(err);
	return members_check_unclaimed(planning->host, &setting, err);
}

static int add_settings(struct planning *planning, const struct resctrl_offer *offer,
			struct mrc_error *err)
{
	const struct apply_plan *plan = planning->plan;
	bool all_known = true;
	char name[48];
	int status = 0;

	for (size_t i = 0; !status && i < plan->set_count; i++) {
		name_group(plan, i, name);
		status = add_group(planning, name, offer->level, plan->masks[i], err);
	}
	for (size_t i = 0; !status && i < plan->job_count; i++) {
		const struct plan_job *job = &plan->jobs[i];

		if (job->target) {
			status = add_members(planning, job, err);
			continue;
		}
		all_known = false;
		name_group(plan, job->set, name);
		json_add_note(
			planning->report,
			"The plan does not say what job %s is, so nothing of it moves to group %s. Give --job '%s=TARGET'.",
			job->name, name, job->name);
	}
	if (!status && all_known)
		return add_group(planning, GROUP_ROOT, offer->level, choose_root_mask(plan, offer),
				 err);
	json_add_note(
		planning->report,
		"The root group keeps its ways while jobs of the plan run in it, so nothing is isolated yet.");
	return status;
}

static bool group_reaches(const struct resctrl_group *group, unsigned int level, uint64_t mask)
{
	for (size_t i = 0; i < group->masks.count; i++) {
		const struct schemata_line *line = &group->masks.lines[i];

		for (size_t j = 0; line->level == level && j < line->count; j++)
			if (line->entries[j].value & mask)
				return true;
	}
	return false;
}

static void note_intruders(const struct planning *planning, const struct resctrl_offer *offer)
{
	const struct resctrl *tree = planning->host->tree;
	const struct apply_plan *plan = planning->plan;
	size_t intruders = 0;
	uint64_t used = 0;

	for (size_t i = 0; i < plan->set_count; i++) {
		used |= plan->masks[i];
		if (plan->masks[i] & offer->device_mask)
			json_add_note(planning->report,
				      "Devices also fill ways %" PRIx64 ", which mask %" PRIx64
				      " includes.",
				      plan->masks[i] & offer->device_mask, plan->masks[i]);
	}
	for (size_t i = 0; i < tree->group_count; i++)
		intruders += !resctrl_is_own_name(tree->groups[i].name) &&
			     group_reaches(&tree->groups[i], offer->level, used);
	if (intruders)
		json_add_note(
			planning->report,
			"Groups of other programs (%zu) can fill the same ways. They are left alone.",
			intruders);
}

static bool divides_nothing(const struct apply_plan *plan, const struct resctrl_offer *offer)
{
	return !plan_is_worthwhile(plan) ||
	       (plan->set_count == 1 && plan->masks[0] == offer->usable_mask &&
		!plan->default_mask);
}

int plan_partition(struct planning *planning, struct mrc_error *err)
{
	struct resctrl_offer offer = { 0 };
	int status = check_resolution(planning, err);

	if (!status)
		status = check_no_rival(planning, err);
	if (!status)
		status = open_tree(planning, &offer, err);
	if (!status)
		status = check_shape(planning->plan->doc, &offer, err);
	if (!status)
		status = bind_jobs(planning->plan, BIND_IF_KNOWN, err);
	if (status)
		return status;
	if (divides_nothing(planning->plan, &offer)) {
		json_add_note(planning->report, "The plan is to leave the cache undivided.");
		return hysteresis_partition(planning, &offer);
	}
	status = check_groups(planning, &offer, err);
	if (!status)
		status = add_settings(planning, &offer, err);
	if (!status)
		status = hysteresis_partition(planning, &offer);
	if (!status)
		note_intruders(planning, &offer);
	return status;
}
