mrcsim-persist(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-persist - compare policies for a cache of pages that outlives program runs

# SYNOPSIS

*mrcsim persist* [*--sizes* _LIST_] [*--policy* _P_] [*--ways* _N_] _LOG_

# DESCRIPTION

Replays a log of program runs through a cache of pages that are costly to
rebuild. It reports each program's overhead ratio and class, and its speed as a
share of its speed with an unlimited cache.

_LOG_, or *-* for stdin, is a table with a row for each run and the columns
*name*, *run_time*, *pages* and *page_cost*. Without a header they are taken in
that order. Times are seconds, unless a value (*2ms*) or its heading
(*run_time (ms)*) has a unit. *mrcctl profiles runs* prints such a log.

# OPTIONS

*--sizes* _LIST_
	Up to 64 cache sizes in pages, such as *48,100*; *32..1K* doubles. The
	default is the eight powers of two that end at a cache which holds everything.

*--policy* _P_
	Only *lru*, *split*, *overhead* or *blend*.

*--ways* _N_
	The partitions of the split cache, 1 to 16. The default is 2.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 after a failure, 2 for wrong usage.

# EXAMPLES

```
mrcctl run -- make
mrcctl profiles runs | mrcsim persist -
```

# SEE ALSO

*mrcsim*(1), *mrcctl-profiles*(1)
