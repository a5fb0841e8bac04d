/* SPDX-License-Identifier: GPL-2.0 */
/* The least-squares fit to noisy values that are known never to fall, or never to rise. */
#ifndef MODEL_MONOTONE_H
#define MODEL_MONOTONE_H

#include <stddef.h>

enum trend {
	FALLING = -1,
	RISING = 1,
};

/* In place: neighbours in the wrong order get their mean. */
static inline void make_monotone(double *values, size_t count, enum trend trend)
{
	for (size_t last = 0; last < count; last++) {
		double sum = values[last];
		size_t first = last;

		while (first > 0 &&
		       trend * values[first - 1] > trend * sum / (double)(last - first + 1))
			sum += values[--first];
		for (size_t i = first; i <= last; i++)
			values[i] = sum / (double)(last - first + 1);
	}
}

#endif
