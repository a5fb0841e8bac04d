// SPDX-License-Identifier: GPL-2.0
#include "core/config.h"

#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/units.h"
#include "base/util.h"

#define CONFIG_FILE_MAX MIB
#define PATTERNS_MAX 4096

struct reader {
	const char *rest; /* of the file */
	int line, bad_line;
	uint32_t seen; /* a bit for each setting */
	struct config config;
	struct mrc_error err;
};

struct setting {
	const char *section, *key;
	int (*parse)(const char *text, void *field, struct mrc_error *err);
	size_t offset;
};

static int parse_budget(const char *text, void *field, struct mrc_error *err)
{
	double *share = field;

	/* A bare "1" could mean 1% or a whole core. */
	if (!strchr(text, '%') || parse_number(text, share, NULL) || *share < 1e-5 || *share > 1)
		return mrc_fail(err, EINVAL,
				"'%s' is not a share of one core from 0.001%% to 100%%", text);
	return 0;
}

static int parse_delta(const char *text, void *field, struct mrc_error *err)
{
	double *delta = field;

	if (parse_number(text, delta, NULL) || *delta <= 0 || *delta > 1)
		return mrc_fail(err, EINVAL, "'%s' is not a number above 0 and at most 1", text);
	return 0;
}

static int parse_period(const char *text, void *field, struct mrc_error *err)
{
	double *seconds = field;

	if (parse_time(text, seconds, NULL) || *seconds < 1 || *seconds > 30 * 86400)
		return mrc_fail(err, EINVAL, "'%s' is not a time from 1s to 30d", text);
	return 0;
}

static int parse_source(const char *text, void *field, struct mrc_error *err)
{
	static const char *const names[] = { "auto", "kmod", "sampled", "procfs" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcasecmp(text, names[i])) {
			memcpy(field, names[i], strlen(names[i]) + 1);
			return 0;
		}
	return mrc_fail(err, EINVAL, "'%s' is not auto, kmod, sampled or procfs", text);
}

static int parse_switch(const char *text, void *field, struct mrc_error *err)
{
	static const char *const words[] = { "no", "yes", "false", "true", "off", "on", "0", "1" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		if (!strcasecmp(text, words[i])) {
			*(bool *)field = i % 2;
			return 0;
		}
	return mrc_fail(err, EINVAL, "'%s' is not yes or no", text);
}

static int parse_bytes(const char *text, void *field, struct mrc_error *err)
{
	return parse_size(text, field, err);
}

static int parse_listen(const char *text, void *field, struct mrc_error *err)
{
	struct listen_address address;
	int ret = *text ? listen_address_parse(text, &address, err) : 0;

	if (!ret)
		snprintf(field, LISTEN_TEXT_MAX, "%s", text);
	return ret;
}

static int parse_patterns(const char *text, void *field, struct mrc_error *err)
{
	struct patterns *patterns = field;

	for (size_t length; *(text += strspn(text, " \t,")); text += length) {
		char **items;

		if (*text == '"' || *text == '\'')
			return mrc_fail(err, EINVAL, "patterns take no quotes");
		if (patterns->count == PATTERNS_MAX)
			return mrc_fail(err, E2BIG, "more than %d patterns", PATTERNS_MAX);
		items = reallocarray(patterns->items, patterns->count + 1, sizeof(*items));
		if (!items)
			return mrc_fail_memory(err);
		patterns->items = items;
		length = strcspn(text, " \t,");
		items[patterns->count] = strndup(text, length);
		if (!items[patterns->count])
			return mrc_fail_memory(err);
		patterns->count++;
	}
	return 0;
}

static const struct setting settings[] = {
	{ "watch", "units", parse_patterns, offsetof(struct config, units) },
	{ "watch", "cgroups", parse_patterns, offsetof(struct config, cgroups) },
	{ "watch", "containers", parse_patterns, offsetof(struct config, containers) },
	{ "watch", "namespaces", parse_patterns, offsetof(struct config, namespaces) },
	{ "watch", "exclude", parse_patterns, offsetof(struct config, exclude) },
	{ "watch", "source", parse_source, offsetof(struct config, source) },
	{ "watch", "flush_tlb", parse_switch, offsetof(struct config, flush_tlb) },
	{ "budget", "target", parse_budget, offsetof(struct config, target_budget) },
	{ "budget", "total", parse_budget, offsetof(struct config, total_budget) },
	{ "ageing", "delta", parse_delta, offsetof(struct config, ageing_delta) },
	{ "ageing", "period", parse_period, offsetof(struct config, ageing_period) },
	{ "store", "size", parse_bytes, offsetof(struct config, store_size) },
	{ "metrics", "listen", parse_listen, offsetof(struct config, metrics_listen) },
};

static int take_setting(struct reader *reader, const char *section, const char *key,
			const char *value)
{
	struct mrc_error *err = &reader->err;

	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		const struct setting *setting = &settings[i];
		int ret;

		if (strcasecmp(key, setting->key))
			continue;
		if (strcasecmp(section, setting->section))
			return mrc_fail(err, EINVAL, "'%s' belongs in [%s]", key, setting->section);
		if (reader->seen >> i & 1 && setting->parse != parse_patterns)
			return mrc_fail(err, EINVAL, "'%s' is set twice", key);
		reader->seen |= UINT32_C(1) << i;
		ret = setting->parse(value, (char *)&reader->config + setting->offset, err);
		return ret ? mrc_fail(err, -ret, "%s: %s", key, err->text) : 0;
	}
	return mrc_fail(err, EINVAL, "[%s] has no setting '%s'; see mrcd.conf(5)", section, key);
}

