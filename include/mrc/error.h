/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRC_ERROR_H
#define MRC_ERROR_H

#include <errno.h>

/*
 * A function that can fail returns a negative errno, and words the failure for a person: the
 * action, the object and the cause, in lower case with no final stop. The text may quote the
 * user's own, so it is escaped where it is shown.
 */
struct mrc_error {
	char text[1024];
};

/* @err may be NULL. The arguments may include err->text, to put context before it. */
void mrc_error_set(struct mrc_error *err, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Sets the text and yields -@code, which is read first so that it can be errno. */
#define mrc_fail(err, code, ...)                  \
	__extension__({                           \
		int mrc_code_ = -(code);          \
		mrc_error_set(err, __VA_ARGS__);  \
		mrc_code_ < 0 ? mrc_code_ : -EIO; \
	})

#define mrc_fail_memory(err) mrc_fail(err, ENOMEM, "out of memory")

#endif
