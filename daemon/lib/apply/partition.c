// SPDX-License-Identifier: GPL-2.0
/* Checks a partition against a resctrl tree, and turns it into settings. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apply/hysteresis.h"
#include "apply/partition.h"
#include "apply/resctrl_settings.h"

/* The longest cache line of any processor that Linux runs on. */
#define MAX_LINE_BYTES 256
/* Sizes typed by hand are rounded: 35.75 MiB becomes 36M. */
#define SIZE_TOLERANCE 0.03

int partition_check_resolution(const struct plan *plan, struct mrc_error *err)
{
	if (!plan->page_resolution && plan->block <= MAX_LINE_BYTES)
		return 0;
	return mrc_fail(
		err, EINVAL,
		"the plan was made from page-resolution curves, which overstate the need for cache up to twentyfold. Measure with --level cache, or give --force");
}

/* Both would set the root group's masks, and each would take the other's for the original. */
static int check_no_rival(const struct planning *planning, struct mrc_error *err)
{
	bool probing = planning->journal.slot == SLOT_PROBE;
	struct journal rival;
	bool busy =
		!journal_load(planning->dir, probing ? SLOT_PARTITION : SLOT_PROBE, &rival, err) &&
		rival.original.nr_items;

	journal_clear(&rival);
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
	const struct journal *journal = &planning->journal;
	const struct setting *setting;

	if (journal->resctrl_root[0] && strcmp(journal->resctrl_root, planning->host.tree->root))
		return mrc_fail(err, EBUSY,
				"a partition is in force in %s. Run mrcctl revert first",
				journal->resctrl_root);
	for_each_setting(setting, &journal->current) {
		const char *value = setting->value;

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
	const char *name = planning->plan->cache.name ?: "";
	unsigned int level = 0;
	int status;

	if (!strcasecmp(name, "L2") || !strcasecmp(name, "L3"))
		level = (unsigned int)(name[1] - '0');
	else if (*name)
		return mrc_fail(err, EINVAL, "the plan's cache is '%s', not L2 or L3", name);
	status =
		resctrl_open(options->resctrl_root, options->dry_run ? RESCTRL_READ : RESCTRL_WRITE,
			     options->resctrl_timeout_ms, &planning->host.tree, err);
	if (!status)
		status = resctrl_tree_offer(planning->host.tree, level, offer, err);
	return status ? status : check_same_cache(planning, offer->level, err);
}

static int check_shape(const struct plan_cache *cache, const struct resctrl_offer *offer,
		       struct mrc_error *err)
{
	double ways = (double)cache->ways, bytes = (double)cache->size;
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

const char *partition_mask_fault(uint64_t mask, const struct resctrl_offer *offer)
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
	const char *fault = partition_mask_fault(mask, offer);

	if (!fault)
		return 0;
	return mrc_fail(err, EINVAL,
			"the plan does not fit this host: mask %" PRIx64
			" %s (L%u: usable bits %" PRIx64 ", at least %u to a mask)",
			mask, fault, offer->level, offer->usable_mask, offer->min_ways);
}

static void name_group(const struct planning *planning, size_t index, char name[static 48])
{
	(void)snprintf(name, 48, RESCTRL_GROUP_PREFIX "%s%zu",
		       planning->journal.slot == SLOT_PROBE ? "probe-" : "", index);
}

/* New groups are made before old ones go, but they reuse the names, so none is needed twice. */
static int check_groups(const struct planning *planning, const struct resctrl_offer *offer,
			struct mrc_error *err)
{
	const struct resctrl *tree = planning->host.tree;
	const struct plan *plan = planning->plan;
	size_t room = tree->free_groups;
	int status = 0;

	for (size_t i = 0; i < tree->group_count; i++) {
		if (!resctrl_is_own_name(tree->groups[i].name))
			continue;
		if (!settings_find(&planning->journal.original,
				   &(struct setting){ .kind = SETTING_GROUP,
						      .name = tree->groups[i].name }) &&
		    !planning->options->dry_run)
			return mrc_fail(
				err, EBUSY,
				"%s/%s is not in the journal in %s. Revert it with the --state-dir that applied it, or remove it",
				tree->root, tree->groups[i].name, planning->dir->path);
		room++;
	}
	if (plan->nr_groups > room)
		return mrc_fail(
			err, ENOSPC,
			"the plan does not fit this host: it needs %zu groups, and %s has room for %zu",
			plan->nr_groups, tree->root, room);
	for (size_t i = 0; !status && i < plan->nr_groups; i++)
		status = check_mask(plan->groups[i].mask, offer, err);
	return status || !plan->default_mask ? status : check_mask(plan->default_mask, offer, err);
}

/*
 * Everything else on the host runs in the root group, and would fill every partition unless it
 * is confined too. It gets the ways that the plan leaves over. If there are none it joins the
 * widest group, where it is the smallest part of the load and is not starved.
 */
uint64_t partition_root_mask(const struct plan *plan, const struct resctrl_offer *offer)
{
	uint64_t spare = offer->usable_mask, widest = 0;

	if (plan->default_mask)
		return plan->default_mask;
	for (size_t i = 0; i < plan->nr_groups; i++) {
		spare &= ~plan->groups[i].mask;
		if (mask_count(plan->groups[i].mask) > mask_count(widest))
			widest = plan->groups[i].mask;
	}
	spare = mask_longest_run(spare);
	return mask_count(spare) >= offer->min_ways ? spare : widest;
}

static int add_group(struct planning *planning, char *name, unsigned int level, uint64_t mask,
		     struct mrc_error *err)
{
	struct setting group = { .kind = SETTING_GROUP, .name = name };

	if (!(group.value = group_value(planning->host.tree, level, mask)))
		return mrc_fail_memory(err);
	settings_add(&planning->wanted, &group);
	free(group.value);
	return 0;
}

static int add_settings(struct planning *planning, const struct resctrl_offer *offer,
			struct mrc_error *err)
{
	const struct plan *plan = planning->plan;
	bool all_known = true;
	char name[48];
	int status = 0;

	for (size_t i = 0; !status && i < plan->nr_groups; i++) {
		name_group(planning, i, name);
		status = add_group(planning, name, offer->level, plan->groups[i].mask, err);
	}
	for (size_t i = 0; !status && i < plan->nr_jobs; i++) {
		const struct plan_job *job = &plan->jobs[i];

		name_group(planning, job->group, name);
		if (planning->jobs[i].present) {
			struct setting members =
				planning_setting(planning, i, SETTING_MEMBERS, name);

			settings_add(&planning->wanted, &members);
			status = members_check_unclaimed(&planning->host, &members, err);
			continue;
		}
		all_known = false;
		notes_add(
			planning->notes,
			"The plan does not say what job %s is, so nothing of it moves to group %s. Give --job '%s=TARGET'.",
			job->name, name, job->name);
	}
	if (!status && all_known)
		return add_group(planning, RESCTRL_ROOT_GROUP, offer->level,
				 partition_root_mask(plan, offer), err);
	notes_add(
		planning->notes,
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
	const struct resctrl *tree = planning->host.tree;
	const struct plan *plan = planning->plan;
	size_t intruders = 0;
	uint64_t used = 0;

	for (size_t i = 0; i < plan->nr_groups; i++) {
		used |= plan->groups[i].mask;
		if (plan->groups[i].mask & offer->device_mask)
			notes_add(planning->notes,
				  "Devices also fill ways %" PRIx64 ", which mask %" PRIx64
				  " includes.",
				  plan->groups[i].mask & offer->device_mask, plan->groups[i].mask);
	}
	for (size_t i = 0; i < tree->group_count; i++)
		intruders += !resctrl_is_own_name(tree->groups[i].name) &&
			     group_reaches(&tree->groups[i], offer->level, used);
	if (intruders)
		notes_add(
			planning->notes,
			"Groups of other programs (%zu) can fill the same ways. They are left alone.",
			intruders);
}

bool partition_divides_nothing(const struct plan *plan, const struct resctrl_offer *offer)
{
	return plan_advises_nothing(plan) ||
	       (plan->nr_groups == 1 && plan->groups[0].mask == offer->usable_mask &&
		!plan->default_mask);
}

int plan_partition(struct planning *planning, struct mrc_error *err)
{
	struct resctrl_offer offer = { 0 };
	int status = planning->options->force ? 0 : partition_check_resolution(planning->plan, err);

	if (!status)
		status = check_no_rival(planning, err);
	if (!status)
		status = open_tree(planning, &offer, err);
	if (!status)
		status = check_shape(&planning->plan->cache, &offer, err);
	if (!status)
		status = bind_jobs(planning, BIND_IF_KNOWN, err);
	if (status)
		return status;
	if (partition_divides_nothing(planning->plan, &offer)) {
		notes_add(planning->notes, "The plan is to leave the cache undivided.");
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
