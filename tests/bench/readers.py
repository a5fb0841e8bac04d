#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Speed of the readers of text traces on one thread, beside wc -l, in CPU time.

The exit status is 1 if a target is missed. Traces are made once, in the cache directory (1.1 GB).
"""

import argparse
import sys
from pathlib import Path
from typing import Callable, NamedTuple

from curve import best, cached, curve, missed, target, zipf_ranks

ROWS = 2_000_000
WITHOUT_NOTES = ["sh", "-c", 'exec "$@" 2>/dev/null', "sh"]


class Sample(NamedTuple):
    trace_format: str
    line: Callable[[int, int], str]
    head: str = ""


SAMPLES = {
    "csv": Sample("csv", lambda at, key: f"1,{5633898 + at // 50},{('2a', '28')[key % 2]},512,{key * 41}\n",
                  "version,time,op,size,lbn\n"),
    "csv, text keys": Sample("csv", lambda at, key: f"{at},GET,/images/{key}/large.png,{key % 9973 + 1}\n",
                             "time,method,url,bytes\n"),
    "csv, quoted": Sample("csv", lambda at, key: f'"{at}","GET","/images/{key}/large.png"\n',
                          "time,method,url\n"),
    "numbers": Sample("keys", lambda at, key: f"{key}\n"),
    "words": Sample("keys", lambda at, key: f"user:{key}:profile\n"),
    "msr": Sample("msr", lambda at, key:
                  f"{128166372003061629 + at * 997},web,0,Read,{key * 4096},4096,{key % 9973}\n"),
    "twitter": Sample("twitter", lambda at, key:
                      f"{at // 900},q:q:1:8WTf{key:x}jZU14ee,17,{key % 700},{key % 9},get,0\n"),
    "arc": Sample("arc", lambda at, key: f"{key} 1 0 {at}\n"),
    "din": Sample("din", lambda at, key: f"{key % 3} {0x10000000 + key * 64:x}\n"),
    "lackey": Sample("lackey", lambda at, key: f" L {0x10000000 + key * 64:08x},8\n"),
    "access-log": Sample("access-log", lambda at, key:
                         f'192.0.2.7 - - [03/Mar/2025:10:00:00 +0000] "GET /p/{key} HTTP/1.1" 200 1000\n'),
    "redis": Sample("redis", lambda at, key: f'{1700000000 + at // 900}.000000 [0 127.0.0.1:50112] "GET" "u:{key}"\n'),
    "jsonl": Sample("jsonl", lambda at, key: f'{{"ts": {at}, "key": "k{key}", "size": 100}}\n'),
    "blkparse": Sample("blkparse", lambda at, key:
                       f"  8,0    1 {at:8}     0.000000000   700  Q   R {key * 8} + 8 [db]\n"),
}


def trace_of(name: str) -> Path:
    sample = SAMPLES[name]
    return cached(f"reader-{name.replace(', ', '-').replace(' ', '-')}.txt", lambda: (
        sample.head + "".join(map(sample.line, range(ROWS), zipf_ranks(ROWS).tolist()))).encode())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the samples whose names begin so")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print("Million rows a second     sampled at 1%   exact   wc -l   MB/s sampled")
    for name, sample in SAMPLES.items():
        if not name.startswith(options.only):
            continue
        trace = trace_of(name)
        argv = [*WITHOUT_NOTES, *curve(trace, sample.trace_format, "--threads", "1")]
        sampled, exact, wc = (ROWS / 1e6 / best(command, options.repeats).cpu_seconds for command in
                              ([*argv, "--sample", "0.01"], argv, ["wc", "-l", str(trace)]))
        megabytes = sampled * trace.stat().st_size / ROWS
        print(f"  {name:24}{sampled:13.1f}{exact:8.1f}{wc:8.0f}{megabytes:15.0f}", flush=True)
        if name in ("csv", "csv, text keys"):
            target(f"{name}, exact, million rows a second", exact, low=min(10, wc / 3))
        if name in ("csv", "numbers", "words", "msr", "twitter", "arc", "din", "lackey"):
            target(f"{name}, sampled, MB a second", megabytes, low=300)
    if missed:
        print("Missed:", "; ".join(missed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
