/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a monitor's members and its group in the kernel in step, as processes come and go. */
#ifndef PLUGIN_EBPF_FOLLOW_H
#define PLUGIN_EBPF_FOLLOW_H

#include "plugin/ebpf/activity.h"

/* Puts @member into the group. Fails as ebpf_group_add() does. */
int follow_member(struct activity *activity, const struct member *member);
/* For an event of a process that the kernel had in @activity's group. */
void follow_event(struct activity *activity, const struct ebpf_life_event *event);

/* For a target that is a cgroup, which process @pid may have entered or left. */
void follow_move(struct activity *activity, pid_t pid);

#endif
