// SPDX-License-Identifier: GPL-2.0
#include "plugin/metrics/text.h"

#include <unistd.h>

bool metrics_show(const struct monitor_view *view)
{
	const struct monitor *monitor = view->monitor;

	return monitor->options.standing && !view->status.ended_at &&
	       (peer_is_root(&monitor->owner) || monitor->owner.uid == geteuid());
}

void metrics_label(FILE *stream, const char *before, const char *value)
{
	json_t *valid = json_text(value);

	fprintf(stream, "%s=\"", before);
	for (const char *c = valid ? json_string_value(valid) : ""; *c; c++)
		if (*c == '\n')
			fputs("\\n", stream);
		else
			fprintf(stream, "%s%c", *c == '"' || *c == '\\' ? "\\" : "", *c);
	fputc('"', stream);
	json_decref(valid);
}

void metrics_heading(FILE *stream, const char *prefix, const char *name, const char *type,
		     const char *help)
{
	fprintf(stream, "# HELP %s%s %s\n# TYPE %s%s %s\n", prefix, name, help, prefix, name, type);
}
