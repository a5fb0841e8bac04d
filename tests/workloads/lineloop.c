// SPDX-License-Identifier: GPL-2.0
/* A workload whose need for cache is known: it reads chosen words of chosen lines of every page. */
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/cli.h"

#define PAGE_WORDS UINT64_C(512)
#define PAGE_LINES 64
#define LINE_WORDS 8
#define MAX_THREADS 256

static const char help[] =
	"Usage: lineloop [OPTION]...\n"
	"  --pages N     pages to go through (4096)\n"
	"  --lines N     lines of each: 1 (default) to 64, evenly spaced\n"
	"  --words N     words of each line: 1 (default) to 8\n"
	"  --scatter S   none (default); lines: their place differs from page to page;\n"
	"                words: so does that of the words in a line\n"
	"  --random      take pages at random instead of in turn\n"
	"  --threads N   each has its own share of the pages (1)\n"
	"  --shared      every thread goes through all the pages\n"
	"  --reserve S   put the pages in the middle of a mapping this large\n"
	"  --seconds T   stop after this long (60)\n"
	"Prints \"ready\" once the memory is populated.\n";

enum scatter {
	SCATTER_NONE,
	SCATTER_LINES,
	SCATTER_WORDS,
};

struct loop {
	volatile uint64_t *memory;
	uint64_t pages;
	uint64_t lines;
	uint64_t words;
	enum scatter scatter;
	bool random;
	uint64_t threads;
	bool shared;
	uint64_t reserve_bytes;
	double seconds;
};

static void read_page(const struct loop *loop, uint64_t page)
{
	uint64_t hash = mix64(page);
	uint64_t line = loop->scatter >= SCATTER_LINES ? hash : 0;
	uint64_t first_word = loop->scatter >= SCATTER_WORDS ? hash >> 32 : 0;

	for (uint64_t i = 0; i < loop->lines; i++, line += PAGE_LINES / loop->lines)
		for (uint64_t word = first_word; word < first_word + loop->words; word++)
			(void)loop->memory[page * PAGE_WORDS + line % PAGE_LINES * LINE_WORDS +
					   word % LINE_WORDS];
}

static void *work(void *share)
{
	const struct loop loop = *(struct loop *)share;
	uint64_t state = (uintptr_t)share;

	for (;;)
		for (uint64_t page = 0; page < loop.pages; page++)
			read_page(&loop, loop.random ? random_u64(&state) % loop.pages : page);
	return NULL;
}

static void populate(struct loop *loop)
{
	size_t bytes = loop->pages * PAGE_WORDS * sizeof(uint64_t);
	size_t before = loop->reserve_bytes / 2 / 4096 * 4096;
	char *map = mmap(NULL, bytes + 2 * before, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (map == MAP_FAILED)
		err(1, "mmap");
	loop->memory = memset(map + before, 1, bytes);
}

static void start_threads(const struct loop *loop)
{
	static struct loop shares[MAX_THREADS];

	for (uint64_t i = 0; i < loop->threads; i++) {
		pthread_t thread;

		shares[i] = *loop;
		if (!loop->shared) {
			shares[i].pages /= loop->threads;
			shares[i].memory += i * shares[i].pages * PAGE_WORDS;
		}
		if (pthread_create(&thread, NULL, work, &shares[i]) != 0)
			errx(1, "cannot start a thread");
	}
}

static void take_option(struct loop *loop, int option)
{
	static const char *const scatters[] = { "none", "lines", "words" };

	if (option == 'p')
		loop->pages = cli_count(MAX_THREADS, UINT32_MAX);
	else if (option == 'l')
		loop->lines = cli_count(1, PAGE_LINES);
	else if (option == 'w')
		loop->words = cli_count(1, LINE_WORDS);
	else if (option == 'c')
		loop->scatter = (enum scatter)cli_choice(scatters, ARRAY_SIZE(scatters));
	else if (option == 't')
		loop->threads = cli_count(1, MAX_THREADS);
	else if (option == 'v')
		loop->reserve_bytes = cli_size();
	else if (option == 's')
		loop->seconds = cli_time();
	loop->random |= option == 'r';
	loop->shared |= option == 'a';
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{ "pages", required_argument, NULL, 'p' },
		{ "lines", required_argument, NULL, 'l' },
		{ "words", required_argument, NULL, 'w' },
		{ "scatter", required_argument, NULL, 'c' },
		{ "random", no_argument, NULL, 'r' },
		{ "threads", required_argument, NULL, 't' },
		{ "shared", no_argument, NULL, 'a' },
		{ "reserve", required_argument, NULL, 'v' },
		{ "seconds", required_argument, NULL, 's' },
		{ 0 },
	};
	struct loop loop = { .pages = 4096, .lines = 1, .words = 1, .threads = 1, .seconds = 60 };
	int option;

	while ((option = cli_next(argc, argv, options, NULL)) != -1)
		take_option(&loop, option);
	cli_operands(argc, argv, 0, 0, "");
	populate(&loop);
	puts("ready");
	(void)fflush(stdout);
	start_threads(&loop);
	usleep((useconds_t)(MIN(loop.seconds, 3600) * 1e6));
	return 0;
}

int main(int argc, char **argv)
{
	static const struct command command = { .name = "lineloop", .help = help, .run = run };

	return cli_run(&command, argc, argv);
}
