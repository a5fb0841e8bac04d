// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/live.h"

#include <string.h>

#include "format/curve.h"

bool live_option(int option, struct live_options *options)
{
	static const char *const parts[] = { "mapped", "cached" };

	if (option == OPTION_PART)
		options->part = parts[cli_choice(parts, ARRAY_SIZE(parts))];
	else if (option == OPTION_LIVE_RESCTRL_ROOT)
		options->resctrl_root = optarg;
	else
		return measure_option(option, &options->measure);
	return true;
}

/* Makes @curve that of its mapped or cached data alone, which has no answer of its own. */
static int select_part(struct curve *curve, const char *name, struct mrc_error *err)
{
	bool cached = !strcmp(name, "cached");
	struct curve *part = cached ? curve->parts.cached : curve->parts.mapped;

	if (!part && cached)
		return mrc_fail(
			err, ENODATA, "%s has no cached part: %s", curve->mrc.name,
			curve->parts.present ?
				"it read and wrote no file data while it was measured" :
				"that needs eBPF and the memory level; see `mrcctl doctor`");
	/* A curve without parts is all mapped data. */
	if (part) {
		curve_swap_points(curve, part);
		curve->references = part->references;
		curve->sample_rate = part->sample_rate;
		curve->lost = part->lost;
		curve->also_mapped = part->also_mapped;
		curve->has_lost = curve->has_also_mapped = cached;
		record_free(&curve_parts_type, &curve->parts);
	}
	curve->advised_size = curve->advised_size_with_swap = 0;
	curve->unmeasured = UNMEASURED_NOTHING;
	curve->need_range.present = false;
	return text_set(&curve->part, name) ? 0 : mrc_fail_memory(err);
}

int live_output(const struct live_options *options, json_t *doc)
{
	struct mrc_error err;
	struct curve curve;
	int ret;

	if (!options->part)
		return output_curve(&options->output, doc, NULL);
	ret = curve_decode(doc, &curve, &err);
	json_decref(doc);
	if (!ret)
		ret = select_part(&curve, options->part, &err);
	ret = ret ? cli_fail(&err) : output_curve(&options->output, curve_encode(&curve), NULL);
	curve_free(&curve);
	return ret;
}
