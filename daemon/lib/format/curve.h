/* SPDX-License-Identifier: GPL-2.0 */
/* A curve with all that is known about it, and the one reader and writer of "mrc-curve". */
#ifndef FORMAT_CURVE_H
#define FORMAT_CURVE_H

#include "format/curve_details.h"
#include "format/curve_kinds.h"
#include "format/remembered.h"
#include "format/target.h"
#include "mrc/curve.h"
#include "mrc/footprint.h"

enum level {
	LEVEL_MEMORY, /* pages */
	LEVEL_CACHE,  /* 64-byte lines */
};

/* Something that the target uses and its source cannot see, so that no size can be advised. */
enum unmeasured {
	UNMEASURED_NOTHING,
	UNMEASURED_PAGE_CACHE,	 /* what read() and write() reach */
	UNMEASURED_GUEST_MEMORY, /* that of a virtual machine */
	UNMEASURED_CHILDREN,	 /* they do the work, and are no part of the target */
};

/* What a live target holds, in bytes, as the kernel would charge it: shared pages count once. */
struct curve_memory {
	RECORD_HEAD;
	uint64_t resident, peak_resident; /* with its page cache and hugetlb pages */
	uint64_t anonymous;		  /* the peak of what only swap could free, or has freed */
	bool has_anonymous;
	uint64_t locked;  /* the peak of what is locked, which not even swap can free */
	uint64_t hugetlb; /* likewise, and no part of `anonymous` */
	uint64_t
		kernel; /* the peak of the page tables, stacks and objects that it is charged for */
	uint64_t mapped_files, page_cache;
	uint64_t page_cache_need; /* what it works in of the page cache that it does not map */
	uint64_t swap_available;  /* 0 where swappiness or a limit forbids swapping */
	uint64_t limit;		  /* 0 for none */
	double growth;	      /* of `anonymous`, each second of wall time; 0 unless it is steady */
	uint64_t room;	      /* what `anonymous` may yet grow by, under its limit or on its host */
	double fault_seconds; /* what a refault takes on its host; 0 if unknown */
	uint64_t read_ahead;  /* of its host's busiest disk */
	bool multi_gen;	      /* its host uses the multi-generation LRU */
	bool has_read_ahead, has_multi_gen;
	/* What its real refaults have shown that sizes must be multiplied by; 0 if nothing. */
	double correction;
};

#define CORRECTION_LEAST 0.8
#define CORRECTION_MOST 2.0

/* Where the need lies, while a curve has not settled. */
struct need_range {
	RECORD_HEAD;
	uint64_t low, high;
	double settle_seconds; /* the further wall time that it may take; 0 if unknown */
};

enum limit_verdict {
	LIMIT_UNKNOWN,
	LIMIT_FITS,  /* none of the others */
	LIMIT_SPARE, /* it holds a fifth or more that it could do without */
	LIMIT_CLIFF, /* its limit is enough, but a fifth less would not be */
	LIMIT_SHORT, /* its limit is not enough; raising it would save saved_miss_rate */
};

/* What a watch's curve means for the memory that it has now. */
struct limit_check {
	RECORD_HEAD;
	enum limit_verdict verdict;
	uint64_t advised, spare;
	double saved_miss_rate, switch_miss_rate;
	double refault_rate, predicted_refault_rate; /* a CPU second, under its limit */
	bool has_switch_miss_rate, has_refault_rate, has_predicted_refault_rate;
};

/* The curves of mapped memory and of the page cache that make up a live curve. */
struct curve_parts {
	RECORD_HEAD;
	struct curve *mapped, *cached;
};

/* How the misses of a trace are spread over its length. */
struct curve_phases {
	struct mrc_band *bands;
	size_t nr_bands;
};

/* All zeroes is an empty curve. */
struct curve {
	RECORD_HEAD;
	struct mrc_curve mrc;
	struct notes notes;   /* on what it depends on; every view shows them */
	struct notes details; /* on how it was measured, for --verbose */

	/* Of a trace. One with `ways` is of a set-associative cache, and may rise with size. */
	uint64_t references, ways;
	char *policy; /* of replacement. A curve of any other than "lru" is written, and never read */
	bool simulated; /* a cache at a time, so that it may rise too */
	struct curve_phases phases;
	struct shape_misses *shapes;
	size_t nr_shapes;

