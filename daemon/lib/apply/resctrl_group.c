// SPDX-License-Identifier: GPL-2.0
/* Creating and removing control groups, and setting their masks. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/resctrl_settings.h"
#include "host/kfile.h"

/* A write takes at most a page, and no page is smaller. */
#define COMMAND_BYTES 4096U
#define ENTRY_BYTES 32U
/* Freed RMIDs are held back until their lines drain, which the kernel checks once a second. */
#define BUSY_RETRIES 12
#define BUSY_PAUSE_USEC 250000U

static bool is_root(const struct setting *setting)
{
	return !strcmp(setting->name, GROUP_ROOT);
}

static bool is_absent(const char *value)
{
	return !strcmp(value, GROUP_ABSENT);
}

static int parse_value(const char *value, struct schemata *ret, struct mrc_error *err)
{
	char *text = strdup(value);
	int status;

	*ret = (struct schemata){ 0 };
	if (!text)
		return mrc_fail_memory(err);
	for (char *space = text; (space = strchr(space, ' '));)
		*space = '\n';
	status = is_absent(value) ? 0 : schemata_parse(text, 16, ret, err);
	free(text);
	return status;
}

/* A domain that was off line when @masks were recorded has the kernel's default. */
static uint64_t mask_in(const struct schemata *masks, const struct resctrl_cache *cache,
			size_t index)
{
	const struct schemata_entry *entry = schemata_entry(schemata_line(masks, cache->line->name),
							    cache->line->entries[index].domain);

	return entry ? entry->value : cache->full_mask;
}

/* Prints, for the caches whose bit is set in @chosen, @masks or else @uniform. */
static char *format_value(const struct resctrl *tree, unsigned int chosen,
			  const struct schemata *masks, uint64_t uniform)
{
	const char *separator = "";
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	for (size_t c = 0; out && c < tree->cache_count; c++) {
		const struct resctrl_cache *cache = &tree->caches[c];

		if (!(chosen >> c & 1))
			continue;
		(void)fprintf(out, "%s%s:", separator, cache->line->name);
		separator = " ";
		for (size_t i = 0; i < cache->line->count; i++)
			(void)fprintf(out, "%s%u=%" PRIx64, i ? ";" : "",
				      cache->line->entries[i].domain,
				      masks ? mask_in(masks, cache, i) : uniform);
	}
	if (out && fclose(out)) {
		free(text);
		return NULL;
	}
	return text;
}

char *group_value(const struct resctrl *tree, unsigned int level, uint64_t mask)
{
	unsigned int chosen = 0;

	for (size_t c = 0; c < tree->cache_count; c++)
		chosen |= (unsigned int)(tree->caches[c].line->level == level) << c;
	return format_value(tree, chosen, NULL, mask);
}

/* The caches that @masks set; all of them if it sets none, as when a group is to be removed. */
static unsigned int caches_in(const struct resctrl *tree, const struct schemata *masks)
{
	unsigned int chosen = 0;

	for (size_t c = 0; c < tree->cache_count; c++)
		if (!masks->count || schemata_line(masks, tree->caches[c].line->name))
			chosen |= 1U << c;
	return chosen;
}

static int read_group(struct host *host, const struct setting *setting, struct reading *ret,
		      struct mrc_error *err)
{
	const struct resctrl *tree = host->tree;
	const struct resctrl_group *group = resctrl_group(tree, setting->name);
	struct schemata wanted;
	unsigned int chosen;
	char *expected;
	int status = parse_value(setting->value, &wanted, err);

	if (status)
		return status;
	chosen = caches_in(tree, &wanted);
	expected = wanted.count ? format_value(tree, chosen, &wanted, 0) : strdup(GROUP_ABSENT);
	schemata_free(&wanted);
	if (group || is_root(setting))
		ret->value =
			format_value(tree, chosen, group ? &group->masks : &tree->root_masks, 0);
	else
		ret->value = strdup(GROUP_ABSENT);
	if (expected && ret->value)
		ret->holds = !strcmp(expected, ret->value);
	else
		status = mrc_fail_memory(err);
	/* The tree was mounted again with other options, which has reset every mask. */
	if (!status && !chosen)
		status = mrc_fail(err, ESRCH, "%s no longer has the cache of '%s'", tree->root,
				  setting->value);
	free(expected);
	if (status) {
		free(ret->value);
		ret->value = NULL;
	}
	return status;
}

