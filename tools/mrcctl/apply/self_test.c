// SPDX-License-Identifier: GPL-2.0
/*
 * This process walks half a cache's worth of memory, once with all ways and once with the fewest.
 * If masks have their effect, the second walk misses nearly always and is several times slower.
 */
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "apply/probe.h"
#include "base/cli.h"
#include "base/term.h"
#include "base/units.h"
#include "mrcctl/apply/view.h"
#include "view/output.h"

#define LINE_BYTES 64
#define LINE_WORDS (LINE_BYTES / sizeof(size_t))
#define MAX_WALK_BYTES (256 * MIB)
#define ROUNDS 4
/* The next level takes at least twice as long as a cache. This leaves room for TLB misses. */
#define LEAST_SLOWDOWN 1.5

struct trial {
	struct resctrl_offer offer;
	uint64_t root_mask;
	size_t lines;
	double wide_ns, narrow_ns;
};

/* Sattolo's shuffle gives one cycle through all lines, which no prefetcher can follow. */
static void link_lines(size_t *words, size_t lines)
{
	uint64_t seed = 1;

	for (size_t line = 0; line < lines; line++)
		words[line * LINE_WORDS] = line * LINE_WORDS;
	for (size_t line = lines - 1; line; line--) {
		size_t other = random_u64(&seed) % line, next = words[line * LINE_WORDS];

		words[line * LINE_WORDS] = words[other * LINE_WORDS];
		words[other * LINE_WORDS] = next;
	}
}

static double best_load_ns(const volatile size_t *words, size_t lines)
{
	double best = 0;
	size_t at = 0;

	for (int round = 0; round < ROUNDS; round++) {
		double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID), took;

		for (size_t load = 0; load < lines; load++)
			at = words[at];
		took = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
		best = round ? MIN(best, took) : took;
	}
	return best * 1e9 / (double)lines;
}

static int time_walk(struct apply_probe *probe, const struct trial *trial, uint64_t mask,
		     double *ret_ns, struct mrc_error *err)
{
	size_t bytes = trial->lines * LINE_BYTES, *words;
	int status = apply_probe_set(probe, mask, trial->root_mask, err);

	if (status)
		return status;
	words = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (words == MAP_FAILED)
		return mrc_fail_memory(err);
	(void)madvise(words, bytes, MADV_HUGEPAGE);
	link_lines(words, trial->lines);
	*ret_ns = best_load_ns(words, trial->lines);
	munmap(words, bytes);
	return 0;
}

static int read_cache(const char *root, struct trial *trial, struct mrc_error *err)
{
	struct resctrl *tree = NULL;
	int status = resctrl_open(root, RESCTRL_READ, RESCTRL_LOCK_TIMEOUT_MS, &tree, err);

	if (!tree)
		return status;
	status = resctrl_tree_offer(tree, 0, &trial->offer, err);
	for (size_t i = 0; i < tree->cache_count; i++)
		if (tree->caches[i].line->level == trial->offer.level)
			trial->root_mask = tree->caches[i].line->entries[0].value;
	resctrl_close(tree);
	if (status)
		return status;
	trial->lines = MIN(trial->offer.bytes / trial->offer.ways *
				   mask_count(mask_longest_run(trial->offer.usable_mask)) / 2,
			   MAX_WALK_BYTES) /
		       LINE_BYTES;
	return trial->lines ? 0 : mrc_fail(err, ENODATA, "resctrl does not give the cache's size");
}

static int run_trial(const char *state_dir, const char *root, struct trial *trial,
		     struct mrc_error *err)
{
	uint64_t wide = mask_longest_run(trial->offer.usable_mask), narrow = wide;
	const struct target_spec self = { .present = true, .pid = (uint64_t)getpid() };
	struct apply_probe *probe = NULL;
	int status = apply_probe_begin(state_dir, root, &self, &probe, err), ended;
	struct mrc_error later;

	while (mask_count(narrow) > trial->offer.min_ways)
		narrow &= narrow >> 1;
	/* Narrow first: lines cached under a wide mask would still hit afterwards. */
	if (!status)
		status = time_walk(probe, trial, narrow, &trial->narrow_ns, err);
	if (!status)
		status = time_walk(probe, trial, wide, &trial->wide_ns, err);
	ended = apply_probe_end(probe, status ? &later : err);
	return status ? status : ended;
}

static void stay_on_this_cpu(void)
{
	cpu_set_t here;

	CPU_ZERO(&here);
	CPU_SET((size_t)sched_getcpu(), &here);
	(void)sched_setaffinity(0, sizeof(here), &here);
}

static void print_result(FILE *stream, const json_t *doc)
{
	term_paragraph(stream, "A group was created, given two masks and a thread, and removed.");
	term_paragraph(stream,
		       "Walking %s took %.1f ns a load with all ways, and %.1f ns with the fewest.",
		       format_size(json_get_number(doc, "size")).text,
		       json_get_number(doc, "wide_ns"), json_get_number(doc, "narrow_ns"));
	term_paragraph(
		stream, "%s",
		json_get_bool(doc, "effective") ?
			"Passed: masks take effect on this machine." :
			"Failed: the masks had no clear effect. Try again when the machine is idle; if it fails again, do not rely on partitions here.");
}

int apply_self_test(const struct output *output, const char *state_dir, const char *resctrl_root)
{
	struct trial trial = { 0 };
	struct mrc_error err;
	sigset_t before;
	bool effective;
	int status;

	if (apply_need_root(&err) || read_cache(resctrl_root, &trial, &err))
		return cli_fail(&err);
	stay_on_this_cpu();
	apply_hold_signals(&before);
	status = run_trial(state_dir, resctrl_root, &trial, &err);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (status)
		return cli_fail(&err);
	effective = trial.narrow_ns >= LEAST_SLOWDOWN * trial.wide_ns;
	status = output_result(output,
			       json_pack("{s:b, s:I, s:f, s:f}", "effective", effective, "size",
					 (json_int_t)trial.lines * LINE_BYTES, "wide_ns",
					 trial.wide_ns, "narrow_ns", trial.narrow_ns),
			       print_result);
	return effective ? status : EXIT_FAILURE;
}
