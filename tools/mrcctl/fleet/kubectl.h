/* SPDX-License-Identifier: GPL-2.0 */
/* Shell scripts of kubectl commands, for a person to read and then run. */
#ifndef MRCCTL_FLEET_KUBECTL_H
#define MRCCTL_FLEET_KUBECTL_H

#include <stdbool.h>

/* Whether Kubernetes could have given that name. If so, it is also a plain word of the shell. */
bool is_kubernetes_name(const char *name);

#endif
