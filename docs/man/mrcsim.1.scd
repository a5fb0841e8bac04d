mrcsim(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim - miss-ratio curves and cache simulations from traces

# SYNOPSIS

*mrcsim* _COMMAND_ [_OPTION_...]

# COMMANDS

*mrcsim-curve*(1)
	The exact or sampled curve of a trace.

*mrcsim-record*(1)
	The cache curve of a whole program, which it runs under valgrind.

*mrcsim-mix*(1)
	Several traces sharing a cache: at once, in turns, or under a plan.

*mrcsim-switches*(1)
	What context switches cost a trace.

*mrcsim-model*(1)
	Agarwal's analytical model beside simulation.

*mrcsim-transients*(1), *mrcsim-stitch*(1), *mrcsim-compact*(1)
	Cold and warm starts; joining samples; making a trace smaller.

*mrcsim-persist*(1)
	Policies for a cache that outlives a run.

Each takes *--json*, *-o* _FILE_ and *--help*. None writes over a file that it
reads.

# EXIT STATUS

0 when done, 1 on failure, 2 for wrong usage.

# SEE ALSO

*mrcctl*(1)
