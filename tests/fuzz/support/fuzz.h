/* SPDX-License-Identifier: GPL-2.0 */
/* What the fuzzers share. A harness reports a broken promise by abort(). */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The path of a file that holds @data, until the next call. */
const char *fuzz_file(const void *data, size_t size);
/* Where views may print. */
FILE *fuzz_sink(void);
/* Aborts unless @status is success, or a failure whose message names @path. */
void fuzz_check_refusal(int status, const struct mrc_error *err, const char *path);

#endif
