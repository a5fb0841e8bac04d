/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The analytical cache model of A. Agarwal, "Analysis of Cache Performance for Operating Systems
 * and Multiprogramming" (1989). Equation numbers are the book's.
 *
 * Time is counted in references and cut into granules. Sizes are in words. Every block is taken
 * to pick its set uniformly and independently.
 */
#ifndef MRC_AGARWAL_H
#define MRC_AGARWAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What is measured of one program, word by word. */
struct mrc_agarwal_program {
	double granule;	       /* tau: references in a granule */
	double granules;       /* T: whole granules in the trace */
	double granule_words;  /* u(1): mean distinct words in a granule */
	double total_words;    /* U(1): distinct words in all granules */
	double collision_rate; /* c0 */
	double run_starts;     /* f_l1: chance that a run goes on past its first word */
	double run_continues;  /* f_l2: chance that a longer run goes on */
};

/* The program's working set at the cache's block size, measured or estimated. */
struct mrc_agarwal_blocks {
	double granule_blocks;	     /* u(B) */
	double total_blocks;	     /* U(B) */
	double sub_blocks_per_block; /* u(Bs)/u(B); 1 without sub-blocks */
};

struct mrc_agarwal_cache {
	uint64_t sets;
	uint64_t ways;
	bool random_replacement;
};

/* Which blocks a program is taken to leave in the cache, and to want back. */
enum mrc_agarwal_carry {
	MRC_AGARWAL_CARRY_OPTIMISTIC, /* those in sets that do not overflow: the book's main form */
	MRC_AGARWAL_CARRY_REFINED,    /* and those of overflowing sets, over the slice's length */
	MRC_AGARWAL_CARRY_PESSIMISTIC, /* and all those of overflowing sets */
};

/* The jobs that the program takes turns with. All zero: it runs alone. */
struct mrc_agarwal_turns {
	double slice_granules; /* t_s */
	double other_blocks;   /* u': the sum of the other jobs' u(B) */
	bool purge;	       /* a switch empties the cache */
	enum mrc_agarwal_carry carry;
};

/* Misses per reference, by cause. */
struct mrc_agarwal_misses {
	double start_up;       /* loading the first working set */
	double non_stationary; /* later first touches */
	double intrinsic;      /* the program evicting its own blocks */
	double extrinsic;      /* reloads after a switch */
	double total;	       /* their sum, at most 1 */
};

/* P(d): the chance that a set receives exactly @count of @blocks (3.3). */
double mrc_agarwal_occupancy(double blocks, uint64_t sets, uint64_t count);

/* K: how many of @blocks lie in sets that overflow (3.8). */
double mrc_agarwal_colliding(double blocks, const struct mrc_agarwal_cache *cache);

/* v: how many of @blocks lie in sets that do not (3.14). */
double mrc_agarwal_carried(double blocks, const struct mrc_agarwal_cache *cache);

/* f_v: the share of those that @other_blocks displace (3.16); 0 when none are carried. */
double mrc_agarwal_flushed_share(double blocks, double other_blocks,
				 const struct mrc_agarwal_cache *cache);

/* f_u: the share of a granule's blocks that are new. */
double mrc_agarwal_new_share(double granule_blocks, double total_blocks, double granules);

/* c0, from the misses per granule, first touches apart, of @sets direct-mapped words. */
double mrc_agarwal_calibrate(const struct mrc_agarwal_program *program, uint64_t sets,
			     double misses_per_granule);

/* c(D): misses per colliding block and granule (appendix B); 0 when nothing collides. */
double mrc_agarwal_collision_rate(const struct mrc_agarwal_program *program, double blocks,
				  const struct mrc_agarwal_cache *cache);

/* The miss ratio from a cold start through @granules; INFINITY gives the steady state (3.18). */
struct mrc_agarwal_misses mrc_agarwal_predict(const struct mrc_agarwal_program *program,
					      const struct mrc_agarwal_blocks *blocks,
					      const struct mrc_agarwal_cache *cache,
					      const struct mrc_agarwal_turns *turns,
					      double granules);

/* l_av: the mean length of a run of consecutive words (3.10). */
double mrc_agarwal_run_length(const struct mrc_agarwal_program *program);

/* The mean number of blocks under a randomly aligned run (3.11). */
double mrc_agarwal_cover(double run_words, uint64_t block_words);

/* u(B) from the runs alone (3.12). Too high past 8 words, where a block spans several runs. */
double mrc_agarwal_blocks_from_runs(const struct mrc_agarwal_program *program,
				    uint64_t block_words);

#define MRC_AGARWAL_MAX_BLOCK_WORDS 1024

/*
 * u(B) from runs and gaps (C.1). @gap_shares[g], for g below @block_words, is the share of runs
 * that g unused words follow. NAN for a block of over MRC_AGARWAL_MAX_BLOCK_WORDS.
 */
double mrc_agarwal_blocks_from_gaps(const struct mrc_agarwal_program *program,
				    const double *gap_shares, uint64_t block_words);

/* T_m: cycles to fetch a block, or with @early_delivery until the wanted word has come. */
double mrc_agarwal_fetch_cycles(uint64_t block_bytes, bool early_delivery);

/* Cycles per access. @second_probe_ratio is 0 but for a hash-rehash cache. */
double mrc_agarwal_access_cycles(double miss_ratio, double second_probe_ratio, double fetch_cycles);

#endif
