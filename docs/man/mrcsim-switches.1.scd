mrcsim-switches(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-switches - what context switches add to the miss ratio

# SYNOPSIS

*mrcsim switches* _TRACE_ *--intensity* _Q_[,_Q_...] [_OPTION_...]

# DESCRIPTION

A reference that would have hit under LRU is a victim if a context switch fell
since its block's last use. One pass counts the victims for every cache and
intensity. Voluntary switches are the system calls that may block in a trace
from *valgrind --trace-syscalls=yes*.

With one intensity the JSON is a curve that includes the switches, and has the
causes of the misses as further fields. With several it is a list of such *curves*.

# OPTIONS

*--sizes*, *--ways*, *--shapes*, *--sample*, *--samples*, *--salt*, *--threads*,
*--simd*, *--name*, *--csv* and the options for reading traces are those of
*mrcsim-curve*(1).

*--intensity* _LIST_
	The chance of an involuntary switch before each reference. Up to 32.

*--flushed* _XI_
	The share of the cache that other jobs flush. The default, 1, is the
	worst case; *mrcsim-model*(1) estimates it.

*--no-voluntary*
	Ignore the trace's marks.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace is at fault, 2 for wrong usage.

# EXAMPLES

A switch every 100,000 references, and one every 10,000:

```
mrcsim switches cc1.trace --intensity 1e-5,1e-4 --sizes 16K,256K --ways 8
```

# SEE ALSO

*mrcsim-curve*(1), *mrcsim-mix*(1), *mrcsim-model*(1)
