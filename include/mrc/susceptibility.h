/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Susceptibility to context switches, after Hwu and Conte. A reference that would have hit is a
 * victim if a switch fell since its block's last use. Voluntary switches are fixed points of the
 * trace; an involuntary one comes before each reference with a chance called the intensity.
 *
 * Victims are tallied by LRU depth, so one pass answers for every cache size and intensity.
 */
#ifndef MRC_SUSCEPTIBILITY_H
#define MRC_SUSCEPTIBILITY_H

#include <stddef.h>
#include <stdint.h>

#define MRC_MAX_INTENSITIES 32
#define MRC_SUSCEPTIBILITY_BATCH 2048

/* Ages that are not a number of references since the block's last use. */
#define MRC_AGE_FIRST_TOUCH 0
#define MRC_AGE_VOLUNTARY UINT64_MAX /* a voluntary switch has come since */

/* The chance that an involuntary switch falls within @age references. */
double mrc_switch_chance(double intensity, double age);

/* The references that would hit in some cache, and the victims among them. */
struct mrc_victims {
	double hits;
	double voluntary;
	double involuntary[MRC_MAX_INTENSITIES]; /* expected, and not voluntary victims as well */
};

/* One stream of references, seen by any number of LRU stacks or arrays of sets. */
struct mrc_susceptibility;

/* Returns NULL without memory, or for more than MRC_MAX_INTENSITIES. */
struct mrc_susceptibility *mrc_susceptibility_new(const double *intensities, size_t intensity_count,
						  size_t stack_count);
void mrc_susceptibility_free(struct mrc_susceptibility *tally);

/* Begin a batch of at most MRC_SUSCEPTIBILITY_BATCH references, each standing for @weight. */
void mrc_susceptibility_add_ages(struct mrc_susceptibility *tally, const uint64_t *ages,
				 size_t count, double weight);

/*
 * Then give each stack's depths for that batch, from 1; 0 is a miss at every size. The second form
 * takes those of mrc_sets_depths(). Both return 0 or -ENOMEM.
 */
int mrc_susceptibility_add_depths(struct mrc_susceptibility *tally, size_t stack,
				  const uint32_t *depths);
int mrc_susceptibility_add_set_depths(struct mrc_susceptibility *tally, size_t stack,
				      const uint16_t *depths);

/* Call this once, after the last batch and before asking for victims. */
void mrc_susceptibility_finish(struct mrc_susceptibility *tally);

/* For the cache that holds the top @depth places of a stack. */
struct mrc_victims mrc_susceptibility_victims(const struct mrc_susceptibility *tally, size_t stack,
					      uint64_t depth);

#endif
