// SPDX-License-Identifier: GPL-2.0
/* mrcctl diff: whether two curves differ by more than a tolerance. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/cli.h"
#include "base/term.h"
#include "mrc/combine.h"
#include "mrcctl/profiles/profile.h"
#include "view/curve_view.h"
#include "view/output.h"
#include "view/table.h"

#define DEFAULT_TOLERANCE 0.1

enum side_kind {
	SIDE_EITHER, /* an operand */
	SIDE_FILE = 'c',
	SIDE_PROFILE = 'p',
};

struct side {
	enum side_kind kind;
	const char *name;
	struct curve curve;
};

struct comparison {
	struct side sides[2];
	size_t nr_sides;
	const char *state_dir;
	double tolerance;
	bool worse_only;
};

static const char *const side_keys[2] = { "before", "after" };

static int load_side(const char *state_dir, struct side *side, struct mrc_error *err)
{
	bool is_file = !strcmp(side->name, "-") || !access(side->name, F_OK);
	json_t *doc = NULL;
	int ret;

	if (side->kind == SIDE_FILE || (side->kind == SIDE_EITHER && is_file))
		ret = curve_read_file(side->name, &side->curve, err);
	else if ((ret = profile_fetch(state_dir, side->name, 0, &doc, err)) == -ENOENT &&
		 side->kind == SIDE_EITHER)
		mrc_error_set(err, "%s is neither a file nor a profile", side->name);
	else if (!ret)
		ret = curve_decode(doc, &side->curve, err);
	json_decref(doc);
	if (!ret)
		curve_level(&side->curve);
	return ret;
}

/* A curve that reaches its footprint speaks for all larger sizes too. */
static bool ends_below(const struct mrc_curve *curve, const struct mrc_curve *other)
{
	return curve->points[curve->nr_points - 1].size < MIN(curve->footprint, other->floor);
}

static int check_comparable(const struct side *a, const struct side *b, struct mrc_error *err)
{
	const struct mrc_curve *x = &a->curve.mrc, *y = &b->curve.mrc;

	if (x->unit != y->unit)
		return mrc_fail(err, EINVAL, "cannot compare a curve in %s with one in %s",
				curve_unit_names[x->unit], curve_unit_names[y->unit]);
	if (x->clock != y->clock)
		return mrc_fail(err, EINVAL,
				"cannot compare a curve whose clock is %s with one of %s",
				curve_clock_names[x->clock], curve_clock_names[y->clock]);
	if (x->block != y->block)
		return mrc_fail(
			err, EINVAL, "cannot compare a curve whose block is %s with one of %s",
			format_size((double)x->block).text, format_size((double)y->block).text);
	if (ends_below(x, y) || ends_below(y, x))
		return mrc_fail(err, EINVAL, "%s and %s have no size in common", a->name, b->name);
	return 0;
}

static const char *verdict_of(bool worse, bool better)
{
	return worse ? better ? "mixed" : "worse" : better ? "better" : "same";
}

/* The difference if both curves were exact. */
static double bare_difference(const struct comparison *c)
{
	struct mrc_curve bare[2] = { 0 };
	struct mrc_difference difference = { 0 };

	if (!mrc_curve_copy(&bare[0], &c->sides[0].curve.mrc) &&
	    !mrc_curve_copy(&bare[1], &c->sides[1].curve.mrc)) {
		for (size_t i = 0; i < 2; i++)
			for (size_t n = 0; n < bare[i].nr_points; n++)
				bare[i].points[n].error = 0;
		difference = mrc_curve_difference(&bare[0], &bare[1]);
	}
	mrc_curve_free(&bare[0]);
	mrc_curve_free(&bare[1]);
	return fmax(difference.more, difference.fewer);
}

static uint64_t need_bound(const struct curve *curve, bool high)
{
	if (!curve->need_range.present)
		return mrc_curve_need(&curve->mrc);
	return high ? curve->need_range.high : curve->need_range.low;
}

