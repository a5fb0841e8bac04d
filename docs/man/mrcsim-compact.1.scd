mrcsim-compact(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-compact - shorten a trace of addresses

# SYNOPSIS

*mrcsim compact* _TRACE_ [*--write* _FILE_] [_OPTION_...]

# DESCRIPTION

A cache filter drops what hits in a small direct-mapped cache of words. A block
filter then keeps one reference to each group of neighbouring words in a window.
*mrcsim-curve*(1) reads the result, and scales its misses. Use it for blocks no
smaller than a group, and for caches with at least the filter's sets.

# OPTIONS

The options for reading traces are those of *mrcsim-curve*(1).

*--write* _FILE_
	The compacted trace. Without it, only the ratios are shown.

*--filter-sets* _N_
	Sets of the cache filter (256), a power of two; 0 leaves it out.

*--window* _N_
	References in a window of the block filter (128).

*--blocking* _N_
	Words in a group (4), a power of two; 1 leaves the block filter out.

*--word* _B_
	Bytes in a word (4).

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace is at fault, 2 for wrong usage.

# EXAMPLES

```
mrcsim compact cc1.trace --write cc1.compact --filter-sets 1024 --blocking 16
mrcsim curve cc1.compact --sizes 64K,256K --ways 2
```

# SEE ALSO

*mrcsim-curve*(1)
