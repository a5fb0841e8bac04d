// SPDX-License-Identifier: GPL-2.0
/* Ways to reach one file's pages that the paced workload has not, each with a plain true curve. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "scratch.h"

#define PAGE_BYTES 4096
#define FILE_PAGES 8192
#define CHUNK_PAGES 384 /* The last chunk of a pass asks for more than is there. */
#define STEPS_PER_SECOND 20000

static const char usage[] =
	"usage: file_io MODE DIRECTORY CPU-SECONDS\n"
	"Each step reaches one page of a 32 MiB file; there are 20,000 a CPU second.\n"
	"  write   at random, by pwrite\n"
	"  both    at random, through a mapping and by pread in turn\n"
	"  chunks  round and round, 1.5 MiB a call\n"
	"  anew    by writing 1 MiB files instead, each deleted before the next is made";

static char buffer[CHUNK_PAGES * PAGE_BYTES];
static const volatile char *mapping;
static uint64_t seed;
static const char *directory;
static int fd;

static off_t random_offset(void)
{
	return (off_t)(random_u64(&seed) % FILE_PAGES * PAGE_BYTES);
}

/* Each returns the pages that it reached. */

static ssize_t write_step(void)
{
	return pwrite(fd, buffer, 1, random_offset());
}

static ssize_t both_step(void)
{
	(void)mapping[random_offset()];
	return 2 * pread(fd, buffer, 1, random_offset());
}

static ssize_t chunks_step(void)
{
	ssize_t bytes = read(fd, buffer, sizeof(buffer));

	if (!bytes)
		lseek(fd, 0, SEEK_SET);
	return bytes < 0 ? bytes : bytes / PAGE_BYTES;
}

static ssize_t anew_step(void)
{
	close(fd);
	fd = scratch_file(directory);
	return write(fd, buffer, MIB) / PAGE_BYTES;
}

int main(int argc, char **argv)
{
	ssize_t (*step)(void) = NULL;
	double start, seconds, now;
	ssize_t done = 0, pages;

	if (argc == 4)
		step = !strcmp(argv[1], "write")  ? write_step :
		       !strcmp(argv[1], "both")	  ? both_step :
		       !strcmp(argv[1], "chunks") ? chunks_step :
		       !strcmp(argv[1], "anew")	  ? anew_step :
						    NULL;
	if (!step)
		errx(2, "%s", usage);
	seconds = strtod(argv[3], NULL);
	directory = argv[2];
	fd = scratch_file(directory);
	if (ftruncate(fd, (off_t)FILE_PAGES * PAGE_BYTES))
		err(1, "%s", argv[2]);
	mapping = mmap(NULL, (size_t)FILE_PAGES * PAGE_BYTES, PROT_READ, MAP_SHARED, fd, 0);
	if (mapping == MAP_FAILED)
		err(1, "mmap");
	(void)madvise((void *)mapping, (size_t)FILE_PAGES * PAGE_BYTES, MADV_RANDOM);

	start = clock_seconds(CLOCK_PROCESS_CPUTIME_ID);
	while ((now = clock_seconds(CLOCK_PROCESS_CPUTIME_ID) - start) < seconds) {
		if ((double)done > now * STEPS_PER_SECOND)
			continue;
		pages = step();
		if (pages < 0)
			err(1, "%s", argv[1]);
		done += pages;
	}
	printf("%zd\n", done);
	return 0;
}
