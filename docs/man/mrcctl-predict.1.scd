mrcctl-predict(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcctl-predict - how jobs would fare in one memory or cache

# SYNOPSIS

*mrcctl predict* *--size* _S_ [*--quantum* _Q_] [*--cpus* _P_] [_OPTION_...] _JOBS_

# DESCRIPTION

Predicts how much of _S_ each job holds under LRU, and how often it misses, beside
its rate with _S_ to itself. For up to 64 jobs that run at once it also shows how
many of the others' misses each one causes, and names the noisiest.

For live jobs it shows slowdowns and reads a second in place of miss rates. Memory
that is locked or cannot be swapped stays with its job, and only the rest is shared.

_JOBS_, *--children*, *--max-duration* and the units of time are as in
*mrcctl-advise*(1). Nothing is changed.

# OPTIONS

*--size* _S_
	The memory or cache. It may not be under the floor of a curve.

*--quantum* _Q_
	The jobs take turns of _Q_, one at a time unless *--cpus* is given. With
	*measured*, each job's turn is its measured mean time slice.

*--cpus* _P_
	Run _P_ jobs at a time, in the order given. Without *--quantum* the turns are
	the measured ones.

*--bandwidth* _B_
	The bytes that the machine can move in a unit of the clock. The result then
	says how much of the time the CPUs can work.

*--write-share* _F_
	The share of misses that also write a block back. The default is 0.

*--pace* _NAME_=_X_
	The job's clock runs _X_ times as fast as that of a job that keeps one CPU
	busy. The default is as measured for live jobs that run at once, and else 1.

*--swap* _S_
	Assume this much swap. The default is what was available when the curves were
	measured, and none for a profile.

*--verbose*
	Show every row and column, and the details behind the answer.

*--json*, *-o* _FILE_
	Print the result as JSON, or write it to _FILE_.

# EXIT STATUS

0 if done; 1 if the curves cannot be found or combined, a curve leaves out memory
that its job uses, or _S_ is under a floor or under what cannot be swapped; 2 for
wrong usage.

# EXAMPLES

```
mrcctl predict --size 4G --unit db.service --unit backup.service
mrcctl predict --size 512K --quantum 10000 --curve gzip.json --curve xz.json
```

# SEE ALSO

*mrcctl*(1), *mrcctl-advise*(1), *mrcsim-mix*(1)
