// SPDX-License-Identifier: GPL-2.0
/*
 * A workload whose miss-ratio curve is known: it touches pages in a given pattern at a fixed
 * rate per CPU second, and spins in registers in between. tests/paced.py has the true curves.
 */
#include <err.h>
#include <fcntl.h>
#include <getopt.h>
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"

#define PAGE_BYTES ((size_t)4096)
#define HUGE_PAGE_BYTES ((size_t)2 << 20)
#define MAX_WORKERS 256
/* Reading a CPU clock is a system call, some microseconds under emulation: keep it rare. */
#define STEP_SECONDS 200e-6
/* A worker that has fallen behind still looks at the stop flag this often. */
#define MAX_BATCH 4096
/* A prime above any page count, so that multiplying by it permutes the pages. */
#define SCATTER_PRIME 2654435761U

static const char usage[] =
	"Usage: paced [OPTION]...\n"
	"  --pattern P     uniform (default), cyclic, zipf,\n"
	"                  hotcold: a fifth of the pages gets 80% of the touches,\n"
	"                  phase: uniform over a quarter, then over the rest, until then untouched\n"
	"  --size S        bytes of data, with K, M or G (64M)\n"
	"  --rate R        touches per CPU second of all workers together (one per page)\n"
	"  --threads N     workers as threads (1)\n"
	"  --processes N   workers as processes on one shared mapping\n"
	"  --memory M      anon (default), file (mapped), pread, mixed (half anon, half pread)\n"
	"  --dir DIR       where the unnamed file is made ($TMPDIR, or /var/tmp)\n"
	"  --huge          ask for transparent huge pages; otherwise they are refused\n"
	"  --unit S        for anon: touch only the first page of each S, which counts as a page (4K)\n"
	"  --exponent A    of zipf (0.9)\n"
	"  --change-at T   CPU seconds from ready to the phase change (5)\n"
	"  --seconds T     stop this long after ready, by the wall clock (60), or at SIGTERM\n"
	"  --seed N        of the random patterns (1)\n"
	"Prints \"ready pid=N pages=N rate=R\" once the memory is populated,\n"
	"and \"done touches=N cpu_seconds=T\" at the end.\n";

enum pattern {
	UNIFORM,
	CYCLIC,
	ZIPF,
	HOTCOLD,
	PHASE
};
static const char *const pattern_names[] = {
	"uniform", "cyclic", "zipf", "hotcold", "phase", NULL
};

enum memory {
	ANON,
	MAPPED_FILE,
	PREAD,
	MIXED
};
static const char *const memory_names[] = { "anon", "file", "pread", "mixed", NULL };

/* One page that all workers share, threads or processes. */
struct shared {
	atomic_uint_fast64_t touches;
	atomic_uint_fast64_t cpu_ns;
	atomic_uint started;
	atomic_bool stop;
	pthread_barrier_t populated;
};

struct workload {
	enum pattern pattern;
	enum memory memory;
	uint64_t pages;
	uint64_t unit_bytes;
	double rate;
	unsigned int workers;
	bool processes;
	bool huge;
	const char *dir;
	double exponent;
	double change_at_seconds;
	double seconds;
	uint64_t seed;

	uint64_t mapped_pages; /* these come first; the rest are read from fd */
	volatile char *map;
	int fd;
	double zipf_low, zipf_high;
};

static struct shared *shared;

static uint64_t random_between(uint64_t *state, uint64_t first, uint64_t end)
{
	return first + random_u64(state) % (end - first);
}

/* The integral of x^-exponent, and its inverse. */
static double zipf_area(double exponent, double x)
{
	return exponent == 1 ? log(x) : pow(x, 1 - exponent) / (1 - exponent);
}

static double zipf_area_inverse(double exponent, double area)
{
	return exponent == 1 ? exp(area) : pow(area * (1 - exponent), 1 / (1 - exponent));
}

