mrcsim-model(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-model - Agarwal's analytical model, beside a simulation

# SYNOPSIS

*mrcsim model* _TRACE_... *--size* _S_ [_OPTION_...]

# DESCRIPTION

Measures each trace's working set, growth, collision rate and runs of words.
From those it predicts start-up, non-stationary, intrinsic and extrinsic misses,
and shows each beside the simulated value. The scheme is *hash* unless given.

# OPTIONS

The options for reading traces are those of *mrcsim-curve*(1). *--size*,
*--sizes*, *--ways*, *--replacement*, *--scheme* and *--seed* are those of
*mrcsim-mix*(1).

*--sub-block* _B_
	Fetch only this much of a block on a miss.

*--quantum* _Q_
	The traces take turns of _Q_ references.

*--jobs* _N_
	Repeat the traces, in address spaces of their own, to make _N_ jobs.

*--granule* _N_
	References in a granule: 10,000, or _Q_ if that is less.

*--word* _B_
	Bytes in a word (4).

*--calibrate* _SETS_
	Measure the collision rate in so many one-word sets. The default is the
	largest power of two that a granule's words fill.

*--blocks-from* *counted*|*runs*|*gaps*|*mean-gap*
	Count the working set in blocks, or estimate it from that in words.

*--carry* *optimistic*|*refined*|*pessimistic*
	Whether a job wants back none, some or all of its blocks in sets that
	overflow.

*--no-simulation*
	Only predict.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace is at fault, 2 for wrong usage.

# EXAMPLES

Three compilers in turns:

```
mrcsim model cc1.trace --size 64K --ways 2 --jobs 3 --quantum 20000
```

# SEE ALSO

*mrcsim-mix*(1), *mrcsim-switches*(1)
