// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: sweep LINES PASSES [threads|straddle|fork]
 * A fixed number of references, to record: it reads one word of each line, pass after pass. With
 * "threads" each pass is a new thread's, with "straddle" each read lies across two lines, and with
 * "fork" a child does the same work.
 */
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define LINE_BYTES ((size_t)64)

typedef uint64_t loose_word __attribute__((aligned(1)));

struct sweep {
	const char *start, *end;
	size_t stride;
};

static void *pass(void *data)
{
	const struct sweep sweep = *(const struct sweep *)data;

	for (const char *at = sweep.start; at < sweep.end; at += sweep.stride)
		(void)*(const volatile loose_word *)at;
	return NULL;
}

int main(int argc, char **argv)
{
	const char *how = argc > 3 ? argv[3] : "";
	size_t bytes = argc > 2 ? LINE_BYTES * strtoul(argv[1], NULL, 10) : 0;
	char *memory = bytes ? aligned_alloc(LINE_BYTES, bytes) : NULL;
	struct sweep sweep = { memory, memory + bytes, LINE_BYTES };
	pthread_t thread;

	if (!memory || (!strcmp(how, "fork") && fork() < 0))
		exit(EXIT_FAILURE);
	if (!strcmp(how, "straddle"))
		sweep = (struct sweep){ memory + LINE_BYTES - 4, memory + bytes, 2 * LINE_BYTES };
	for (unsigned long left = strtoul(argv[2], NULL, 10); left; left--)
		if (strcmp(how, "threads"))
			pass(&sweep);
		else if (pthread_create(&thread, NULL, pass, &sweep) || pthread_join(thread, NULL))
			exit(EXIT_FAILURE);
	wait(NULL);
	free(memory);
	return EXIT_SUCCESS;
}