/* Rejection-inversion is exact and needs no table, which would be memory of its own. */
static uint64_t zipf_rank(const struct workload *w, uint64_t *state)
{
	for (;;) {
		double area = w->zipf_low + random_unit(state) * (w->zipf_high - w->zipf_low);
		double rank = floor(zipf_area_inverse(w->exponent, area) + 0.5);

		if (area >= zipf_area(w->exponent, rank + 0.5) - pow(rank, -w->exponent))
			return (uint64_t)rank;
	}
}

static uint64_t next_page(const struct workload *w, uint64_t *state)
{
	uint64_t turn = atomic_fetch_add_explicit(&shared->touches, 1, memory_order_relaxed);

	switch (w->pattern) {
	case CYCLIC:
		return turn % w->pages;
	case ZIPF:
		/* Popularity that followed the address would flatter a stratified sampler. */
		return zipf_rank(w, state) * SCATTER_PRIME % w->pages;
	case HOTCOLD:
		if (random_u64(state) % 5)
			return random_between(state, 0, w->pages / 5);
		return random_between(state, w->pages / 5, w->pages);
	case PHASE:
		if ((double)turn < w->change_at_seconds * w->rate)
			return random_between(state, 0, w->pages / 4);
		return random_between(state, w->pages / 4, w->pages);
	default:
		return random_between(state, 0, w->pages);
	}
}

static void touch(const struct workload *w, uint64_t page)
{
	char buffer[PAGE_BYTES];

	if (page >= w->mapped_pages) {
		off_t offset = (off_t)((page - w->mapped_pages) * PAGE_BYTES);

		if (pread(w->fd, buffer, sizeof(buffer), offset) != (ssize_t)sizeof(buffer))
			err(1, "cannot read page %" PRIu64, page);
	} else if (w->memory == MAPPED_FILE) {
		(void)w->map[page * PAGE_BYTES];
	} else {
		/* A load from fresh anonymous memory would only map the shared zero page. */
		w->map[page * w->unit_bytes] = 1;
	}
}

/* No pause instruction here: an emulator leaves its translated code at each one. */
static void spin(uint64_t turns)
{
	while (turns--)
		__asm__ volatile("" : "+r"(turns));
}

/*
 * Each worker keeps the whole rate against its own CPU clock. The sum then keeps it against
 * the CPU time of all, however the workers are scheduled, and they need not talk.
 */
static void pace(const struct workload *w, uint64_t state)
{
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID), elapsed = 0;
	uint64_t done = 0, turns = 1000;

	while (!atomic_load_explicit(&shared->stop, memory_order_relaxed)) {
		uint64_t due = (uint64_t)(elapsed * w->rate);
		double before = elapsed;

		for (unsigned int n = 0; done < due && n < MAX_BATCH; n++, done++)
			touch(w, next_page(w, &state));
		if (done == due)
			spin(turns);
		elapsed = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
		if (elapsed - before < STEP_SECONDS)
			turns += turns / 8 + 1;
		else
			turns -= turns / 8;
	}
	atomic_fetch_add(&shared->cpu_ns, (uint64_t)(elapsed * 1e9));
}

static void populate(const struct workload *w)
{
	uint64_t pages = w->pattern == PHASE ? w->pages / 4 : w->pages;

	for (uint64_t page = 0; page < pages; page++)
		touch(w, page);
}

static void *work(void *workload)
{
	const struct workload *w = workload;
	uint64_t seed = w->seed * MAX_WORKERS + atomic_fetch_add(&shared->started, 1);

	pace(w, random_u64(&seed));
	return NULL;
}

static void *work_when_populated(void *workload)
{
	pthread_barrier_wait(&shared->populated);
	return work(workload);
}

