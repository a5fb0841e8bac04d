mrcsim-stitch(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-stitch - join samples of one workload

# SYNOPSIS

*mrcsim stitch* _TRACE_ _TRACE_... [*--size* _S_] [_OPTION_...]

# DESCRIPTION

Gives the similarity of each sample and the next: the blocks that they have in
common, over the mean of what the two halves of each have in common. With a size
it simulates the samples in a row, keeping the cache across the joins. If a
similarity is below 1, that miss ratio is only a ceiling.

# OPTIONS

The options for reading traces are those of *mrcsim-curve*(1). *--size*,
*--sizes*, *--ways*, *--replacement*, *--scheme* and *--seed* are those of
*mrcsim-mix*(1).

*--write* _FILE_
	Save the stitched trace as csv: each reference's block address,
	operation, process and space.

*--warm-up* _N_
	Skip _N_ references, instead of finding the knee.

*--json*, *-o* _FILE_
	Print the result as JSON; write it to _FILE_.

# EXIT STATUS

0 when done, 1 if a trace is at fault, 2 for wrong usage.

# EXAMPLES

```
mrcsim stitch part00.trace part01.trace part02.trace --sizes 64K,512K --ways 8
```

# SEE ALSO

*mrcsim-mix*(1), *mrcsim-transients*(1)
