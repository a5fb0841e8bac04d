// SPDX-License-Identifier: GPL-2.0
/* Groups, masks and modes: what the kernel accepts, and how it refuses. */
#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

struct model model;
const char *const mode_names[] = { "shareable", "exclusive", "pseudo-locksetup", "pseudo-locked" };

/* A write to `schemata` is checked whole before any of it takes effect. */
struct staged {
	bool set[MAX_RESOURCES][MAX_DOMAINS];
	uint64_t values[MAX_RESOURCES][MAX_DOMAINS];
};

int model_refuse(int code, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	(void)vsnprintf(model.status, sizeof(model.status), format, arguments);
	va_end(arguments);
	return -code;
}

int model_parse_list(const char *text, bool *set, unsigned int limit)
{
	while (isdigit((unsigned char)*text)) {
		char *end;
		unsigned long first = strtoul(text, &end, 10);
		unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;

		if (last < first || last >= limit)
			return -EINVAL;
		while (first <= last)
			set[first++] = true;
		text = end + (*end == ',');
	}
	return *text && *text != '\n' ? -EINVAL : 0;
}

uint64_t model_default(const struct resource *resource)
{
	return resource->bits ? (1ULL << resource->bits) - 1 : resource->max_bandwidth;
}

bool model_is_control(const struct group *group)
{
	return group->used && !group->parent;
}

void model_init(const struct machine *machine)
{
	model.machine = machine;
	model.groups[0].used = true;
	for (int r = 0; machine->resources[r].name; r++) {
		model.resource_count++;
		model_parse_list(machine->resources[r].ids, model.online[r], MAX_DOMAINS);
		for (int d = 0; d < MAX_DOMAINS; d++)
			model.groups[0].values[r][d] = model_default(&machine->resources[r]);
	}
	model_refuse(0, "ok");
}

struct group *model_find(const struct group *parent, const char *name)
{
	for (struct group *group = model.groups + 1; group < model.groups + MAX_GROUPS; group++)
		if (group->used && group->parent == parent && !strcmp(group->name, name))
			return group;
	return NULL;
}

/* The bits that other groups hold in one mode. Code and data count against each other. */
static uint64_t held_by_others(const struct group *self, int r, int d, enum mode mode)
{
	const struct resource *resources = model.machine->resources;
	uint64_t bits = 0;

	for (const struct group *group = model.groups; group < model.groups + MAX_GROUPS; group++) {
		if (!model_is_control(group) || group == self || group->mode != mode)
			continue;
		for (int peer = 0; peer < model.resource_count; peer++)
			if (!strncmp(resources[peer].name, resources[r].name, 2))
				bits |= group->values[peer][d];
	}
	return bits;
}

static bool overlaps_any(const struct group *self, int r, int d, uint64_t mask)
{
	return mask & (model.machine->resources[r].device_mask |
		       held_by_others(self, r, d, MODE_SHAREABLE) |
		       held_by_others(self, r, d, MODE_EXCLUSIVE));
}

static uint64_t lowest_run(uint64_t mask)
{
	uint64_t run = 0;

	for (uint64_t bit = mask & -mask; bit & mask; bit <<= 1)
		run |= bit;
	return run;
}

static int fill_new_group(struct group *group)
{
	for (int r = 0; r < model.resource_count; r++) {
		const struct resource *resource = &model.machine->resources[r];

		for (int d = 0; d < MAX_DOMAINS; d++) {
			uint64_t *value = &group->values[r][d];

			*value = model_default(resource);
			if (!resource->bits || !model.online[r][d])
				continue;
			*value = lowest_run(*value & ~held_by_others(group, r, d, MODE_EXCLUSIVE) &
					    ~held_by_others(group, r, d, MODE_LOCKED));
			if (__builtin_popcountll(*value) < (int)resource->min_bits)
				return model_refuse(ENOSPC, "No space on %s:%d", resource->name, d);
		}
	}
	return 0;
}