static json_t *describe_side(const struct side *side, json_t *doc)
{
	const struct curve *whole = &side->curve;
	struct curve curve = { .mrc = whole->mrc,
			       .remembered = whole->remembered,
			       .settled = whole->settled,
			       .has_settled = whole->has_settled,
			       .need_range = whole->need_range,
			       .unmeasured = whole->unmeasured };

	mrc_curve_set_name(&curve.mrc, side->name);
	if (curve.remembered.present)
		json_add_note(doc, "%s is %s.", side->name,
			      remembered_phrase(&curve.remembered).text);
	return curve_encode(&curve);
}

static json_t *compare(const struct comparison *c)
{
	const struct mrc_curve *before = &c->sides[0].curve.mrc, *after = &c->sides[1].curve.mrc;
	struct mrc_difference difference = mrc_curve_difference(before, after);
	double growth = ((double)after->footprint - (double)before->footprint) /
			(double)MAX(before->footprint, 1);
	double bare = bare_difference(c);
	bool worse = difference.more > c->tolerance || growth > c->tolerance;
	bool better = difference.fewer > c->tolerance || growth < -c->tolerance;
	bool firm =
		!curve_is_unsettled(&c->sides[0].curve) && !curve_is_unsettled(&c->sides[1].curve);
	json_t *doc = json_object();

	json_set_text(doc, "verdict", firm ? verdict_of(worse, better) : "inconclusive");
	json_set_bool(doc, "passed", firm && !worse && (c->worse_only || !better));
	json_set_number(doc, "tolerance", c->tolerance);
	json_set_number(doc, "more_misses", difference.more);
	json_set_number(doc, "fewer_misses", difference.fewer);
	json_set_number(doc, "footprint_growth", growth);
	for (size_t i = 0; i < 2; i++)
		json_object_set_new(doc, side_keys[i], describe_side(&c->sides[i], doc));
	if (firm && fmax(difference.more, difference.fewer) <= c->tolerance && bare > c->tolerance)
		json_add_note(
			doc,
			"The misses differ by %s, which the error bars could explain; measure for longer to tell.",
			format_percent(bare).text);
	if (strcmp(before->source, after->source) != 0 && *before->source && *after->source)
		json_add_note(doc, "The curves come from different sources, %s and %s.",
			      before->source, after->source);
	return doc;
}

static void print_curves(FILE *stream, const struct curve curves[2])
{
	struct table *table = table_new("Curve|>Floor|>Need|>Footprint");
	struct chart_point *points[2];
	struct chart chart = { 0 };

	for (size_t i = 0; i < 2; i++) {
		const struct mrc_curve *curve = &curves[i].mrc;
		struct words low =
			format_amount((double)need_bound(&curves[i], false), curve->unit);
		struct words high =
			format_amount((double)need_bound(&curves[i], true), curve->unit);
		bool alike = !strcmp(low.text, high.text);

		points[i] = curve_chart(&chart, curve);
		table_cell(table, "%s", curve->name);
		table_cell(table, "%s", format_amount((double)curve->floor, curve->unit).text);
		if (curves[i].unmeasured)
			table_cell(table, "unknown");
		else
			table_cell(table, "%s%s%s", low.text, alike ? "" : " to ",
				   alike ? "" : high.text);
		table_cell(table, "%s", format_amount((double)curve->footprint, curve->unit).text);
	}
	chart_print(stream, &chart);
	fputc('\n', stream);
	table_print(stream, table);
	fputc('\n', stream);
	free(points[0]);
	free(points[1]);
}

static void print_diff(FILE *stream, const json_t *doc)
{
	const char *verdict = json_get_text(doc, "verdict");
	double growth = json_get_number(doc, "footprint_growth");
	struct curve curves[2] = { 0 };
	struct mrc_error err;

	if (!curve_decode(json_object_get(doc, side_keys[0]), &curves[0], &err) &&
	    !curve_decode(json_object_get(doc, side_keys[1]), &curves[1], &err))
		print_curves(stream, curves);
	if (!strcmp(verdict, "inconclusive"))
		term_paragraph(
			stream,
			"The comparison is inconclusive, since %s had not settled. Measure until it has.",
			curves[!curve_is_unsettled(&curves[0])].mrc.name);
	else
		term_paragraph(
			stream,
			"%s is %s, at a tolerance of %s: beyond the errors it has %s more misses at "
			"some sizes and %s fewer at others, and its footprint is %s %s.",
			json_get_text(json_object_get(doc, "after"), "name"),
			!strcmp(verdict, "same")  ? "the same" :
			!strcmp(verdict, "mixed") ? "both better and worse" :
						    verdict,
			format_percent(json_get_number(doc, "tolerance")).text,
			format_percent(json_get_number(doc, "more_misses")).text,
			format_percent(json_get_number(doc, "fewer_misses")).text,
			format_percent(fabs(growth)).text, growth < 0 ? "smaller" : "larger");
	if (curves[0].settled && curves[1].settled)
		term_paragraph(stream, "It works in %s, against %s before.",
			       format_size((double)mrc_curve_need(&curves[1].mrc)).text,
			       format_size((double)mrc_curve_need(&curves[0].mrc)).text);
	curve_free(&curves[0]);
	curve_free(&curves[1]);
}

