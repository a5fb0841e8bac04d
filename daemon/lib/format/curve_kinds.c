// SPDX-License-Identifier: GPL-2.0
#include "format/curve_kinds.h"

#include <math.h>
#include <string.h>

#include "format/curve.h"

/* clang-format off */
RECORD_TYPE(kind_rates,
	FIELD(kind_rates, size, .when = REQUIRED),
	FIELD_AS(kind_rates, rates[PAGE_ANONYMOUS], "anonymous"),
	FIELD_AS(kind_rates, rates[PAGE_MAPPED_FILE], "mapped_file"),
	FIELD_AS(kind_rates, rates[PAGE_CACHED], "cached"));
/* clang-format on */

int curve_add_kinds(struct curve *curve, uint64_t size, const double rates[PAGE_KINDS])
{
	struct kind_rates *row = curve->nr_kinds ? &curve->kinds[curve->nr_kinds - 1] : NULL;

	if (!row || size > row->size) {
		row = list_append(curve, kinds);
		if (!row)
			return -ENOMEM;
		row->size = size;
	}
	memcpy(row->rates, rates, sizeof(row->rates));
	return 0;
}

struct kind_rates curve_kinds_at(const struct curve *curve, double size)
{
	struct kind_rates at = { .present = curve->nr_kinds > 0 };
	const struct kind_rates *right = curve->kinds, *left = right;
	double along = 1;

	if (!at.present)
		return at;
	for (right += curve->nr_kinds - 1; right - left > 1;) {
		const struct kind_rates *middle = left + (right - left) / 2;

		*((double)middle->size < size ? &left : &right) = middle;
	}
	if (left != right && size < (double)right->size)
		along = fmax(size - (double)left->size, 0) / (double)(right->size - left->size);
	for (int kind = 0; kind < PAGE_KINDS; kind++)
		at.rates[kind] =
			left->rates[kind] + along * (right->rates[kind] - left->rates[kind]);
	return at;
}

int curve_check_kinds(const struct curve *curve, struct mrc_error *err)
{
	for (size_t i = 0; i < curve->nr_kinds; i++) {
		const struct kind_rates *row = &curve->kinds[i];

		if (i && row->size <= row[-1].size)
			return mrc_fail(err, EINVAL, "\"kinds\", item %zu: sizes must ascend",
					i + 1);
		for (int kind = 0; kind < PAGE_KINDS; kind++)
			if (row->rates[kind] < 0)
				return mrc_fail(err, EINVAL,
						"\"kinds\", item %zu: rates must be 0 or more",
						i + 1);
	}
	return 0;
}
