// SPDX-License-Identifier: GPL-2.0
#include "format/curve_details.h"

/* clang-format off */
RECORD_TYPE(idle_memory,
	FIELD(idle_memory, seconds),
	FIELD(idle_memory, bytes));

RECORD_TYPE(curve_sampler,
	NESTED_LIST(curve_sampler, idle, idle_memory, .when = SPARSE),
	FIELD(curve_sampler, samples),
	FIELD(curve_sampler, stride),
	FIELD(curve_sampler, ticks),
	FIELD(curve_sampler, tick_seconds),
	FIELD(curve_sampler, busy_seconds),
	FIELD(curve_sampler, unseen_seconds),
	FIELD(curve_sampler, entries_read),
	FIELD(curve_sampler, flushes),
	FIELD(curve_sampler, stalls),
	FIELD(curve_sampler, kernel_memory));

RECORD_TYPE(curve_watchpoints,
	FIELD(curve_watchpoints, rounds),
	FIELD(curve_watchpoints, hits),
	FIELD(curve_watchpoints, window),
	FIELD(curve_watchpoints, size_error));

RECORD_TYPE(allocation_step,
	FIELD(allocation_step, ways),
	FIELD(allocation_step, miss_rate),
	FIELD(allocation_step, error),
	FIELD(allocation_step, occupancy),
	FIELD(allocation_step, settled),
	FIELD(allocation_step, lost_readings));

RECORD_TYPE(curve_allocation,
	FIELD(curve_allocation, cache),
	FIELD(curve_allocation, way_size),
	FIELD(curve_allocation, counter),
	NESTED_LIST(curve_allocation, steps, allocation_step));

RECORD_TYPE(curve_faults,
	FIELD(curve_faults, minor),
	FIELD(curve_faults, major),
	FIELD_IF(curve_faults, first_touches),
	FIELD_IF(curve_faults, first_touch_rate),
	FIELD(curve_faults, refaults),
	FIELD(curve_faults, refault_rate),
	FIELD(curve_faults, refaults_exact),
	FIELD(curve_faults, limit, .when = SPARSE),
	FIELD_IF(curve_faults, predicted_refault_rate));

RECORD_TYPE(switch_bucket,
	FIELD(switch_bucket, from),
	FIELD(switch_bucket, to, .when = NULLABLE),
	FIELD(switch_bucket, count));

RECORD_TYPE(switch_misses,
	FIELD(switch_misses, cache),
	FIELD(switch_misses, size),
	FIELD(switch_misses, resolved),
	FIELD(switch_misses, flushed),
	FIELD(switch_misses, voluntary),
	FIELD(switch_misses, involuntary),
	FIELD(switch_misses, low),
	FIELD(switch_misses, high));

RECORD_TYPE(switch_process,
	FIELD(switch_process, name),
	FIELD(switch_process, pid),
	FIELD(switch_process, seconds),
	FIELD(switch_process, slices),
	FIELD(switch_process, watched));

RECORD_TYPE(curve_switches,
	FIELD(curve_switches, cpu_seconds),
	FIELD(curve_switches, voluntary),
	FIELD(curve_switches, involuntary),
	FIELD(curve_switches, migrations),
	FIELD(curve_switches, mean_slice),
	FIELD(curve_switches, mean_away),
	NESTED_LIST(curve_switches, slices, switch_bucket),
	NESTED_LIST(curve_switches, away, switch_bucket),
	NESTED_LIST(curve_switches, between, switch_bucket),
	NESTED_LIST(curve_switches, extra_misses, switch_misses),
	NESTED_LIST(curve_switches, neighbours, switch_process),
	FIELD(curve_switches, other_seconds));

RECORD_TYPE(shape_misses,
	FIELD(shape_misses, size),
	FIELD(shape_misses, block),
	FIELD(shape_misses, ways),
	FIELD(shape_misses, sets),
	FIELD(shape_misses, references),
	FIELD(shape_misses, misses),
	FIELD(shape_misses, miss_ratio),
	FIELD(shape_misses, error));
/* clang-format on */
