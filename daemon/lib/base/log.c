// SPDX-License-Identifier: GPL-2.0
#include "base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <systemd/sd-journal.h>
#include <unistd.h>

#include "base/term.h"

static int level = LOG_WARNING;

void log_set_level(int priority)
{
	level = priority;
}

/* The variable is inherited, so it counts only if it describes the stderr that we have. */
static bool stderr_is_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat file;
	char ours[48];

	if (!stream || fstat(STDERR_FILENO, &file))
		return false;
	snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
	return !strcmp(stream, ours);
}

void log_message(int priority, const char *format, ...)
{
	char text[2048], *escaped;
	int saved = errno;
	va_list args;

	if (priority > level)
		return;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	escaped = term_escape(text);
	if (escaped && (!stderr_is_journal() || sd_journal_print(priority, "%s", escaped) < 0))
		fprintf(stderr, "%s: %s\n", program_invocation_short_name, escaped);
	free(escaped);
	errno = saved;
}
