// SPDX-License-Identifier: GPL-2.0
#include "format/target.h"

/* clang-format off */
RECORD_TYPE(target_spec,
	FIELD(target_spec, unit),
	FIELD(target_spec, cgroup),
	FIELD(target_spec, pid, .when = SPARSE),
	FIELD_IF(target_spec, start_time),
	FIELD(target_spec, children, .when = SPARSE));
/* clang-format on */
