/* SPDX-License-Identifier: GPL-2.0 */
/* One use of the processor's four watchpoints: what the estimator asks, and what came of it. */
#ifndef SOURCE_LINES_ROUND_H
#define SOURCE_LINES_ROUND_H

#include <stdint.h>

#define LINES_SLOTS 4
#define LINES_WORD_BYTES 8
#define LINES_LINE_BYTES 64
#define LINES_WORDS_PER_LINE 8
#define LINES_PER_PAGE 64

enum lines_round_kind {
	/* Four words of different lines: how many words are touched? */
	LINES_SPREAD,
	/* Four words of one line: how many touched words make a line? */
	LINES_ONE_LINE,
	/* The same of a line that was seen touched, for when few are. */
	LINES_REVISIT,
	/* A word seen touched, and other lines of its page. Only steers later draws. */
	LINES_NEIGHBOURS,
};

/* Times are on the target's clock, from the moment of arming. */
struct lines_round {
	enum lines_round_kind kind;
	uint64_t address[LINES_SLOTS];
	/* How many words of memory each one stands for. */
	double weight[LINES_SLOTS];
	/* How long to watch; afterwards, how long was really watched. */
	double window;
	/* INFINITY if there was none. */
	double first_touch[LINES_SLOTS];
};

#endif
