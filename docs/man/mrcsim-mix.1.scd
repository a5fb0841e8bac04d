mrcsim-mix(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-mix - simulate traces that share a cache

# SYNOPSIS

*mrcsim mix* [_NAME_=]_TRACE_... *--size* _S_ [_OPTION_...]

# DESCRIPTION

Runs each trace as a job through one cache or memory, and counts its misses. By
default all jobs run at once, each trace once, in a fully associative LRU cache.
A single trace that names processes or CPUs runs in its recorded order. Time is
counted in references. The options for reading traces are those of
*mrcsim-curve*(1).

# THE CACHE

*--size* _S_, *--sizes* _LIST_
	In bytes, or in objects for traces of keys.

*--ways* _W_
	Lines in a set.

*--replacement* *lru*|*fifo*|*random*
	Which line a miss replaces.

*--scheme* *tags*|*hash*|*purge*|*purge-user*
	Keep processes apart by tags, by tags and a hashed set index, or by
	emptying the cache, or all but its system lines, at each switch.

*--sub-block* _B_
	Fetch only this much of a block on a miss.

*--organisation* *unified*|*hash-rehash*|*split-code*|*split-system*
	One array, a direct-mapped one that is probed twice, or two halves.

*--private*
	Give each job a whole cache of its own.

*--bus*
	Give each CPU a coherent cache, and report the bus traffic that is due
	to switching, sharing and migration.

*--shared-memory*
	An address means the same in every job.

*--repartition* _N_, *--ageing* _F_
	Divide the ways anew every _N_ references by way counters, which are then
	multiplied by _F_ (0.5).

# WHO RUNS WHEN

*--quantum* _Q_[,_Q_...], *--random-turns*
	Take turns of _Q_ references, or of _Q_ on average.

*--cpus* _P_
	Run _P_ jobs at a time, from one round-robin queue.

*--weights* _W_,_W_...
	The relative pace of jobs that run at once.

*--plan* _FILE_, *--plans* _FILE_
	Follow a plan of *mrcctl advise*, or each of a JSON list of them.

*--miss-cost* _L_
	The references' time that a miss costs a schedule.

*--intensity* _Q_
	Empty the cache before each reference with chance _Q_, and at each
	voluntary switch that a trace marks.

*--until* *last*|*first*, *--references* _N_
	Stop when the last or the first trace ends, or after _N_ references.

*--seed* _N_, *--seeds* _N_
	Seed whatever is random; repeat each run with so many seeds.

# RESULTS

*--warm-up* _N_
	Leave the first _N_ references out of the counts.

*--breakdown*
	User, system and interference misses, and working sets.

*--switching*
	The lengths of slices, who runs next, and the half-life of lines.

*--timeline* _N_
	What each job holds, every _N_ references.

*--locks* _ADDRESS_,...
	How often in a row one CPU touches these hexadecimal addresses.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace or plan is at fault, 2 for wrong usage.

# EXAMPLES

What purging at each switch costs:

```
mrcsim mix cc1.trace xz.trace --size 256K --ways 8 --quantum 20000
mrcsim mix cc1.trace xz.trace --size 256K --ways 8 --quantum 20000 --scheme purge
```

# SEE ALSO

*mrcsim-curve*(1), *mrcsim-model*(1), *mrcsim-switches*(1), *mrcctl-advise*(1)