int model_mkdir(struct group *parent, const char *name)
{
	unsigned int controls = 0;
	struct group *vacant = NULL;
	int status;

	if (strchr(name, '\n'))
		return -EINVAL;
	model_refuse(0, "ok");
	for (struct group *group = model.groups; group < model.groups + MAX_GROUPS; group++) {
		controls += model_is_control(group) && group->mode != MODE_LOCKED;
		if (!group->used && !vacant)
			vacant = group;
	}
	for (int r = 0; !parent && r < model.resource_count; r++)
		if (controls >= model.machine->resources[r].closids)
			return model_refuse(ENOSPC, "Out of CLOSIDs");
	if (!vacant)
		return model_refuse(ENOSPC, "Out of RMIDs");
	memset(vacant, 0, sizeof(*vacant));
	vacant->parent = parent;
	(void)snprintf(vacant->name, sizeof(vacant->name), "%s", name);
	status = parent ? 0 : fill_new_group(vacant);
	vacant->used = !status;
	return status;
}

int model_rmdir(struct group *group)
{
	for (struct group *child = model.groups; child < model.groups + MAX_GROUPS; child++) {
		if (child->used && child->parent == group) {
			model_release(child);
			child->used = false;
		}
	}
	model_release(group);
	group->used = false;
	return 0;
}

static char *trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && isspace((unsigned char)end[-1]))
		*--end = '\0';
	return text + strspn(text, " \t");
}

static bool parse_whole(const char *text, int base, uint64_t *ret)
{
	char *end;

	*ret = strtoull(text, &end, base);
	return isxdigit((unsigned char)*text) && !*end;
}

static int check_bandwidth(const struct resource *resource, const char *text, uint64_t *value)
{
	if (!parse_whole(text, 10, value))
		return model_refuse(EINVAL, "Invalid MB value %s", text);
	if (*value < resource->min_bandwidth || *value > resource->max_bandwidth)
		return model_refuse(EINVAL, "MB value %s out of range", text);
	*value += (resource->granularity - *value % resource->granularity) % resource->granularity;
	return 0;
}

static int check_mask(const struct group *group, int r, int d, const char *text, uint64_t *mask)
{
	const struct resource *resource = &model.machine->resources[r];

	if (!parse_whole(text, 16, mask))
		return model_refuse(EINVAL, "Non-hex character in the mask %s", text);
	if ((!*mask && resource->min_bits) || *mask > model_default(resource))
		return model_refuse(EINVAL, "Mask out of range");
	if (!resource->sparse && lowest_run(*mask) != *mask)
		return model_refuse(EINVAL, "The mask %s has non-consecutive 1-bits", text);
	if (__builtin_popcountll(lowest_run(*mask)) < (int)resource->min_bits)
		return model_refuse(EINVAL, "Need at least %u bits in the mask",
				    resource->min_bits);
	if (*mask & held_by_others(group, r, d, MODE_LOCKED))
		return model_refuse(EINVAL, "CBM overlaps with pseudo-locked region");
	if (*mask & held_by_others(group, r, d, MODE_EXCLUSIVE))
		return model_refuse(EINVAL, "Overlaps with exclusive group");
	if (group->mode != MODE_SHAREABLE && overlaps_any(group, r, d, *mask))
		return model_refuse(EINVAL, "Overlaps with other group");
	if (model.machine->tied_device_bits && (*mask & resource->device_mask))
		*mask |= resource->device_mask;
	return 0;
}

static int stage_entry(const struct group *group, int r, char *entry, struct staged *staged)
{
	const struct resource *resource = &model.machine->resources[r];
	const char *id = strsep(&entry, "=");
	uint64_t d;

	if (!entry || !parse_whole(id, 10, &d))
		return model_refuse(EINVAL, "Missing '=' or non-numeric domain");
	if (d >= MAX_DOMAINS || !model.online[r][d])
		return model_refuse(EINVAL, "ok");
	if (staged->set[r][d])
		return model_refuse(EINVAL, "Duplicate domain %d", (int)d);
	staged->set[r][d] = true;
	return resource->bits ? check_mask(group, r, (int)d, trim(entry), &staged->values[r][d]) :
				check_bandwidth(resource, trim(entry), &staged->values[r][d]);
}

