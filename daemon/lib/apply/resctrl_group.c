// SPDX-License-Identifier: GPL-2.0
/* A control group as a setting: whether it exists, and with which masks. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apply/resctrl_settings.h"

static bool is_root(const struct setting *setting)
{
	return !strcmp(setting->name, RESCTRL_ROOT_GROUP);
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
				      masks ? resctrl_mask(masks, cache, i) : uniform);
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

static int write_group(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	struct schemata wanted;
	int status;

	if (is_absent(setting->value))
		return resctrl_remove_group(host->tree, setting->name, err);
	if ((status = parse_value(setting->value, &wanted, err)))
		return status;
	if (!is_root(setting) && !resctrl_group(host->tree, setting->name))
		status = resctrl_create_group(host->tree, setting->name, err);
	status = status ?: resctrl_set_masks(host->tree, setting->name, &wanted, err);
	schemata_free(&wanted);
	return status;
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

static struct sentence describe_group(const struct setting *setting, const char *before)
{
	if (is_absent(setting->value))
		return sentence_of("remove group %s", setting->name);
	if (is_absent(before))
		return sentence_of("create group %s with %s", setting->name, setting->value);
	return sentence_of("set %s%s to %s (was %s)",
			   is_root(setting) ? "the root group" : "group ",
			   is_root(setting) ? "" : setting->name, setting->value, before);
}

static enum setting_phase group_phase(const struct setting *setting)
{
	if (is_root(setting))
		return PHASE_NARROW;
	return is_absent(setting->value) ? PHASE_REMOVE : PHASE_CREATE;
}

const struct setting_ops group_ops = {
	.is_valid = is_valid_group,
	.read = read_group,
	.write = write_group,
	.describe = describe_group,
	.phase = group_phase,
};
