mrcctl-rdt(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-rdt - write a cache partition as classes for containerd or CRI-O

# SYNOPSIS

*mrcctl rdt* [*--classes* _FILE_] [*--patches* _FILE_] [*--force*] _PLAN_

# DESCRIPTION

A container runtime that has an RDT configuration owns resctrl, and removes
groups that are not its own. On its nodes, use this command in place of
*mrcctl-apply*(1). It changes nothing itself.

Each group of the plan becomes a class, named *mrcd-0*, *mrcd-1* and so on.
Everything else on the node gets the ways that are left over, or else those of
the widest group. Every job must be a container of a pod, and replicas of one
workload must be in one group.

Put the classes on *every* node that the workloads may run on, and restart its
runtime, before you run the patches: a container whose class is missing does not
start. The masks count ways, so they suit only nodes with the plan's cache.
containerd reads the file that *rdt_config_file* names under
*[plugins."io.containerd.service.v1.tasks-service"]*, and CRI-O the one that it
names under *[crio.runtime]*. resctrl must be mounted.

To undo it, first remove the annotations, and then the classes.

# OPTIONS

*--classes* _FILE_
	Write the classes, in YAML. With neither option they are printed.

*--patches* _FILE_
	Write a shell script that has *kubectl* give each workload's template the
	annotation *rdt.resources.beta.kubernetes.io/container.*_NAME_, which
	replaces its pods. The script passes its arguments to *kubectl*. A
	workload's kind is told from the name of its pod.

*--force*
	Accept a partition made from page-resolution curves.

# EXIT STATUS

0 on success. 1 if a runtime cannot take the plan, or if the plan is to leave
the cache undivided. 2 for wrong usage.

# EXAMPLES

```
mrcctl advise partition --pod shop/db-0 --pod shop/backup-0 -o plan.json
mrcctl rdt --classes rdt.yaml --patches annotate.sh plan.json
sh annotate.sh --dry-run=server
```

# SEE ALSO

*mrcctl*(1), *mrcctl-advise*(1), *mrcctl-apply*(1)
