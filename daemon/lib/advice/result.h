/* SPDX-License-Identifier: GPL-2.0 */
/* Writing what all plans have in common, and the words that they are explained in. */
#ifndef ADVICE_RESULT_H
#define ADVICE_RESULT_H

#include "advice/request.h"
#include "base/units.h"

/*
 * A smaller gain is within the error of the model. That error is about 5% of a rate, but most of
 * it is common to the two rates that a gain compares.
 */
#define ADVICE_GAIN_MIN 0.02

/* Passes on what the curves say about themselves. */
void advice_record_sources(struct advice *advice);

/* Writes each job's planned outcome, and notes those that fall under a floor. */
void advice_record_outcomes(struct advice *advice);
/* The same with the baseline, and both mean rates. */
void advice_record_comparison(struct advice *advice);

/* The share saved in going from @before to @after. */
double advice_gain(double before, double after);
/* The least gain in misses that stands out from the error of the model and of the curves. */
double advice_gain_margin(const struct advice *advice);
void advice_record_gain(struct advice *advice, double gain, enum plan_gain of, bool worthwhile);
/* Adds a sentence to the summary. */
void advice_summarise(struct advice *advice, const char *format, ...) PRINTF(2, 3);

/* Notes which curves have not settled, and which jobs are growing. */
void advice_note_unsteady(struct advice *advice);
/* Warns if each job is to be stopped for @pause at a time, and that is long for a service. */
void advice_note_pauses(struct advice *advice, double pause);

struct words advice_size(const struct advice *advice, double size);
struct words advice_time(const struct advice *advice, double time);
struct words advice_rate(const struct advice *advice, double rate); /* "2% of references" */
struct words format_clock_time(double time, enum mrc_clock clock);
/* As format_percent() and format_rate(), but what is too small to matter is 0. */
struct words format_share(double share);
struct words format_misses(double rate, enum mrc_clock clock);

struct advice_names {
	char text[320];
	size_t count;
};

/* "a, b, c and 5 more": the jobs that are marked. Clears the marks. */
struct advice_names advice_marked(const struct advice *advice);

/* If any jobs are marked, adds a note in which their names are the first argument. */
#define advice_note_marked(advice, list, format, ...)                                         \
	do {                                                                                  \
		struct advice_names names_ = advice_marked(advice);                           \
                                                                                              \
		if (names_.count)                                                             \
			notes_add(&(advice)->plan->list, format, names_.text, ##__VA_ARGS__); \
	} while (0)

#endif
