// SPDX-License-Identifier: GPL-2.0
/*
 * From a live job's LRU curve to the refaults that Linux's reclaim would give it.
 * docs/benchmarks/reclaim.md has the measurements behind these figures.
 */
#include "advice/memory.h"

/* Refaults beyond LRU's, for each miss in a file. Anonymous pages follow LRU within the headroom. */
#define FILE_EXCESS 0.5
/* A fault in a mapped file brings 128 KiB with it, at the usual read_ahead_kb. */
#define READ_AROUND_PAGES 32
/* Those pages take room until they are evicted: this share of what is mapped. */
#define READ_AROUND_ROOM 0.1
/* So much of a program and its libraries is in constant use, and never evicted. */
#define HOT_MAPPED_BYTES (4.0 * MIB)
#define FACTOR_NOTED 2

/* How Linux differs from LRU for one job. */
struct gap {
	double rate_factor;
	double size_factor;
};

/* A curve does not say which kind of page misses, so each is taken to miss by its share. */
static struct gap gap_of(const struct curve *curve)
{
	const struct curve_memory *memory = &curve->memory;
	double anonymous = (double)memory->anonymous + (double)memory->hugetlb;
	double mapped = (double)memory->mapped_files - HOT_MAPPED_BYTES;
	double all = (double)MAX(memory->peak_resident, curve->mrc.footprint);
	double file_share, mapped_share;

	if (!memory->has_anonymous || curve->mrc.block <= MRC_LINE_BYTES_MAX || all <= 0)
		return (struct gap){ 1, 1 };
	file_share = fmin(fmax(1 - anonymous / all, 0), 1);
	mapped_share = fmin(fmax(mapped / all, 0), file_share);
	return (struct gap){ 1 + FILE_EXCESS * file_share + (READ_AROUND_PAGES - 1) * mapped_share,
			     1 + READ_AROUND_ROOM * mapped_share };
}

static uint64_t widened(uint64_t size, struct gap gap)
{
	return size + (uint64_t)((double)size * (gap.size_factor - 1));
}

/* What misses at every size is first touches, which are no refaults. */
static void raise_curve(struct mrc_curve *curve, struct gap gap)
{
	double least = curve->points[curve->nr_points - 1].miss_rate;

	for (struct mrc_point *p = curve->points; p < curve->points + curve->nr_points; p++) {
		p->size = widened(p->size, gap);
		p->miss_rate = least + gap.rate_factor * fmax(p->miss_rate - least, 0);
		p->error *= gap.rate_factor;
	}
	curve->floor = widened(curve->floor, gap);
	curve->footprint = widened(curve->footprint, gap);
}

int advice_expect_refaults(struct advice *advice, struct mrc_error *err)
{
	for_each_job(job, advice) {
		struct gap gap = gap_of(job->given);
		int r;

		if (gap.rate_factor == 1)
			continue;
		raise_curve(&job->curve, gap);
		r = advice_use_curve(advice, job, &job->curve, err);
		if (r < 0)
			return r;
		job->entry->refault_factor = gap.rate_factor;
		job->marked = gap.rate_factor >= FACTOR_NOTED;
	}
	advice_note_marked(
		advice, notes,
		"Linux reads around each fault in a mapped file, so %s would refault several times as much as the curve shows. The plan allows for that.");
	return 0;
}

double advice_refault_rate(const struct curve *curve, double size)
{
	struct gap gap = gap_of(curve);

	return gap.rate_factor * fmax(mrc_curve_rate(&curve->mrc, size / gap.size_factor) -
					      mrc_curve_rate(&curve->mrc, INFINITY),
				      0);
}
