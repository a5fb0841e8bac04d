mrcsim-transients(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-transients - cold-start and warm-start miss ratios

# SYNOPSIS

*mrcsim transients* _TRACE_... *--size* _S_ [_OPTION_...]

# DESCRIPTION

Simulates each sample from an empty cache. The cache is warm from the knee of
its cumulative cold misses, or from when it is full, whichever is earlier. If a
third of the sample does not remain, the result is labelled not warm. The mean
of several samples has a 95% confidence interval.

# OPTIONS

The options for reading traces are those of *mrcsim-curve*(1). *--size*,
*--sizes*, *--ways*, *--replacement*, *--scheme* and *--seed* are those of
*mrcsim-mix*(1).

*--windows* _N_, *--window* _L_
	Take _N_ evenly spaced samples of _L_ references from each trace. Without
	_L_ they lie back to back.

*--warm-up* _N_
	Skip _N_ references of each sample, instead of finding the knee.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace is at fault, 2 for wrong usage.

# EXAMPLES

```
mrcsim transients xz.trace --size 64K --ways 8 --windows 5 --window 200000
```

# SEE ALSO

*mrcsim-mix*(1), *mrcsim-stitch*(1)
