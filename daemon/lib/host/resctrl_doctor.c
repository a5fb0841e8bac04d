// SPDX-License-Identifier: GPL-2.0
#include "host/resctrl_doctor.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "host/kfile.h"
#include "host/resctrl.h"

static bool is_word_character(char c)
{
	return isalnum((unsigned char)c) || c == '_';
}

static bool has_word(const char *text, const char *word)
{
	for (const char *at = text; at && (at = strstr(at, word)); at++)
		if ((at == text || !is_word_character(at[-1])) &&
		    !is_word_character(at[strlen(word)]))
			return true;
	return false;
}

static const char *explain(const char *cpuinfo, const char *cmdline, const char *filesystems,
			   bool mounted)
{
	bool capable = has_word(cpuinfo, "cat_l3") || has_word(cpuinfo, "cat_l2");
	bool built_in = has_word(filesystems, "resctrl");

	if (!mounted && built_in && (capable || !has_word(cpuinfo, "flags")))
		return "resctrl is not mounted. Run: mount -t resctrl resctrl /sys/fs/resctrl";
	if (has_word(cmdline, "!l3cat") || has_word(cmdline, "!l2cat"))
		return "cache allocation is turned off by rdt= on the kernel's command line";
	if (!mounted && capable)
		return "the processor can divide its cache, but the kernel offers no resctrl. It needs CONFIG_X86_CPU_RESCTRL";
	if (!mounted && has_word(cpuinfo, "hypervisor"))
		return "this is a virtual machine, and its hypervisor does not pass on cache allocation. Partition on the host, or use a bare-metal machine";
	/* Linux hides it on model 85 because of an erratum in the early steppings. */
	if (has_word(cpuinfo, "GenuineIntel") && has_word(cpuinfo, "model\t\t: 85"))
		return "Linux hides cache allocation on Skylake and Cascade Lake servers. Boot with rdt=l3cat";
	if (mounted)
		return "resctrl offers only monitoring or bandwidth control here, and no cache to divide";
	if (has_word(cpuinfo, "CPU implementer"))
		return "on Arm, cache allocation needs MPAM and a kernel that offers it through resctrl; mainline up to 6.18 does not";
	return "the processor has no cache allocation (neither cat_l3 nor cat_l2 in /proc/cpuinfo), or the firmware turned it off";
}

const char *resctrl_explain_absence(const char *proc, bool mounted)
{
	char *cpuinfo = NULL, *cmdline = NULL, *filesystems = NULL;
	const char *reason;

	/* A file that cannot be read just gives no evidence. */
	(void)kfile_read(proc, "cpuinfo", &cpuinfo);
	(void)kfile_read(proc, "cmdline", &cmdline);
	(void)kfile_read(proc, "filesystems", &filesystems);
	reason = explain(cpuinfo, cmdline, filesystems, mounted);
	free(cpuinfo);
	free(cmdline);
	free(filesystems);
	return reason;
}

static json_t *describe_cache(const struct resctrl_cache *cache)
{
	json_t *domains = json_array();

	for (size_t i = 0; i < cache->line->count; i++)
		json_array_append_new(domains, json_integer(cache->line->entries[i].domain));
	return json_pack("{s:s, s:i, s:o, s:i, s:I, s:i, s:b, s:o}", "name", cache->line->name,
			 "bits", (int)mask_count(cache->full_mask), "domains", domains, "level",
			 (int)cache->line->level, "size", (json_int_t)cache->bytes, "min_bits",
			 (int)cache->min_bits, "sparse", cache->sparse, "device_mask",
			 json_sprintf("%" PRIx64, cache->device_mask));
}

static void describe_tree(const struct resctrl *tree, json_t *report)
{
	for (size_t i = 0; i < tree->cache_count; i++)
		json_array_append_new(json_object_get(report, "caches"),
				      describe_cache(&tree->caches[i]));
	json_object_set_new(report, "free_groups", json_integer(tree->free_groups));
	json_object_set_new(report, "groups", json_integer((json_int_t)tree->group_count));
	json_object_set_new(report, "monitoring", json_boolean(tree->monitoring));
	json_object_set_new(report, "root", json_text(tree->root));
}

json_t *resctrl_doctor(const char *root)
{
	json_t *report = json_pack("{s:[], s:i}", "caches", "free_groups", 0);
	struct resctrl_offer offer = { 0 };
	struct resctrl *tree = NULL;
	struct mrc_error err;
	int status = resctrl_open(root, RESCTRL_READ, RESCTRL_LOCK_TIMEOUT_MS, &tree, &err);

	json_object_set_new(report, "error", json_boolean(status && (root || status != -ENODEV)));
	if (tree) {
		describe_tree(tree, report);
		status = resctrl_tree_offer(tree, 0, &offer, &err);
		resctrl_close(tree);
	}
	json_object_set_new(report, "available", json_boolean(!status));
	if (status) {
		json_object_set_new(report, "reason", json_text(err.text));
		json_object_set(report, "summary", json_object_get(report, "reason"));
	} else {
		json_object_set_new(report, "summary",
				    json_sprintf("L%u in %u ways, on %u caches; room for %u groups",
						 offer.level, offer.ways, offer.domains,
						 offer.groups));
	}
	return report;
}
