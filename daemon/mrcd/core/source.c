// SPDX-License-Identifier: GPL-2.0
#include "core/source.h"

#include <string.h>

#define SOURCES_MAX 16

DECLARE_REGISTRY(mrc_sources);

static int best_first(const void *a, const void *b)
{
	const struct source *left = *(const struct source *const *)a;
	const struct source *right = *(const struct source *const *)b;

	if (left->level != right->level)
		return (int)left->level - (int)right->level;
	return right->rank - left->rank;
}

static size_t list_sources(const struct source *sources[SOURCES_MAX])
{
	const struct source *source;
	size_t count = 0;

	for_each_registered(source, mrc_sources)
		if (count < SOURCES_MAX)
			sources[count++] = source;
	qsort(sources, count, sizeof(*sources), best_first);
	return count;
}

const struct source *source_by_name(const char *name)
{
	const struct source *source;

	for_each_registered(source, mrc_sources)
		if (!strcmp(source->name, name))
			return source;
	return NULL;
}

static int choose_best(struct daemon *daemon, enum level level, const struct source **chosen,
		       struct notes *details, struct mrc_error *err)
{
	const struct source *sources[SOURCES_MAX];
	size_t count = list_sources(sources);
	struct mrc_error passed = { "" }, why;

	for (size_t i = 0; i < count; i++) {
		if (sources[i]->level != level || !sources[i]->rank)
			continue;
		if (sources[i]->probe(daemon, &why)) {
			mrc_error_set(&passed, "%s%s%s: %s", passed.text, *passed.text ? "; " : "",
				      sources[i]->name, why.text);
			continue;
		}
		*chosen = sources[i];
		if (*passed.text)
			notes_add(details, "Measured through %s, the best source here (%s).",
				  sources[i]->name, passed.text);
		return 0;
	}
	return mrc_fail(err, ENOTSUP, "no source of %s curves works here (%s); see 'mrcctl doctor'",
			level_name(level), *passed.text ? passed.text : "none is built in");
}

int source_choose(struct daemon *daemon, const char *name, const struct monitor_options *options,
		  const struct source **chosen, struct notes *details, struct mrc_error *err)
{
	enum level level = options->level;
	struct mrc_error why;
	int ret;

	if (!strcmp(name, "auto"))
		return choose_best(daemon, level, chosen, details, err);
	*chosen = source_by_name(name);
	if (!*chosen)
		return mrc_fail(err, EINVAL, "there is no source '%s'; 'mrcctl doctor' lists them",
				name);
	if ((*chosen)->level != level)
		return mrc_fail(err, EINVAL,
				"the source %s measures at the %s level, not the %s level", name,
				level_name((*chosen)->level), level_name(level));
	ret = (*chosen)->probe(daemon, &why);
	return ret ? mrc_fail(err, -ret, "cannot use the source %s: %s", name, why.text) : 0;
}

json_t *source_list(struct daemon *daemon)
{
	const struct source *sources[SOURCES_MAX];
	size_t count = list_sources(sources);
	json_t *list = json_array();

	for (size_t i = 0; i < count; i++) {
		json_t *entry = json_object();
		struct mrc_error why = { "" };
		bool available = !sources[i]->probe(daemon, &why);

		json_set_text(entry, "name", sources[i]->name);
		json_set_text(entry, "level", level_name(sources[i]->level));
		json_set_bool(entry, "available", available);
		if (!available)
			json_set_text(entry, "reason", why.text);
		else if (sources[i]->method)
			json_set_text(entry, "method", sources[i]->method());
		json_array_append_new(list, entry);
	}
	return list;
}
