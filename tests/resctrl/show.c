// SPDX-License-Identifier: GPL-2.0
/* The text of `schemata`, `size` and the files under info/. */
#include <inttypes.h>
#include <string.h>

#include "model.h"

static int widest_value(void)
{
	int widest = 0;

	for (int r = 0; model.machine->padded && r < model.resource_count; r++) {
		unsigned int bits = model.machine->resources[r].bits;
		int width = bits ? (int)(bits + 3) / 4 : 4;

		widest = width > widest ? width : widest;
	}
	return widest;
}

static void show_line(const struct group *group, int r, bool as_size, FILE *out)
{
	const struct resource *resource = &model.machine->resources[r];
	const char *separator = "";

	(void)fprintf(out, "%6s:", resource->name);
	for (int d = 0; group->mode != MODE_LOCKSETUP && d < MAX_DOMAINS; d++) {
		uint64_t value = group->values[r][d];

		if (!model.online[r][d] ||
		    (group->mode == MODE_LOCKED && d != group->locked_domain))
			continue;
		(void)fprintf(out, "%s%d=", separator, d);
		separator = ";";
		if (!resource->bits)
			(void)fprintf(out, "%*" PRIu64, widest_value(), value);
		else if (as_size)
			(void)fprintf(out, "%" PRIu64,
				      resource->bytes / resource->bits *
					      (uint64_t)__builtin_popcountll(value));
		else
			(void)fprintf(out, "%0*" PRIx64, widest_value(), value);
	}
	(void)fputs(group->mode == MODE_LOCKSETUP ? "uninitialized\n" : "\n", out);
}

void model_show_schemata(const struct group *group, bool as_size, FILE *out)
{
	for (int r = 0; r < model.resource_count; r++)
		if (group->mode != MODE_LOCKED || r == group->locked_resource)
			show_line(group, r, as_size, out);
}

static const struct resource *resource_named(const char *name)
{
	for (const struct resource *resource = model.machine->resources; resource->name; resource++)
		if (!strcmp(resource->name, name))
			return resource;
	return NULL;
}

const char *const *model_info_files(const char *directory)
{
	static const char *const cache[] = { "sparse_masks", "cbm_mask",       "min_cbm_bits",
					     "num_closids",  "shareable_bits", NULL };
	static const char *const bandwidth[] = { "min_bandwidth", "bandwidth_gran", "num_closids",
						 NULL };
	static const char *const monitoring[] = { "mon_features", "num_rmids", NULL };
	const struct resource *resource = resource_named(directory);

	if (!resource)
		return model.machine->rmids && !strcmp(directory, "L3_MON") ? monitoring : NULL;
	if (!resource->bits)
		return bandwidth;
	/* Older kernels lack sparse_masks. */
	return resource->sparse || !model.machine->padded ? cache : cache + 1;
}

void model_show_info(const char *directory, const char *file, FILE *out)
{
	const struct resource *resource = resource_named(directory);

	if (!strcmp(file, "mon_features"))
		(void)fputs(
			"llc_occupancy\nmbm_total_bytes\nmbm_total_bytes_config\nmbm_local_bytes\n",
			out);
	else if (!resource)
		(void)fprintf(out, "%u\n", model.machine->rmids);
	else if (!strcmp(file, "cbm_mask"))
		(void)fprintf(out, "%" PRIx64 "\n", model_default(resource));
	else if (!strcmp(file, "shareable_bits"))
		(void)fprintf(out, "%" PRIx64 "\n", resource->device_mask);
	else if (!strcmp(file, "min_cbm_bits"))
		(void)fprintf(out, "%u\n", resource->min_bits);
	else if (!strcmp(file, "num_closids"))
		(void)fprintf(out, "%u\n", resource->closids);
	else if (!strcmp(file, "sparse_masks"))
		(void)fprintf(out, "%d\n", resource->sparse);
	else if (!strcmp(file, "min_bandwidth"))
		(void)fprintf(out, "%" PRIu64 "\n", resource->min_bandwidth);
	else
		(void)fprintf(out, "%" PRIu64 "\n", resource->granularity);
}