	/* Of a live target. */
	enum level level;
	bool has_level;
	struct target_spec target;
	uint64_t processes;
	bool has_processes;
	double wall_seconds; /* that mrc.elapsed took */
	double cost_seconds;
	bool has_cost_seconds;
	struct curve_memory memory;
	struct remembered remembered;

	/* Its answer. A curve from 0.1.0 has none of this. */
	bool settled, has_settled; /* more time is unlikely to move the need by 5% */
	struct need_range need_range;
	enum unmeasured unmeasured;
	uint64_t advised_size;		 /* 0 if none can be advised */
	uint64_t advised_size_with_swap; /* if swap would make that smaller */
	struct limit_check limit_check;	 /* only in a watch's summary */

	/* From its source. */
	struct kind_rates *kinds; /* by size; none unless the source tells them apart */
	size_t nr_kinds;
	uint64_t resolution;
	double huge_page_share; /* of the memory that it touches */
	bool has_huge_page_share;
	double least_resolved_rate; /* less reuse than this is lost among the first touches */
	bool has_least_resolved_rate;
	uint64_t least_trusted_size; /* rates below this size may be too low */
	bool sees_guests;	     /* what a virtual machine touches; this is not written */
	struct curve_sampler sampler;
	struct curve_watchpoints watchpoints;
	struct curve_allocation allocation;

	/* From eBPF. Those from `sample_rate` on are those of parts.cached. */
	struct curve_faults faults;
	struct curve_switches switches;
	struct curve_parts parts;
	char *part; /* "mapped" or "cached", if this is that part alone */
	double sample_rate;
	uint64_t lost, also_mapped;
	bool has_lost, has_also_mapped;

	struct json_t *unknown_point_fields;
};

extern const struct record_type curve_parts_type, need_range_type;
extern const char *const unmeasured_names[];

/* Checks everything, and leaves @curve empty on failure. */
int curve_decode(const struct json_t *doc, struct curve *curve, struct mrc_error *err);
/* The same for a file, after which the curve is named if it has no name. */
int curve_read_file(const char *path, struct curve *curve, struct mrc_error *err);
/* NULL when out of memory. */
struct json_t *curve_encode(const struct curve *curve);
int curve_copy(struct curve *to, const struct curve *from);
void curve_free(struct curve *curve);
/* Frees the array too. */
void curves_free(struct curve *curves, size_t count);

/* Exchanges `mrc` and `kinds`, which belong together. */
void curve_swap_points(struct curve *a, struct curve *b);
/* Levels any rise, as the models need. */
void curve_level(struct curve *curve);

/* For a member of another record that is a `struct curve *`, or NULL. */
extern const struct field_codec curve_pointer_codec;

/* Whether it says that it has not settled. */
static inline bool curve_is_unsettled(const struct curve *curve)
{
	return curve->has_settled && !curve->settled;
}

/* Whether its memory grows so fast that a size would be 5% out within ten minutes. */
static inline bool curve_is_growing(const struct curve *curve)
{
	return curve->memory.growth * 600 > 0.05 * (double)curve->memory.resident;
}

/* What a refault takes: on its own host if that is known, and else on a solid-state disk. */
static inline double curve_fault_seconds(const struct curve *curve)
{
	return curve->memory.fault_seconds > 0 ? curve->memory.fault_seconds : 100e-6;
}

static inline double curve_correction(const struct curve *curve)
{
	double factor = curve->memory.correction ?: 1;

	return factor < CORRECTION_LEAST ? CORRECTION_LEAST :
	       factor > CORRECTION_MOST	 ? CORRECTION_MOST :
					   factor;
}

/* Names a curve after the last part of @path, up to its first dot. */
void curve_name_from_path(struct mrc_curve *curve, const char *path);

extern const char *const curve_unit_names[2], *const curve_clock_names[2], *const level_names[2];
extern const char *const limit_verdict_names[LIMIT_SHORT + 1];
/* Why no size can be given, as a clause, and the way out, as a sentence. */
extern const char *const unmeasured_causes[UNMEASURED_CHILDREN + 1];
extern const char *const unmeasured_remedies[UNMEASURED_CHILDREN + 1];

#endif
