/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Resource settings of systemd units. They go through systemd, which would otherwise overwrite
 * the cgroup's files at its next reload. *@bus starts as NULL and is connected on first use.
 * A unit that does not exist gives -ESRCH.
 */
#ifndef HOST_UNIT_PROPERTY_H
#define HOST_UNIT_PROPERTY_H

#include <stdint.h>
#include <systemd/sd-bus.h>

#include "host/cpus.h"
#include "mrc/error.h"

/* UINT64_MAX is no limit. What is set lasts until the next boot. */
int unit_get_memory_high(sd_bus **bus, const char *unit, uint64_t *ret, struct mrc_error *err);
int unit_set_memory_high(sd_bus **bus, const char *unit, uint64_t bytes, struct mrc_error *err);

/* An empty mask is no restriction. */
int unit_get_cpus(sd_bus **bus, const char *unit, struct cpu_mask *ret, struct mrc_error *err);
int unit_set_cpus(sd_bus **bus, const char *unit, const struct cpu_mask *cpus,
		  struct mrc_error *err);

#endif
