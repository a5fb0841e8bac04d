/* SPDX-License-Identifier: GPL-2.0 */
/* Shell scripts of kubectl commands, for a person to read and then run. */
#ifndef MRCCTL_FLEET_KUBECTL_H
#define MRCCTL_FLEET_KUBECTL_H

#include <stdio.h>

#include "base/json.h"

/* Whether Kubernetes could have given that name. If so, it is also a plain word of the shell. */
bool is_kubernetes_name(const char *name);

/* These all take over their patches, in which, as in their names, there must be no quote. */

/* The patch that gives an object's pods @pod_patch; NULL if that @kind has no template to patch. */
json_t *template_patch(const char *kind, json_t *pod_patch);

void script_begin(FILE *stream, const char *purpose);
/* @object is as kubectl takes it, such as "pod web-0". */
void script_patch(FILE *stream, const char *namespace, const char *object, json_t *patch);
/* That, for a template; or a comment if @kind, which may be NULL, has none. */
void script_patch_template(FILE *stream, const char *namespace, const char *kind, const char *name,
			   bool is_kind_guessed, json_t *pod_patch);
void script_end(FILE *stream);

#endif
