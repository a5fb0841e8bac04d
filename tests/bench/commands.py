# SPDX-License-Identifier: GPL-2.0
"""The need that `mrcctl run` gives for commands, through each source. Needs root.

The first jobs are built to have a known need, to which Python adds a MiB or two. The others are real
programs, for which only bounds are known.
"""
import argparse
import json
import os
import shlex
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from lackey_traces import prose
from support import MIB, run

PRELUDE = """
import mmap, os, time
def new(mib):
    data = mmap.mmap(-1, mib << 20, flags=mmap.MAP_PRIVATE)
    data.madvise(mmap.MADV_NOHUGEPAGE)
    data[::4096] = bytes(mib << 8)
    return data
def turns(seconds):
    until = time.process_time() + seconds
    while time.process_time() < until:
        yield
def loop(data, mib, seconds):
    for _ in turns(seconds):
        data[:mib << 20:4096]
def creep(data, mib, pages_a_turn=256):
    for at in range(0, mib << 20, pages_a_turn << 12):
        data[at:at + (pages_a_turn << 12):4096]
        for _ in turns(0.005):
            pass
def read(name, passes):
    for _ in range(passes):
        with open(name, 'rb', 0) as file:
            while file.read(1 << 18):
                for _ in turns(0.001):
                    pass
"""


def python(code: str) -> str:
    return shlex.join([sys.executable, "-c", PRELUDE + code])


# The true need in MiB, and a shell command.
JOBS = {
    "Fills 400 MiB, loops over 40 for 2 s": ("40", python("loop(new(400), 40, 2)")),
    "The same for 0.5 s": ("40", python("loop(new(400), 40, 0.5)")),
    "The same, after a program that filled 400": (
        "40", python("new(400)") + ";" + python("loop(new(400), 40, 2)")),
    "Fills 30 MiB, loops over it for 0.1 s": ("30", python("loop(new(30), 30, 0.1)")),
    "Fills 200 MiB, reads it slowly once": ("200", python("creep(new(200), 200)")),
    "Loops over 20 MiB, then over 100 more": (
        "100", python("loop(new(20), 20, 1); loop(new(100), 100, 1)")),
    "A queue of 100 MiB, each page read once": ("100", python(
        "queue = [new(1) for _ in range(100)]\nfor _ in turns(3):\n"
        "    queue.append(new(1)); creep(queue.pop(0), 1)")),
    "Fills 100 MiB, then reads and frees it": ("100", python(
        "batch = [new(1) for _ in range(100)]\nwhile batch: creep(batch.pop(0), 1)")),
    "Reads a file of 64 MiB three times": ("64", python("read('random', 3)")),
    "Loops over 64 MiB, then reads that file five times": (
        "64", python("data = new(64); loop(data, 64, 1); read('random', 5)")),
    "`tar \\| gzip` of 64 MiB": ("under 4", "tar cf - random | gzip"),
    "`gzip` of 1 MiB": ("under 3", "gzip <small"),
    "`xz -6` of 6 MiB": ("under 75", "xz -6 -T1 <text"),
    "`sort` of 24 MiB": ("under 60", "sort -S 1G --parallel=1 text text text text"),
}


def measure(source: str, command: str, directory: Path) -> dict[str, Any]:
    done = run("mrcctl", "run", "--json", "--source", source, "--state-dir", directory / "state", "--",
               "sh", "-c", f"exec >/dev/null; {command}", cwd=directory, status=None)
    print(done.stderr * bool(done.returncode), end="", file=sys.stderr)
    return json.loads(done.stdout) if not done.returncode else {}


def cell(curves: list[dict[str, Any]]) -> str:
    needs = sorted(curve["need"] / MIB for curve in curves if curve)
    failed = f", {len(curves) - len(needs)} with no curve" * (len(needs) < len(curves))
    return f"{statistics.median(needs):.0f} ({needs[0]:.0f} to {needs[-1]:.0f}){failed}" if needs else "no curve"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", default="sampled,procfs")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--only", default="", help="the jobs whose names contain this")
    args = parser.parse_args()
    sources = args.source.split(",")
    print(f"| Command | True need | {' | '.join(f'`{source}`' for source in sources)} |")
    print("|---|--:|" + "--:|" * len(sources))
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        directory, text = Path(name), prose(1_200_000).encode()
        (directory / "random").write_bytes(os.urandom(64 * MIB))
        (directory / "text").write_bytes(text[:6 * MIB])
        (directory / "small").write_bytes(text[:MIB])
        for job, (need, command) in JOBS.items():
            if args.only in job:
                cells = (cell([measure(source, command, directory) for _ in range(args.runs)])
                         for source in sources)
                print(f"| {job} | {need} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