/* Written a page at a time, so that the page cache holds it in single pages. */
static int make_file(const char *dir, uint64_t pages)
{
	char page[PAGE_BYTES], *path;
	int fd;

	if (asprintf(&path, "%s/paced.XXXXXX", dir) < 0)
		err(1, "cannot name a file");
	fd = mkstemp(path);
	if (fd < 0 || unlink(path))
		err(1, "cannot make a file in %s", dir);
	free(path);
	memset(page, 1, sizeof(page));
	for (uint64_t n = 0; n < pages; n++)
		if (write(fd, page, sizeof(page)) != (ssize_t)sizeof(page))
			err(1, "cannot fill a file in %s", dir);
	posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	return fd;
}

static void *map_or_die(void *address, size_t bytes, int protection, int flags, int fd)
{
	void *map = mmap(address, bytes, protection, flags, fd, 0);

	if (map == MAP_FAILED)
		err(1, "cannot map %zu bytes", bytes);
	return map;
}

static void make_memory(struct workload *w)
{
	size_t bytes;
	char *map;

	w->mapped_pages = w->memory == PREAD ? 0 : w->memory == MIXED ? w->pages / 2 : w->pages;
	if (w->memory != ANON)
		w->fd = make_file(w->dir, w->pages - (w->memory == MIXED ? w->mapped_pages : 0));
	bytes = w->mapped_pages * w->unit_bytes;
	if (!bytes)
		return;

	map = map_or_die(NULL, bytes + HUGE_PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	map += -(uintptr_t)map % HUGE_PAGE_BYTES;
	if (w->memory == MAPPED_FILE)
		map_or_die(map, bytes, PROT_READ, MAP_FIXED | MAP_SHARED, w->fd);
	else
		map_or_die(map, bytes, PROT_READ | PROT_WRITE,
			   MAP_FIXED | MAP_ANONYMOUS | (w->processes ? MAP_SHARED : MAP_PRIVATE),
			   -1);
	/* A kernel without huge pages refuses both requests; only one of them matters then. */
	if (madvise(map, bytes, w->huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) && w->huge)
		err(1, "cannot have huge pages");
	w->map = map;
}

static void make_shared(unsigned int workers)
{
	pthread_barrierattr_t attributes;

	shared = map_or_die(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1);
	pthread_barrierattr_init(&attributes);
	pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(&shared->populated, &attributes, workers);
}

static void start_process(struct workload *w)
{
	pid_t parent = getpid(), child = fork();

	if (child < 0)
		err(1, "cannot fork");
	if (child)
		return;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(1);
	populate(w); /* fork does not copy the page tables of a shared mapping */
	work_when_populated(w);
	_exit(0);
}

static void on_stop_signal(int number)
{
	(void)number;
	atomic_store(&shared->stop, true);
}

static void run(struct workload *w)
{
	pthread_t threads[MAX_WORKERS];
	unsigned int thread_count = 0;

	signal(SIGALRM, on_stop_signal);
	signal(SIGTERM, on_stop_signal);
	signal(SIGINT, on_stop_signal);
	for (unsigned int n = 1; n < w->workers; n++) {
		if (w->processes)
			start_process(w);
		else if (pthread_create(&threads[thread_count++], NULL, work_when_populated, w))
			errx(1, "cannot start thread %u", n);
	}
	pthread_barrier_wait(&shared->populated);
	printf("ready pid=%d pages=%" PRIu64 " rate=%.0f\n", getpid(), w->pages, w->rate);
	fflush(stdout);
	alarm((unsigned int)ceil(w->seconds));
	work(w);

	while (thread_count)
		pthread_join(threads[--thread_count], NULL);
	while (wait(NULL) > 0)
		continue;
	printf("done touches=%" PRIuFAST64 " cpu_seconds=%.6f\n", atomic_load(&shared->touches),
	       (double)atomic_load(&shared->cpu_ns) * 1e-9);
}

static unsigned int parse_name(const char *text, const char *const *names)
{
	for (unsigned int n = 0; names[n]; n++)
		if (!strcmp(text, names[n]))
			return n;
	errx(2, "unknown choice '%s'; see --help", text);
}

static double number_within(const char *text, double least, double most)
{
	double value;

	if (parse_number(text, &value, NULL) || value < least || value > most)
		errx(2, "'%s' is not a number from %.15g to %.15g", text, least, most);
	return value;
}

static uint64_t pages_of(const char *text)
{
	uint64_t bytes;

	if (parse_size(text, &bytes, NULL) || bytes < 32 * KIB || bytes > 1024 * GIB)
		errx(2, "'%s' is not a size from 32K to 1024G", text);
	return bytes / PAGE_BYTES;
}

static void set_option(struct workload *w, int option, const char *value)
{
	switch (option) {
	case 'p':
		w->pattern = parse_name(value, pattern_names);
		break;
	case 'm':
		w->memory = parse_name(value, memory_names);
		break;
	case 's':
		w->pages = pages_of(value);
		break;
	case 'r':
		w->rate = number_within(value, 1, 1e10);
		break;
	case 't':
	case 'P':
		w->workers = (unsigned int)number_within(value, 1, MAX_WORKERS);
		w->processes = option == 'P';
		break;
	case 'd':
		w->dir = value;
		break;
	case 'H':
		w->huge = true;
		break;
	case 'u':
		if (parse_size(value, &w->unit_bytes, NULL) || !w->unit_bytes ||
		    w->unit_bytes % PAGE_BYTES)
			errx(2, "'%s' is not a multiple of 4K", value);
		break;
	case 'e':
		w->exponent = number_within(value, 0, 4);
		break;
	case 'c':
		w->change_at_seconds = number_within(value, 0, 1e6);
		break;
	case 'T':
		w->seconds = number_within(value, 1, 1e6);
		break;
	case 'S':
		w->seed = (uint64_t)number_within(value, 0, 1e15);
		break;
	default:
		fputs(usage, option == 'h' ? stdout : stderr);
		exit(option == 'h' ? 0 : 2);
	}
}

static void parse_options(struct workload *w, int argc, char **argv)
{
	static const struct option options[] = {
		{ "pattern", required_argument, NULL, 'p' },
		{ "memory", required_argument, NULL, 'm' },
		{ "size", required_argument, NULL, 's' },
		{ "rate", required_argument, NULL, 'r' },
		{ "threads", required_argument, NULL, 't' },
		{ "processes", required_argument, NULL, 'P' },
		{ "dir", required_argument, NULL, 'd' },
		{ "huge", no_argument, NULL, 'H' },
		{ "unit", required_argument, NULL, 'u' },
		{ "exponent", required_argument, NULL, 'e' },
		{ "change-at", required_argument, NULL, 'c' },
		{ "seconds", required_argument, NULL, 'T' },
		{ "seed", required_argument, NULL, 'S' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, "", options, NULL)) != -1)
		set_option(w, option, optarg);
	if (optind < argc)
		errx(2, "unexpected argument '%s'; see --help", argv[optind]);
	w->pages /= w->unit_bytes / PAGE_BYTES;
	if (w->unit_bytes != PAGE_BYTES && (w->memory != ANON || w->pages < 8))
		errx(2, "--unit needs anonymous memory of at least 8 units");
}

int main(int argc, char **argv)
{
	const char *tmpdir = getenv("TMPDIR");
	struct workload w = {
		.pages = ((uint64_t)64 << 20) / PAGE_BYTES,
		.unit_bytes = PAGE_BYTES,
		.workers = 1,
		.dir = tmpdir ? tmpdir : "/var/tmp",
		.exponent = 0.9,
		.change_at_seconds = 5,
		.seconds = 60,
		.seed = 1,
		.fd = -1,
	};

	parse_options(&w, argc, argv);
	if (w.rate == 0)
		w.rate = (double)w.pages;
	w.zipf_low = zipf_area(w.exponent, 0.5);
	w.zipf_high = zipf_area(w.exponent, (double)w.pages + 0.5);
	make_shared(w.workers);
	make_memory(&w);
	populate(&w);
	run(&w);
	return 0;
}
