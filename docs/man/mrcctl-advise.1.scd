mrcctl-advise(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-advise - plan memory sizes, cache partitions, schedules or time slices

# SYNOPSIS

*mrcctl advise memory* [*--size* _S_] [*--max-miss-rate* _R_] [_OPTION_...] _JOBS_

*mrcctl advise partition* [*--size* _S_ *--ways* _N_ | *--resctrl-root* _DIR_] [_OPTION_...] _JOBS_

*mrcctl advise schedule* *--size* _S_ *--cpus* _P_ *--quantum* _Q_ [_OPTION_...] _JOBS_

*mrcctl advise quantum* *--size* _S_ [_OPTION_...] _JOBS_

# DESCRIPTION

Turns miss-ratio curves into a plan, with its expected gain over doing nothing.
Nothing is changed until the plan, saved with *-o*, is given to *mrcctl-apply*(1).

Times are in units of the curves' clock: seconds, or with a suffix such as *10ms*,
for live curves; references for traces. Curves must agree in clock, unit and block.

# JOBS

Up to 4,096 of the following, in any mix, or none for all your watches; root's
include those of *mrcd.conf*(5).
A second job of the same name is called _NAME_#2.

*--curve* _FILE_
	A saved curve. Files need no daemon.

*--profile* _NAME_
	A program in the profile store.

*--pid* _N_, *--cgroup* _PATH_, *--unit* _NAME_, *--container* _NAME_, *--pod* _PATH_
	Something running. Its curve is that of its watch, or else its profile if
	that had settled. Otherwise it is measured now, until it has settled.

These change how curves are found:

*--children*
	Take in the descendants of each *--pid*.

*--max-duration* _T_
	Stop measuring after _T_ if a curve has not settled. The default is 2 minutes.
	The answer then gives a range, and says how much longer it may take.

*--duration* _T_
	Measure targets for just _T_, even those that are watched or remembered.

*--since* _T_
	Use each profile's or target's peak over the past _T_, such as *7d*.

*--level*, *--source*, *--budget*, *--flush-tlb*, *--state-dir*
	As in *mrcctl*(1). The level is that of any saved curves. Otherwise it is
	*memory*, except that *partition* and *--domains host* try *cache* first.

# OPTIONS OF SEVERAL KINDS

*--miss-cost* _L_
	The time to serve a miss. The default for a live curve of pages is what its
	host's swap and disks took, if that is known. Otherwise it is 100us for pages
	and objects and 80ns for cache lines, with a reference counted as 1ns.

*--weight* _NAME_=_W_
	For *memory* and *partition*: count a miss of this job _W_ times.

*--pace* _NAME_=_X_
	For *memory* and *partition*: see *mrcctl-predict*(1).

*--swap* _S_
	For *memory* and *schedule*: plan for this much swap. The default is what was
	available when the curve was measured, and none for a profile.

*--verbose*
	Show every row of the tables, and the details behind the answer.

*--json*, *-o* _FILE_
	Print the plan as JSON, or write it to _FILE_.

# MEMORY

Sizes each job for a target or, with none, to where more memory stops helping.
A size always holds the memory that is locked, is in hugetlb pages or cannot be
swapped. For a job that keeps growing, it tells when the job will reach its limit.
A live job's size is for _memory.high_. The plan also gives the best estimate
without headroom, and a _memory.low_ and _memory.max_ to go with it.

*--size* _S_
	Split this amount so that the jobs miss least. A target then sets minimums.

*--max-miss-rate* _R_
	Misses a CPU second, or for a trace a share of references.

*--max-slowdown* _X_
	Such as *5%*, against unlimited memory.

*--fault-cost* _L_
	The same as *--miss-cost*.

*--min* _NAME_=_S_
	Give this job at least _S_.

*--headroom* _X_
	Raise each size by this share. The default is 5% for live curves, and else 0.

*--cpus* _P_
	The CPUs that load the paging device. The default is 1.

# PARTITION

Puts the jobs into groups and gives each a mask of ways, or advises against it.
By default it plans for this host's last-level cache.

*--size* _S_ *--ways* _N_
	Plan for this cache, of up to 64 ways.

*--resctrl-root* _DIR_
	Plan for the cache, the free groups and the free ways of this resctrl tree.

*--groups* _N_, *--min-ways* _N_, *--holes*
	The most groups, the least ways in a mask, and whether masks may have holes.

*--quantum* _Q_
	The jobs take turns of _Q_, or *measured*, so masks may share common ways.

*--way-counters* _FILE_
	A trace's misses in 1 to _N_ ways of this cache, from *mrcsim curve --shapes*.
	Give one for each job. They show conflicts that a curve cannot.

*--objective* *misses*|*fairness*
	The fewest misses (the default), or the least worst slowdown.

*--protect* _NAME_
	Keep this job as fast as it can be, and then save the others' misses.

# SCHEDULE

Puts the jobs into time slices so that least CPU time is lost, to misses and to
CPUs that stand idle. A job is stopped between its turns, so long turns are for
batch jobs only. It keeps its unswappable memory meanwhile.

*--size* _S_
	The memory, or each cache.

*--cpus* _P_
	All the CPUs that the jobs may use.

*--quantum* _Q_
	The length of a slice, or *measured* for the jobs' mean time slice.

*--method* *best*|*greedy*|*balance*
	The default is exact up to 12 jobs and a local search beyond. *greedy* is the
	search of Suh, Devadas and Rudolph, for up to 1,024 jobs. *balance* evens out
	footprints.

*--domains* _D_
	Also place the jobs on separate caches. _D_ is how many there are; or their
	CPUs, as in *0-3:4-7*; or *host*, which also supplies _S_ and _P_.

# QUANTUM

Shows the miss rate against the time slice for jobs that take turns on one CPU,
and the shortest slice worth having.

*--size* _S_
	The memory or cache.

*--quantum* _Q_
	The present slice, to compare with. The default is the measured one.

*--max-slowdown* _X_
	Find the shortest slice at which switching costs at most _X_.

# VARLINK

The daemon's interface *io.mrcd.Advice* has the methods *Predict*, *Memory*,
*Partition*, *Schedule* and *Quantum*, for up to 256 watched targets. Their
_options_ object takes the numbers *size*, *cpus*, *quantum*, *miss_cost*,
*bandwidth*, *write_share*, *max_miss_rate*, *max_slowdown*, *headroom*, *swap*,
*ways*, *min_ways* and *groups*; the booleans *measured_quanta* and *holes*; the
strings *method*, *objective* and *protect*; the objects *weights*, *minimums* and
*paces*, by job name; and *domains*, a number or a list of CPU lists.

# EXIT STATUS

0 if there is a plan, even the advice to do nothing; 1 if the curves cannot be
found or combined, a curve leaves out memory that its job uses, _S_ is under a
floor, or the jobs' minimums do not fit; 2 for wrong usage.

# EXAMPLES

```
mrcctl advise memory --pid 812 --children
mrcctl advise memory --max-slowdown 2% --unit redis.service --since 7d
mrcctl advise partition --protect db.service -o plan.json
mrcctl advise schedule --size 2G --cpus 2 --quantum 5s --miss-cost 200us
mrcctl advise quantum --size 1M --curve gzip.json --curve cc1.json
```

# SEE ALSO

*mrcctl*(1), *mrcctl-predict*(1), *mrcctl-apply*(1), *mrcsim-mix*(1)
