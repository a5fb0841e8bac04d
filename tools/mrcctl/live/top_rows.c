// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/top_rows.h"

#include <math.h>
#include <string.h>

#include "base/term.h"
#include "base/units.h"
#include "mrcctl/live/measure.h"
#include "view/answer.h"

/* All the columns but the name. */
#define FIXED_WIDTH 66
/* The column of refaults, on a screen that has room for it beside a name. */
#define REFAULTS_WIDTH 16
#define REFAULTS_FROM_COLUMNS 100
#define NAME_WIDTH_MAX 48
#define SPARK_WIDTH 12

const char *const top_order_names[TOP_ORDERS] = { "advised", "need",	 "use",
						  "spare",   "switches", "name" };

static const json_t *limit_check_of(const json_t *monitor)
{
	return json_object_get(json_object_get(monitor, "summary"), "outlook");
}

static double sort_key(const json_t *monitor, enum top_order order)
{
	if (order == TOP_BY_ADVISED)
		return monitor_size(monitor);
	if (order == TOP_BY_NEED || order == TOP_BY_USE)
		return json_get_number(monitor, order == TOP_BY_NEED ? "need" : "resident");
	if (order == TOP_BY_NAME)
		return 0;
	return json_get_number(limit_check_of(monitor),
			       order == TOP_BY_SPARE ? "spare" : "switch_miss_rate");
}

static int compare(const void *a, const void *b, void *data)
{
	const json_t *left = *(json_t *const *)a, *right = *(json_t *const *)b;
	const enum top_order *order = data;
	double difference = sort_key(right, *order) - sort_key(left, *order);

	if (!difference)
		difference = strcmp(json_get_text(left, "name"), json_get_text(right, "name"));
	if (!difference)
		difference = json_get_number(left, "id") - json_get_number(right, "id");
	return (difference > 0) - (difference < 0);
}

void top_sort(json_t *monitors, enum top_order order)
{
	size_t count = json_array_size(monitors);
	json_t **sorted = calloc(count + 1, sizeof(*sorted));

	if (!sorted)
		return;
	for (size_t i = 0; i < count; i++)
		sorted[i] = json_incref(json_array_get(monitors, i));
	qsort_r(sorted, count, sizeof(*sorted), compare, &order);
	for (size_t i = 0; i < count; i++)
		json_array_set_new(monitors, i, sorted[i]);
	free(sorted);
}

static struct words spark(const json_t *sketch)
{
	static const char *const blocks[] = { "\u2581", "\u2582", "\u2583", "\u2584",
					      "\u2585", "\u2586", "\u2587", "\u2588" };
	static const char *const marks[] = { "_", ".", ",", "-", "=", "+", "*", "#" };
	double top = json_number_value(json_array_get(sketch, 0));
	struct words line = { "" };
	char *to = line.text;

	for (size_t i = 0; i < SPARK_WIDTH; i++) {
		size_t at = i * (json_array_size(sketch) - 1) / (SPARK_WIDTH - 1);
		double share = top > 0 ? json_number_value(json_array_get(sketch, at)) / top : 0;
		size_t level = (size_t)lround(7 * fmin(fmax(share, 0), 1));

		to = stpcpy(to, !sketch ? " " : term_is_utf8() ? blocks[level] : marks[level]);
	}
	return line;
}

static struct words advice(const json_t *monitor)
{
	const json_t *check = limit_check_of(monitor);
	const char *verdict = json_get_text(check, "verdict"), *remark = monitor_remark(monitor);
	double with_swap =
		json_get_number(json_object_get(monitor, "summary"), "advised_size_with_swap");
	struct words words, size = format_size(json_get_number(check, "advised"));

	if (!strcmp(remark, "not settled") && strstr(monitor_need(monitor).text, " to "))
		snprintf(words.text, sizeof(words.text), "(%.44s?)", monitor_need(monitor).text);
	else if (*remark)
		snprintf(words.text, sizeof(words.text), "(%s)", remark);
	else if (!strcmp(verdict, "short"))
		snprintf(words.text, sizeof(words.text), "raise to %.20s", size.text);
	else if (!strcmp(verdict, "spare"))
		snprintf(words.text, sizeof(words.text), "could have %.20s", size.text);
	else if (with_swap && with_swap + SAVING_NOTED <= monitor_size(monitor) &&
		 !strcmp(verdict, "fits"))
		snprintf(words.text, sizeof(words.text), "%.20s with swap",
			 format_size(with_swap).text);
	else
		snprintf(words.text, sizeof(words.text), "%s",
			 strcmp(verdict, "cliff") ? verdict : "near a cliff");
	return words;
}

/* From a curve of pages, or for a cache below the curve's floor, the figure is only a guess. */
static struct words switch_misses(const json_t *monitor)
{
	const json_t *caches = json_object_get(
		json_object_get(json_object_get(monitor, "summary"), "switches"), "extra_misses");

	if (strcmp(json_get_text(monitor, "level"), "cache") ||
	    !json_get_bool(json_array_get(caches, json_array_size(caches) - 1), "resolved"))
		return (struct words){ "-" };
	return format_number(round(json_get_number(limit_check_of(monitor), "switch_miss_rate")));
}

/* Those seen under its limit, and those predicted. */
static struct sentence refaults(const json_t *monitor)
{
	const json_t *check = limit_check_of(monitor);

	if (!monitor)
		return sentence_of("REFAULTS (PRED)");
	if (!json_has(check, "refault_rate"))
		return sentence_of("-");
	return sentence_of(
		"%s (%s)", format_number(round(json_get_number(check, "refault_rate"))).text,
		format_number(round(json_get_number(check, "predicted_refault_rate"))).text);
}

struct top_line top_line(const json_t *monitor, size_t columns)
{
	size_t more = columns >= REFAULTS_FROM_COLUMNS ? REFAULTS_WIDTH : 0;
	size_t width = MIN(MAX(columns, FIXED_WIDTH + 8) - FIXED_WIDTH - more, NAME_WIDTH_MAX);
	char *name = term_escape(monitor ? json_get_text(monitor, "name") : "NAME");
	struct words size = { "ADVISED" }, use = { "HOLDS" }, curve = { "CURVE       " };
	struct words switches = { "SWITCH/s" }, words = { "ADVICE" };
	struct top_line line = { "" };

	if (!name)
		return line;
	if (monitor) {
		use = format_size(json_get_number(monitor, "resident"));
		size = monitor_size(monitor) ? format_size(monitor_size(monitor)) :
					       (struct words){ "-" };
		curve = spark(json_object_get(monitor, "sketch"));
		switches = switch_misses(monitor);
		words = advice(monitor);
	}
	term_shorten(name, width);
	snprintf(line.text, sizeof(line.text), "%s%*s %9s %9s %s %9s%*.40s %s", name,
		 (int)(width - term_width(name)), "", size.text, use.text, curve.text,
		 switches.text, (int)more, more ? refaults(monitor).text : "", words.text);
	free(name);
	return line;
}
