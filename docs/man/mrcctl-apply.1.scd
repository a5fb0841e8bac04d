mrcctl-apply(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-apply - carry out a cache partition, memory limits or a schedule

# SYNOPSIS

*mrcctl apply* [_OPTION_...] _PLAN_

*mrcctl apply* *--supervise* | *--self-test* [_OPTION_...]

# DESCRIPTION

Carries out a plan of *mrcctl-advise*(1), wholly or not at all, in place of the
plan of the same kind that is in force. _PLAN_ may be *-* for standard input.
It needs root, except with *--dry-run*, and no daemon, except with *--follow*.

A partition becomes resctrl groups. A schedule places jobs on CPUs, and gives
them turns with the cgroup freezer. A memory plan lowers _memory.high_ in steps,
and raises it again if the job suffers more than was predicted. A limit is
refused, or lifted later, if the job holds more than the kernel can reclaim, as
when swap is missing or full, or swappiness is 0.

A plan for a job that was growing, or whose curve had not settled, is applied
with a warning.

The earlier state is journalled first, and *mrcctl-revert*(1) restores it. A
supervising process looks after the plan, which is reverted if that process is
stopped or dies, or when all the jobs have ended. A setting that something else
changes is logged, and is not set back until a plan is applied again.

Partitioning has been tested only against a model of resctrl, not on hardware.
Run *--self-test* first.

# OPTIONS

*--dry-run*
	Make every check and print each change, but make none.

*--job* _NAME_=_TARGET_
	Say what a job of the plan is: a pid, a cgroup path that starts with a slash,
	or a unit. May be repeated.

*--force*
	Accept a partition that was made from page-resolution curves.

*--min-gain* _SHARE_
	Keep what is in force unless the plan is predicted to gain this much, such as
	5%. The default is 0.

*--quantum* _TIME_
	The length of a schedule's slices, in place of the plan's: 10ms to 1h.

*--max-pressure* _SHARE_
	Raise a memory limit when the job stalls for this share of the time beyond
	what was predicted. The default is 10%.

*--follow* [_NAME_=]_LEAST_:_MOST_
	Stay in the foreground, and keep the limits of a memory plan in step with what
	its jobs need, within these bounds. The jobs must be watched by the daemon. With
	_NAME_ the bounds are that job's own. May be repeated. *--min-gain* is then 5%
	by default.

*--every* _TIME_
	How often *--follow* advises afresh: 1s to 1d. The default is 1m.

*--no-wait*
	Return while memory limits are still being lowered.

*--once*
	Start no supervisor. Only for partitions, and schedules of one slice.

*--resctrl-root* _DIR_
	Where resctrl is mounted. By default the mount table says.

*--state-dir* _DIR_
	Where the journals are kept. The default is _/var/lib/mrcd_.

*--supervise*
	Be the supervisor, in the foreground, and revert every plan when stopped.
	This is what _mrcd-apply.service_ runs.

*--self-test*
	Time a walk through memory with the fewest ways of the cache and with all of
	them, and fail unless the masks have a clear effect.

*--json*, *-o* _FILE_
	Print the result as JSON, or write it to _FILE_.

# UNITS

_mrcd-apply.service_ supervises, and reverts when it is stopped. With it runs
_mrcd-apply.timer_, which starts _mrcd-apply-refresh.service_ every ten minutes
to advise and apply again. None is enabled by default.

While jobs take turns under a background supervisor, the transient unit
_mrcd-apply-backstop-N.service_ thaws them if that supervisor is killed.

# FILES

_/etc/mrcd/apply.conf_
	*ADVICE* holds the timer's arguments for *mrcctl advise* (default:
	partition), and *APPLY_OPTIONS* those for *mrcctl apply*
	(default: --min-gain 0.05).

_/var/lib/mrcd/apply/_
	The journals.

# EXIT STATUS

0 if the plan is in force, was not worth the change, or has backed off; 1 if it
was refused or rolled back, or the self-test failed; 2 for wrong usage.

# EXAMPLES

```
mrcctl advise partition --unit db --unit backup -o plan.json
mrcctl apply --dry-run plan.json
sudo mrcctl apply plan.json
sudo systemctl enable --now mrcd-apply.service
```

# SEE ALSO

*mrcctl*(1), *mrcctl-advise*(1), *mrcctl-revert*(1)
