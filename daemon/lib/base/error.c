// SPDX-License-Identifier: GPL-2.0
#include "mrc/error.h"

#include <stdarg.h>
#include <stdio.h>

void mrc_error_set(struct mrc_error *err, const char *format, ...)
{
	struct mrc_error worded;
	int saved = errno;
	va_list args;

	if (!err)
		return;
	va_start(args, format);
	vsnprintf(worded.text, sizeof(worded.text), format, args);
	va_end(args);
	*err = worded;
	errno = saved;
}
