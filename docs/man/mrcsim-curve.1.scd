mrcsim-curve(1)

; SPDX-License-Identifier: GPL-2.0

# NAME

mrcsim-curve - the miss-ratio curve of a trace

# SYNOPSIS

*mrcsim curve* _TRACE_... [_OPTION_...]

# DESCRIPTION

Reads _TRACE_ once, and gives the share of its references that a cache of each size
would miss. The cache is LRU and starts empty, unless options say otherwise. Several files
are read in order, as one trace. _TRACE_ may be compressed with gzip, xz, zstd, bzip2 or lz4,
and *-* is standard input. The curve is exact unless it says otherwise.

Sizes take *K*, *M* and *G*, which are powers of 1024. They count bytes if the trace is cut
into blocks or *--bytes* is given, and objects if not.

# THE CACHE

*--sizes* _LIST_
	Exactly these sizes. An item is a size, a doubling range such as *4K..1M*, or a range
	with a step such as *100..1000+100*. Sizes in per cent, such as *10%* or *5%..50%+5%*,
	are shares of the footprint. Without this option, sizes are chosen to suit the curve.

*--bytes*
	Objects take their own size in the cache. Needs a format with sizes. An object that is
	larger than the cache is not admitted. Each point also gets the share of the
	requested bytes that miss.