static int find_resource(const char *name)
{
	for (int r = 0; r < model.resource_count; r++)
		if (!strcmp(model.machine->resources[r].name, name))
			return r;
	return -1;
}

static int stage_line(const struct group *group, char *line, struct staged *staged)
{
	const char *name = trim(strsep(&line, ":"));
	int r = find_resource(name), status = 0;

	if (!line)
		return model_refuse(EINVAL, "Missing ':'");
	if (!*line)
		return model_refuse(EINVAL, "Missing '%s' value", name);
	if (r < 0)
		return model_refuse(EINVAL, "Unknown or unsupported resource name '%s'", name);
	while (!status && line && *line)
		status = stage_entry(group, r, strsep(&line, ";"), staged);
	return status;
}

static void commit(struct group *group, const struct staged *staged)
{
	if (group->mode == MODE_LOCKSETUP) {
		group->mode = MODE_LOCKED;
		memset(group->values, 0, sizeof(group->values));
	}
	for (int r = 0; r < model.resource_count; r++) {
		for (int d = 0; d < MAX_DOMAINS; d++) {
			if (!staged->set[r][d])
				continue;
			group->values[r][d] = staged->values[r][d];
			group->locked_resource = r;
			group->locked_domain = d;
		}
	}
}

int model_write_schemata(struct group *group, char *text)
{
	static struct staged staged;
	size_t length = strlen(text);
	int status = 0;

	if (!length || text[length - 1] != '\n')
		return -EINVAL;
	text[length - 1] = '\0';
	model_refuse(0, "ok");
	if (group->mode == MODE_LOCKED)
		return model_refuse(EINVAL, "Resource group is pseudo-locked");
	memset(&staged, 0, sizeof(staged));
	while (!status && text)
		status = stage_line(group, strsep(&text, "\n"), &staged);
	if (!status)
		commit(group, &staged);
	return status;
}

static bool can_be_exclusive(const struct group *group)
{
	for (int r = 0; r < model.resource_count; r++)
		for (int d = 0; model.machine->resources[r].bits && d < MAX_DOMAINS; d++)
			if (model.online[r][d] && overlaps_any(group, r, d, group->values[r][d]))
				return false;
	return true;
}

int model_write_mode(struct group *group, const char *text)
{
	if (!*text || text[strlen(text) - 1] != '\n')
		return -EINVAL;
	model_refuse(0, "ok");
	if (group->mode == MODE_LOCKED)
		return model_refuse(EINVAL, "Cannot change pseudo-locked group");
	if (!strcmp(text, "shareable\n"))
		group->mode = MODE_SHAREABLE;
	else if (!strcmp(text, "pseudo-locksetup\n") && group != model.groups)
		group->mode = MODE_LOCKSETUP;
	else if (strcmp(text, "exclusive\n") != 0)
		return model_refuse(EINVAL, "Unknown or unsupported mode");
	else if (!can_be_exclusive(group))
		return model_refuse(EINVAL, "Schemata overlaps");
	else
		group->mode = MODE_EXCLUSIVE;
	return 0;
}

/* "L3 2" takes a domain's last CPU offline, or brings it back with default values. */
int model_hotplug(char *text)
{
	int r = find_resource(strsep(&text, " "));
	uint64_t d;

	if (r < 0 || !text || !parse_whole(trim(text), 10, &d) || d >= MAX_DOMAINS)
		return -EINVAL;
	model.online[r][d] = !model.online[r][d];
	for (int g = 0; g < MAX_GROUPS; g++)
		model.groups[g].values[r][d] = model_default(&model.machine->resources[r]);
	return 0;
}
