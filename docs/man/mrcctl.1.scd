mrcctl(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl - measure how programs would miss with more or less memory or cache

# SYNOPSIS

*mrcctl run* [_OPTION_...] *--* _COMMAND_...++
*mrcctl curve*|*watch*|*forget* _TARGET_ [_OPTION_...]++
*mrcctl list*|*top*|*report*|*doctor* [_OPTION_...]++
*mrcctl predict*|*advise*|*apply*|*revert*|*profiles*|*diff*|*fleet*|*rdt* ...

# COMMANDS

*run*
	Run a command, and show the curve of it and its descendants. As with
	*time*(1), the report goes to stderr and stdout is the command's alone.
	With *--json* the curve goes to stdout instead, and the command's output
	to stderr. Ctrl-C goes to the command, and what was gathered is shown; if
	it ends the command, it also ends a loop or script around *mrcctl*.

*curve*
	Tell how much memory something that is running needs. It measures until the
	answer has settled, and shows the estimate so far. Ctrl-C gives what there
	is. Without *--duration*, a watched target answers at once.

*watch*, *forget*, *list*
	Start, end and list the daemon's standing monitors. Root sees and may end
	those of other users, but their watches on a group or a tree never answer
	for root's, since they hold only what that user could trace.

*top* [*--sort* _KEY_] [*--once*]
	A live view of the watches. _KEY_ is advised, need, use, spare, switches or
	name.

*report* *-o* _FILE_.html [*--size* _S_] [*--ways* _N_] [*--plan* _FILE_] [*--svg* _FILE_] [_JOBS_]
	Write a page of curves, conflicts and plans. _JOBS_ is as in
	*mrcctl-advise*(1).

*doctor* [*--resctrl-root* _DIR_]
	Show what this host offers, and how to get the rest.

The others have pages of their own. When no daemon answers, *watch*, *forget*,
*list* and *top* fail, and the others start a private one if they need it.

# TARGETS

*--pid* _N_ [*--children*]
	A process, alone or with its descendants.

*--cgroup* _PATH_
	A control group with those below it, by its directory or by its path
	within the hierarchy.

*--unit* _NAME_
	A unit of the system's manager. A name without a suffix is a service.

*--container* _NAME_
	A running container of Docker or Podman, by its name, or any container by
	the start of its id. *docker/*_NAME_ or *podman/*_NAME_ chooses between two
	of one name. A rootless container is measured by *--cgroup*.

*--pod* _NAMESPACE_/_POD_[/_CONTAINER_]
	A container of a pod on this node. _CONTAINER_ may be left out if the pod
	runs only one.

# OPTIONS

*--max-duration* _T_
	Stop after this long if the answer has not settled, and give a range. The
	default is 2m. It is not for *run*, which measures its command to the end.

*--verbose*
	Also show the miss rates with their errors, the faults, the context
	switches, and how the curve was measured.

*--duration* _T_
	Measure for just this long, settled or not. *run* then ends its
	command and every process that the command started, with SIGTERM and 5 s
	later SIGKILL, unless *--wait* is given. It also ends those that a command
	leaves behind by finishing sooner.

*--source* auto|kmod|sampled|procfs|lines|ways
	The last two are for the cache level.

*--level* memory|cache
	Pages, or 64-byte lines.

*--budget* _SHARE_
	How much of one core measuring may take, such as *2%*.

*--part* mapped|cached
	Show only mapped memory, or only data read and written.

*--no-thp*
	Keep transparent huge pages from the command, for a finer curve.

*--flush-tlb*
	Let the source flush the TLB even where that starts soft-dirty tracking, which
	slows the target and spoils incremental checkpoints.

*--state-dir* _DIR_, *--resctrl-root* _DIR_
	Use a private daemon with these directories.

*--json*, *-o* _FILE_
	Print the result as JSON and nothing else; write it to a file. A file that
	the command reads is refused.

*--html* _FILE_, *--svg* _FILE_
	Write the curve as a page, or as a picture.

Sizes take K, M, G and T, powers of 1024. Times take us, ms, s, m, h, d and w.

# ENVIRONMENT

*MRCD_SOCKET*
	The daemon's socket. The default is /run/mrcd/mrcd.sock, and then
	$XDG_RUNTIME_DIR/mrcd/mrcd.sock.

*XDG_STATE_HOME*
	A private daemon keeps its profiles in mrcd there, or in
	~/.local/state/mrcd.

*NO_COLOR*
	Print no colour. Charts are ASCII unless the locale is UTF-8.

# EXIT STATUS

0 when done, 1 on failure, 2 for wrong usage. *run* passes on its command's
status: 128 plus the signal that killed it, 127 if it was not found, and 126 if
it could not be run. It gives 1 if the command succeeded but there is no curve.
A command that *--duration* ended counts as having succeeded.

# EXAMPLES

```
mrcctl run -- xz -k big.tar
mrcctl curve --unit redis-server -o redis.json
mrcctl advise memory --curve redis.json
```

# SEE ALSO

*mrcctl-advise*(1), *mrcctl-predict*(1), *mrcctl-apply*(1), *mrcctl-revert*(1),
*mrcctl-profiles*(1), *mrcctl-diff*(1), *mrcctl-fleet*(1), *mrcctl-rdt*(1),
*mrcsim*(1), *mrcd*(8)
