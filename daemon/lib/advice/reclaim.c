// SPDX-License-Identifier: GPL-2.0
/* docs/benchmarks/reclaim.md has the measurements behind these figures. */
#include "advice/reclaim.h"

#include "advice/plan.h"
#include "mrc/partition.h"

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
static struct gap gap_of(const struct advice_job *job)
{
	const json_t *memory = json_object_get(job->doc, "memory");
	double anonymous = json_get_number(memory, "anonymous");
	double mapped = json_get_number(memory, "mapped_files") - HOT_MAPPED_BYTES;
	double all = fmax(json_get_number(memory, "peak_resident"), (double)job->curve.footprint);
	double file_share, mapped_share;

	if (!json_has(memory, "anonymous") || job->curve.block <= MRC_LINE_BYTES_MAX || all <= 0)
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
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];
		struct gap gap = gap_of(job);
		struct mrc_footprint *raised;
		int r;

		if (gap.rate_factor == 1)
			continue;
		raise_curve(&job->curve, gap);
		r = mrc_footprint_new(&job->curve, &raised, err);
		if (r < 0)
			return r;
		mrc_footprint_free(job->footprint);
		advice->jobs[j].footprint = job->footprint = raised;
		json_set_number(job->entry, "refault_factor", gap.rate_factor);
		job->marked = gap.rate_factor >= FACTOR_NOTED;
	}
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"Linux reads around each fault in a mapped file, so %s would refault several times as much as the curve shows. The plan allows for that.",
			names.text);
	return 0;
}

double advice_least_resolved_rate(const struct advice_job *job)
{
	return json_get_number(job->doc, "least_resolved_rate") *
	       fmax(json_get_number(job->entry, "refault_factor"), 1);
}
