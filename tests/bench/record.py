#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-record [ARGS='NAME...']
What recording costs whole programs, and how far its filter moves their curves. The truth is a
second recording with no filter, on a smaller input.
"""
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lackey_traces import c_source, prose

SIZES = "32K,48K,64K,96K,128K,192K,256K,512K,1M,2M,4M,8M"
SMALLER = 10
SLOWDOWN_MOST = 30


def functions(scale: int) -> str:
    return "".join(c_source().replace("int f", f"int f{copy}_") for copy in range(scale))


def join(scale: int) -> str:
    return (f"create table t(k integer primary key, v text); create index i on t(v);"
            f"with recursive n(x) as (select 1 union all select x + 1 from n where x < {scale * 25_000})"
            "insert into t select x * 7919 % 1000003, printf('%060d', x * 104729 % 999983) from n;"
            "select count(*) from t a join t b on a.v = b.v;")


def search(scale: int) -> str:
    return (f"n = {scale * 50_000}\n"
            "edges = [[(i * k + 1) % n for k in (7919, 104729, 31)] for i in range(n)]\n"
            "seen, queue = {0}, [0]\n"
            "for node in queue:\n"
            "    queue += (new := set(edges[node]) - seen)\n"
            "    seen |= new\n")


# Each reads its standard input.
PROGRAMS: dict[str, tuple[list[str], Callable[[int], str]]] = {
    "xz": (["xz", "-c"], lambda scale: prose(scale * 30_000)),
    "bzip2": (["bzip2", "-c"], lambda scale: prose(scale * 150_000)),
    "sort": (["sort", "--parallel=2", "-S", "1G"], lambda scale: prose(scale * 600_000)),
    "gcc": (["gcc", "-O2", "-S", "-o", "-", "-xc", "-"], functions),
    "sqlite3": (["sqlite3"], join),
    "python": (["/usr/bin/python3", "-IS"], search),
}


def timed(argv: list[Any], source: Path) -> tuple[float, float]:
    """Its wall time and its CPU time."""
    def now() -> Any:
        return np.array([time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    with source.open() as stdin:
        before = now()
        subprocess.run(argv, stdin=stdin, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    return tuple(now() - before)


def record(command: list[str], source: Path, *options: str) -> tuple[Any, tuple[float, float]]:
    path = source.with_suffix(".json")
    times = timed(["mrcsim", "record", "--sizes", SIZES, "-o", path, *options, "--", *command], source)
    return json.loads(path.read_text()), times


def main() -> None:
    slowest = 0.0
    print(f"{'Program':8} {'References':>14} {'Native':>7} {'Wall':>6} {'CPU':>6} {'Mean error':>11} {'Worst':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "input"
        for name in sys.argv[1:] or PROGRAMS:
            command, make_input = PROGRAMS[name]
            source.write_text(make_input(SMALLER))
            native = np.median([timed(command, source) for _ in range(3)], axis=0)
            curve, times = record(command, source)
            wall, cpu = times / native
            source.write_text(make_input(1))
            filtered, exact = (np.array([point["misses"] for point in record(command, source, *options)[0]["points"]])
                               for options in ((), ("--filter-sets", "0")))
            errors = abs(filtered / exact - 1)
            slowest = max(slowest, wall)
            print(f"{name:8} {curve['references']:14,} {native[1]:6.2f}s {wall:5.1f}x {cpu:5.1f}x "
                  f"{errors.mean():11.2%} {errors.max():6.2%}", flush=True)
    if slowest >= SLOWDOWN_MOST:
        sys.exit(f"A target was missed: under {SLOWDOWN_MOST} times the native time.")


if __name__ == "__main__":
    main()