static void add_side(struct comparison *c, enum side_kind kind, const char *name)
{
	if (c->nr_sides == 2)
		cli_usage_error("two curves are compared, and %s is a third", name);
	c->sides[c->nr_sides++] = (struct side){ .kind = kind, .name = name };
}

static void parse(int argc, char **argv, struct comparison *c, struct output *output)
{
	static const struct option options[] = {
		{ "curve", required_argument, NULL, SIDE_FILE },
		{ "profile", required_argument, NULL, SIDE_PROFILE },
		{ "tolerance", required_argument, NULL, 't' },
		{ "worse-only", no_argument, NULL, 'w' },
		{ "state-dir", required_argument, NULL, 'd' },
		{ 0 },
	};
	int option;

	while ((option = cli_next(argc, argv, options, output)) != -1) {
		if (option == SIDE_FILE || option == SIDE_PROFILE)
			add_side(c, (enum side_kind)option, optarg);
		else if (option == 't')
			c->tolerance = cli_number();
		else if (option == 'd')
			c->state_dir = optarg;
		c->worse_only |= option == 'w';
	}
	for (int i = optind; i < argc; i++)
		add_side(c, SIDE_EITHER, argv[i]);
	if (c->nr_sides < 2)
		cli_usage_error("give two curve files or profiles");
	/* getopt has moved the operands to the end, but their text still lies in the order typed. */
	if ((uintptr_t)c->sides[0].name > (uintptr_t)c->sides[1].name) {
		struct side first = c->sides[1];

		c->sides[1] = c->sides[0];
		c->sides[0] = first;
	}
}

static int diff(int argc, char **argv)
{
	struct comparison c = { .tolerance = DEFAULT_TOLERANCE };
	struct output output = { 0 };
	struct mrc_error err;
	int status;

	parse(argc, argv, &c, &output);
	if (load_side(c.state_dir, &c.sides[0], &err) ||
	    load_side(c.state_dir, &c.sides[1], &err) ||
	    check_comparable(&c.sides[0], &c.sides[1], &err)) {
		status = cli_fail(&err);
	} else {
		json_t *doc = compare(&c);
		bool passed = json_get_bool(doc, "passed");

		status = output_result(&output, doc, print_diff) || !passed;
	}
	for (size_t i = 0; i < 2; i++)
		curve_free(&c.sides[i].curve);
	return status;
}

static const struct command diff_command = {
	.name = "diff",
	.summary = "compare two curves or profiles; exit with 1 if they differ",
	.help = "Usage: mrcctl diff [OPTION...] BEFORE AFTER\n"
		"\n"
		"Each of the two is a curve file or, if there is no such file, a profile.\n"
		"Exits with 1 if the misses or the footprint differ by more than the tolerance, or\n"
		"if a curve had not settled, which makes the comparison inconclusive.\n"
		"\n"
		"  --curve FILE     in place of either: this file\n"
		"  --profile NAME   in place of either: this profile\n"
		"  --tolerance X    a share, such as 0.05 or 5% (10%)\n"
		"  --worse-only     exit with 0 if AFTER is better\n"
		"  --state-dir DIR  use the profile store in DIR\n"
		"\n"
		"Examples:\n"
		"  mrcctl run -o new.json -- ./server --selftest\n"
		"  mrcctl diff --worse-only --tolerance 5% baseline.json new.json\n",
	.run = diff,
};
COMMAND(diff_command);
