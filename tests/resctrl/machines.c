// SPDX-License-Identifier: GPL-2.0
/* The first six shapes are those of real machines, from goresctrl's and libvirt's test data. */
#include "model.h"

#define MIB (1024ULL * 1024)
#define CACHE(name_, ids_, closids_, bits_, device_mask_, bytes_)               \
	.name = (name_), .ids = (ids_), .closids = (closids_), .bits = (bits_), \
	.device_mask = (device_mask_), .bytes = (bytes_)
#define BANDWIDTH(name_, ids_, closids_, least, most, step)                              \
	.name = (name_), .ids = (ids_), .closids = (closids_), .min_bandwidth = (least), \
	.max_bandwidth = (most), .granularity = (step)
#define EVEN_IDS "0,2,4,6,8,10,12,14"

const struct machine machines[] = {
	{ .name = "intel",
	  .description = "four 55 MiB L3s of 20 bits; MB leaves 7 groups",
	  .cpus = 192,
	  .rmids = 192,
	  .padded = true,
	  .resources = { { CACHE("L3", "0-3", 16, 20, 0xc0000, 55 * MIB), .min_bits = 1 },
			 { BANDWIDTH("MB", "0-3", 8, 10, 100, 10) } } },
	{ .name = "intel-cdp",
	  .description = "the same L3s, split into code and data",
	  .cpus = 192,
	  .rmids = 176,
	  .padded = true,
	  .resources = { { CACHE("L3DATA", "0-3", 8, 20, 0xc0000, 55 * MIB), .min_bits = 1 },
			 { CACHE("L3CODE", "0-3", 8, 20, 0xc0000, 55 * MIB), .min_bits = 1 } } },
	{ .name = "intel-l2",
	  .description = "two 1 MiB L2s of 8 bits, and nothing else",
	  .cpus = 4,
	  .resources = { { CACHE("L2", "0-1", 4, 8, 0, MIB), .min_bits = 1 } } },
	{ .name = "amd",
	  .description = "eight 16 MiB L3s with even ids; masks may have holes",
	  .cpus = 64,
	  .rmids = 256,
	  .padded = true,
	  .resources = { { BANDWIDTH("SMBA", EVEN_IDS, 16, 0, 2048, 1) },
			 { BANDWIDTH("MB", EVEN_IDS, 16, 0, 2048, 1) },
			 { CACHE("L3", EVEN_IDS, 16, 16, 0, 16 * MIB), .sparse = true } } },
	{ .name = "intel-mbps",
	  .description = "two 30 MiB L3s of 15 bits; L2 leaves 7 groups",
	  .cpus = 48,
	  .rmids = 192,
	  .padded = true,
	  .resources = { { BANDWIDTH("MB", "0-1", 15, 0, UINT32_MAX, 1) },
			 { CACHE("L2", "0-11,64-75", 8, 16, 0, 2 * MIB), .min_bits = 1 },
			 { CACHE("L3", "0-1", 15, 15, 0x6000, 30 * MIB), .min_bits = 1 } } },
	{ .name = "skylake",
	  .description = "two 33 MiB L3s of 11 bits",
	  .cpus = 96,
	  .rmids = 192,
	  .resources = { { CACHE("L3", "0-1", 16, 11, 0x600, 33 * MIB), .min_bits = 1 } } },
	{ .name = "haswell",
	  .description = "at least 2 bits to a mask; 3 groups; tied device bits",
	  .cpus = 16,
	  .tied_device_bits = true,
	  .resources = { { CACHE("L3", "0", 4, 20, 0xc0000, 20 * MIB), .min_bits = 2 } } },
	{ .name = "snc",
	  .description = "one 60 MiB L3 of 15 bits in two NUMA nodes",
	  .cpus = 64,
	  .rmids = 128,
	  .nodes_per_l3 = 2,
	  .resources = { { CACHE("L3", "0", 15, 15, 0x6000, 60 * MIB), .min_bits = 1 } } },
	{ .name = "many-l2",
	  .description = "384 L2s under CDP, whose masks exceed a page",
	  .cpus = 384,
	  .resources = { { CACHE("L2CODE", "0-383", 4, 16, 0, 2 * MIB), .min_bits = 1 },
			 { CACHE("L2DATA", "0-383", 4, 16, 0, 2 * MIB), .min_bits = 1 } } },
	{ .name = "bandwidth-only",
	  .description = "MB and no cache",
	  .cpus = 8,
	  .resources = { { BANDWIDTH("MB", "0", 8, 10, 100, 10) } } },
	{ 0 },
};