static int on_setting(void *data, const char *section, const char *key, const char *value)
{
	struct reader *reader = data;

	if (!reader->bad_line && take_setting(reader, section, key, value))
		reader->bad_line = reader->line;
	return !reader->bad_line;
}

/* Feeds the parser lines without indentation, which it would take to continue the line before. */
static char *next_line(char *line, int size, void *data)
{
	struct reader *reader = data;
	const char *start = reader->rest + strspn(reader->rest, " \t");
	size_t length = strcspn(start, "\n");

	if (!*reader->rest || reader->bad_line)
		return NULL;
	reader->line++;
	reader->rest = start + length + (start[length] == '\n');
	for (size_t i = 0; i < length; i++)
		if (start[i] == '#' && (!i || start[i - 1] == ' ' || start[i - 1] == '\t'))
			length = i;
	if (length + 3 > (size_t)size) {
		mrc_error_set(&reader->err, "longer than %d bytes; repeat the key to go on",
			      size - 3);
		reader->bad_line = reader->line;
		return NULL;
	}
	snprintf(line, (size_t)size, "%.*s\n", (int)length, start);
	return line;
}

void config_defaults(struct config *config)
{
	*config = (struct config){
		.target_budget = 0.01,
		.total_budget = 0.05,
		.ageing_delta = 0.5,
		.ageing_period = 300,
		.source = "auto",
		.store_size = 256 * MIB,
	};
}

int config_parse(const char *name, const char *text, struct config *config, struct mrc_error *err)
{
	struct reader reader = { .rest = text };
	int line;

	config_defaults(&reader.config);
	line = ini_parse_stream(next_line, &reader, on_setting, &reader);
	if (!line && !reader.bad_line) {
		config_free(config);
		*config = reader.config;
		return 0;
	}
	config_free(&reader.config);
	if (line && line != reader.bad_line)
		return mrc_fail(err, EINVAL, "%s:%d: expected [section] or key = value", name,
				line);
	return mrc_fail(err, EINVAL, "%s:%d: %s", name, reader.bad_line, reader.err.text);
}

int config_load(const char *path, struct config *config, struct mrc_error *err)
{
	char *text;
	int ret = text_read(path, CONFIG_FILE_MAX, &text, NULL, err);

	if (ret)
		return ret;
	ret = config_parse(path, text, config, err);
	free(text);
	return ret;
}

static void free_patterns(struct patterns *patterns)
{
	for (size_t i = 0; i < patterns->count; i++)
		free(patterns->items[i]);
	free(patterns->items);
	*patterns = (struct patterns){ 0 };
}

void config_free(struct config *config)
{
	free_patterns(&config->units);
	free_patterns(&config->cgroups);
	free_patterns(&config->containers);
	free_patterns(&config->namespaces);
	free_patterns(&config->exclude);
}