*--policy* _LIST_
	What the cache evicts: *lru*, *fifo*, *clock*, *sieve*, *arc*, *s3fifo*, *lfu*, *opt*
	(Belady's optimum, not with *--bytes*) or *all*. Several are compared in one chart.
	*mrcctl* takes only curves of LRU.

*--target* _RATIO_
	Say which size misses at most this share, such as *5%*, and with several policies,
	which of them needs the least memory for it.

*--replay*
	Count only reads. Writes fill the cache, and give each object its size and its time
	to live. Without this option reads and writes are alike. With or without it, a
	delete removes its key and is no reference.

*--warm-up* _SPAN_
	Let the start of the trace fill the cache, and do not count it. _SPAN_ is a number of
	references such as *100000* or *5M*, a time such as *90s*, *30min* or *1d*, or a share
	such as *10%*. A share takes a second reading, and so needs a file.

*--window* _SPAN_
	Also give a curve for each such stretch of the trace. The cache carries on from one
	window to the next.

*--ways* _LIST_
	Set-associative caches of these ways, at each size. Without *--sizes*, the sets
	are powers of two.

*--shapes* _LIST_
	Set-associative caches, each _SIZE_:_BLOCK_:_WAYS_ or _SIZE_:_WAYS_.

*--estimates*
	Add to each shape Smith's estimate, with and without measured use of sets, and the
	curves that its way counters and set-group counters give.

*--set-groups* _N_
	At most so many groups of sets for those counters, from 1 to 64. The default is 16.

# SAMPLING AND SPEED

*--sample* _RATE_
	Follow only this share of the keys, such as *0.01* or *1%*. Points get 95% errors.
	Other policies than LRU are simulated in caches that are smaller by the same share;
	for them, a small trace is sampled at a higher rate, which a note tells.

*--samples* _N_
	Stay exact up to about _N_ keys, and then lower the rate so as to follow no more.

*--salt* _N_
	Choose another sample. The same salt gives the same result.

*--max-memory* _S_
	Go over to sampling, and say so, rather than take more than _S_. The default is
	half of the machine's memory, or of the cgroup's limit if that is less.

*--threads* _N_
	Use at most _N_. The result does not depend on it.

*--simd* *portable*|*avx2*|*avx512*
	The default is the widest that the processor has. The result does not depend on it.

# READING TRACES

These options are shared by every *mrcsim* command that reads traces. Whatever is guessed
about a trace, and whatever is left out of it, is told in a note.

*--format* _F_
	If it is absent, the format is guessed from the content and the name.

	Tables are *csv*, *jsonl*, *msr*, *alibaba*, *tencent*, *systor*, *twitter*, *cachelib*
	and *ibm*. Logs are *access-log*, *squid*, *redis*, *blkparse*, *fio* and *fio-latency*.
	Memory references are *recording*, *lackey*, *din*, *perf* and *champsim*. The others are *keys*,
	*arc*, *lcs*, *oracle-general*, *vscsi*, *u64*, *u32*, *u64be*, *u32be* and *compact*.

*--block* _B_
	Take keys as addresses, and cut each access into blocks of _B_ bytes. The default is 64
	for memory references and *compact*, and 4096 for *msr*, *alibaba*, *tencent*, *systor*,
	*blkparse*, *fio* and *fio-latency*.

*--address-unit* _B_
	Addresses count units of _B_ bytes. The default is 512 for *arc*, *vscsi*, *tencent* and
	columns named like *lba*.

*--hex*
	Addresses are hexadecimal even without *0x*. This is detected if enough have letters.

*--raw*
	Do not decompress, even if the first key looks like the start of an archive.

*--skip-bad-rows*
	Go on after a line that cannot be read. A note counts them, and shows the first.

*--op* _LIST_
	Keep only *read*, *write*, *delete*, *fetch*, *other* or *data* (reads and writes).

*--process* _LIST_
	Keep only these processes or clients.

*--space* *user*|*system*
	Keep only references to that address space.

*--from-time* _T_, *--until-time* _T_
	Keep records from the first time up to, but not at, the second. _T_ is a number in the
	trace's own unit, or a date such as *2025-03-03T10:00:00Z*.

*--limit* _N_
	Stop after keeping _N_ records.

# COLUMNS OF CSV AND JSON LINES

A column is given by name or by number from 1. Usual names are found unasked, and *none*
prevents that.

*--key* _COLUMNS_
	Up to four columns that together are the key, as in *host,url*. With *--block* and no
	offset, the last is the address.

*--size-column* _COLUMNS_, *--length-unit* _B_
	The size is the sum of these columns, in units of _B_ bytes.

*--offset-column* _COLUMN_, *--device-column* _COLUMNS_
	The address within the object that the key names, and the disk or file that has
	addresses of its own.

*--op-column* _COLUMN_, *--op-words* _LIST_
	The operation, and what its words mean, as in *0=read,1=write,2=delete*.

*--count-column* _COLUMN_
	How many references the row stands for.

*--time-column* _COLUMNS_, *--time-unit* *s*|*ms*|*us*|*ns*, *--ttl-column* _COLUMN_
	The time, or a day and a time of day; the unit of times that are numbers; and the time
	to live, in seconds.

*--status-column* _COLUMN_
	The HTTP status. A response such as 304 or 206 does not give the object's size.

*--process-column*, *--cpu-column*, *--space-column* _COLUMN_
	For *--process*, *mrcsim mix* and *--space*.

*--delimiter* _C_, *--header* *yes*|*no*
	Override what is detected in delimited text. _C_ is a character, *tab* or *space*.

*--optional-fields*
	Let rows end early or have more fields. This is detected if the first rows do.

# OUTPUT

By default a chart, a table and a sentence. A progress bar is shown on a terminal.

*--json*
	Print the curve document instead. Its notes also go to standard error.

*--csv*
	Print the points, or the shapes, as CSV instead. Several policies add a column at the
	left, and so do windows. With *--bytes*, giving *--policy* adds *byte_miss_ratio*.

*-o* _FILE_, *--html* _FILE_, *--svg* _FILE_
	Also save the document, a page or a picture.

*--name* _NAME_
	The curve's name. The default is the file's, up to its first dot.

# EXIT STATUS

0 if done, 1 if the trace is empty, damaged or unreadable, and 2 for wrong usage.

# EXAMPLES

```
mrcsim curve requests.csv.gz --key url --bytes
mrcsim curve cluster.csv.zst --replay --bytes --policy lru,s3fifo --target 5%
mrcsim curve disk.msr.zst --op read --sample 1% --sizes 1G..64G
valgrind --tool=lackey --trace-mem=yes --log-fd=3 ls 3>&1 >/dev/null |
    mrcsim curve - --op data --shapes 48K:64:12,1M:64:16
```

# SEE ALSO

*mrcsim*(1), *mrcctl-predict*(1), *mrcctl-advise*(1)
