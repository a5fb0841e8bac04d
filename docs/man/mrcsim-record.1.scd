mrcsim-record(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-record - the cache curve of a whole program, on any machine

# SYNOPSIS

*mrcsim record* [_OPTION_...] *--* _COMMAND_...

# DESCRIPTION

Runs an unmodified program under *valgrind*(1), with its threads and children,
and says how its data references would miss in a fully associative LRU cache of
each size. It needs no privileges and no help from the processor. The program
takes 10 to 30 times as long as usual, and its threads take turns.

The report goes to standard error, so the command's input and output are its
own. With *--json* the curve goes to standard output, and the command's output
to standard error. Recording ends when the command and all that it started have
ended. Ctrl-C ends the command, and gives the curve so far.

# OPTIONS

*--block* _B_
	Bytes in a cache line (64), a power of two.

*--native*
	Run the command twice. The first run is at full speed, with its output
	thrown away, and its CPU time turns the curve into misses a CPU second, as
	live curves have them. Use it only for a command that is safe to repeat.
	Standard input must then be a file or a terminal.

*--trace* _FILE_
	Keep the recording, which *mrcsim-curve*(1) reads. It takes about a byte
	for each reference.

*--filter-sets* _N_
	References that hit in a direct-mapped cache of _N_ lines (64) are counted,
	but not written down. The curve then begins at eight times that size. With
	0 every size is exact, and the other commands of *mrcsim*(1) can read the
	recording, which takes eight bytes for each reference.

*--sizes* _LIST_, *--max-memory* _S_, *--name* _NAME_
	As in *mrcsim-curve*(1).

*--json*, *-o* _FILE_, *--html* _FILE_, *--svg* _FILE_
	Print the curve as JSON; write it to _FILE_; draw it.

# EXIT STATUS

That of the command, or 1 if that was 0 and there is no curve. 2 for wrong usage.

# EXAMPLES

```
mrcsim record -- sort big.txt >sorted.txt
mrcsim record --native -o xz.json -- xz -c <big.tar >big.tar.xz
```

# SEE ALSO

*mrcsim-curve*(1), *mrcctl-advise*(1), *mrcctl-profiles*(1)
