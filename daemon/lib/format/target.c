// SPDX-License-Identifier: GPL-2.0
#include "format/target.h"

/* clang-format off */
RECORD_TYPE(container_spec,
	FIELD(container_spec, runtime),
	FIELD(container_spec, id),
	FIELD(container_spec, name));

RECORD_TYPE(kubernetes_spec,
	FIELD(kubernetes_spec, namespace),
	FIELD(kubernetes_spec, workload),
	FIELD(kubernetes_spec, pod),
	FIELD(kubernetes_spec, container));

RECORD_TYPE(target_spec,
	FIELD(target_spec, unit),
	FIELD(target_spec, cgroup),
	FIELD(target_spec, pid, .when = SPARSE),
	FIELD_IF(target_spec, start_time),
	FIELD(target_spec, children, .when = SPARSE),
	NESTED(target_spec, container, container_spec),
	NESTED(target_spec, kubernetes, kubernetes_spec));
/* clang-format on */