int resctrl_refusal(const struct resctrl *tree, const char *action, const char *group, int status,
		    struct mrc_error *err)
{
	char *reason = NULL;
	bool telling;

	(void)kfile_read(tree->root, "info/last_cmd_status", &reason);
	telling = reason && *reason && strcmp(reason, "ok") != 0;
	for (char *newline = reason; newline && (newline = strchr(newline, '\n'));)
		*newline = ' ';
	status = mrc_fail(err, -status, "cannot %s resctrl group %s: %s%s%s", action, group,
			  strerror(-status), telling ? ". The kernel's last status: " : "",
			  telling ? reason : "");
	free(reason);
	return status;
}

/* Domains that a command leaves out keep their masks, so a long line can be sent in parts. */
static int write_cache(const char *dir, const struct resctrl_cache *cache,
		       const struct schemata *masks)
{
	char command[COMMAND_BYTES];
	int status = 0;

	for (size_t i = 0; !status && i < cache->line->count;) {
		size_t length =
			(size_t)snprintf(command, sizeof(command), "%s:", cache->line->name);

		for (; i < cache->line->count && length + ENTRY_BYTES < sizeof(command); i++)
			length += (size_t)snprintf(command + length, ENTRY_BYTES, "%u=%" PRIx64 ";",
						   cache->line->entries[i].domain,
						   mask_in(masks, cache, i));
		command[length - 1] = '\n';
		status = kfile_write(dir, "schemata", command);
	}
	return status;
}

static int make_group(const char *dir)
{
	for (int attempt = 0; mkdir(dir, 0755); attempt++) {
		if (errno != EBUSY || attempt == BUSY_RETRIES)
			return -errno;
		usleep(BUSY_PAUSE_USEC);
	}
	return 0;
}

static int write_group(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	const struct resctrl *tree = host->tree;
	struct schemata wanted;
	char dir[PATH_MAX];
	int status = kfile_join(dir, tree->root, setting->name);

	if (!status && is_absent(setting->value))
		return rmdir(dir) ? resctrl_refusal(tree, "remove", setting->name, -errno, err) : 0;
	if (!status && !is_root(setting) && !resctrl_group(tree, setting->name))
		status = make_group(dir);
	if (status)
		return resctrl_refusal(tree, "create", setting->name, status, err);

	status = parse_value(setting->value, &wanted, err);
	if (status)
		return status;
	for (size_t c = 0; !status && c < tree->cache_count; c++)
		if (schemata_line(&wanted, tree->caches[c].line->name))
			status = write_cache(dir, &tree->caches[c], &wanted);
	schemata_free(&wanted);
	return status ? resctrl_refusal(tree, "set the masks of", setting->name, status, err) : 0;
}

static bool is_valid_group(const struct setting *setting)
{
	struct schemata masks;
	bool has_masks = !parse_value(setting->value, &masks, NULL) && masks.count;

	schemata_free(&masks);
	if (is_root(setting))
		return has_masks;
	return resctrl_is_own_name(setting->name) && (has_masks || is_absent(setting->value));
}

static json_t *describe_group(const struct setting *setting, const char *before)
{
	if (is_absent(setting->value))
		return json_sprintf("remove group %s", setting->name);
	if (is_absent(before))
		return json_sprintf("create group %s with %s", setting->name, setting->value);
	return json_sprintf("set %s%s to %s (was %s)",
			    is_root(setting) ? "the root group" : "group ",
			    is_root(setting) ? "" : setting->name, setting->value, before);
}

static enum setting_phase group_phase(const struct setting *setting)
{
	if (is_root(setting))
		return PHASE_NARROW;
	return is_absent(setting->value) ? PHASE_REMOVE : PHASE_CREATE;
}

const struct setting_kind setting_group = {
	.name = "group",
	.is_valid = is_valid_group,
	.read = read_group,
	.write = write_group,
	.describe = describe_group,
	.phase = group_phase,
};
