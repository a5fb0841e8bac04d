#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""What the module costs, by the size of its target, in an emulated guest.

The target is the paced uniform workload. "own" is the module's account of its ticks; "workers"
is the scheduler's account of every unbound kernel worker, which includes waking them. Exits with
1 if the entries read double for a target ten times as large, or memory passes 1 MiB.
"""

import argparse
import json
import sys
from typing import Any

from support import GIB, KIB, MIB, ROOT, run

# Above this, a touch for each page would be more than the emulator can make.
MAX_TOUCH_RATE = 131072
COLUMNS = "{:>6} {:>8} {:>8} {:>7} {:>8} {:>10} {:>10} {:>9} {:>7}"
SCRIPT = """
workers() {
    for task in /proc/[0-9]*; do
        read -r name <$task/comm && case $name in kworker/u*) cat $task/schedstat ;; esac
    done 2>/dev/null | awk '{ ns += $1 } END { printf "%%.0f", ns }'
}
calls() { awk '$1 == "CAL:" { print $2 + $3 }' /proc/interrupts; }
measure() {
    build/tests/paced --size=$1M --rate=$2 --seconds=600 | {
        read -r _ pid _
        before="$(workers) $(calls)"
        curve=$(mrcctl curve --source kmod --json --duration %gs --pid ${pid#pid=} | tr -d '\\n')
        echo "$before $(workers) $(calls) $curve"
        kill ${pid#pid=}
    }
}
mrcctl run --source kmod -- build/tests/paced --size=16M --seconds=1 >/dev/null 2>&1
"""


def measure(kernel: str, sizes_mib: list[int], seconds: float) -> list[str]:
    script = SCRIPT % seconds
    for mib in sizes_mib:
        script += f"measure {mib} {min(mib * MIB // 4096, MAX_TOUCH_RATE)}\n"
    memory = f"{max(sizes_mib) * MIB // GIB + 2}G"
    return run(ROOT / "tests/vm/run", "--kernel", kernel, "--memory", memory, "--timeout", "30m",
               "--", "sh", "-c", script, cwd=ROOT, timeout=2000).stdout.splitlines()


def row_of(line: str) -> dict[str, float]:
    *counts, document = line.split(maxsplit=4)
    workers_ns, calls, workers_ns_after, calls_after = map(int, counts)
    curve: dict[str, Any] = json.loads(document)
    sampler, seconds = curve["sampler"], curve["wall_seconds"]
    return {
        "samples": sampler["samples"],
        "tick": seconds / sampler["ticks"],
        "own": sampler["busy_seconds"] / seconds,
        "workers": (workers_ns_after - workers_ns) / 1e9 / seconds,
        "entries": sampler["entries_read"] / seconds,
        "flushes": sampler["flushes"] / seconds,
        "calls": (calls_after - calls) / seconds,
        "memory": sampler["kernel_memory"],
    }


def report(kernel: str, sizes_mib: list[int], seconds: float) -> bool:
    rows = dict(zip(sizes_mib, map(row_of, measure(kernel, sizes_mib, seconds)), strict=True))
    print(f"\nLinux {kernel}, emulated")
    print(COLUMNS.format("MiB", "samples", "tick ms", "own", "workers", "entries/s", "flushes/s",
                         "IPIs/s", "KiB"))
    for mib, row in rows.items():
        print(COLUMNS.format(mib, row["samples"], f"{row['tick'] * 1e3:.0f}", f"{row['own']:.2%}",
                             f"{row['workers']:.2%}", f"{row['entries']:.0f}",
                             f"{row['flushes']:.0f}", f"{row['calls']:.0f}", row["memory"] // KIB))
    met = all(row["memory"] <= MIB for row in rows.values())
    for mib in (mib for mib in rows if 10 * mib in rows):
        entries, memory = (rows[10 * mib][key] / rows[mib][key] for key in ("entries", "memory"))
        print(f"{mib} to {10 * mib} MiB: {entries:.2f} times the entries, {memory:.2f} the memory")
        met = met and entries < 2
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kernel", default="6.1,6.12", help="(6.1,6.12)")
    parser.add_argument("--size", default="64,640,6400,8192", help="in MiB (64,640,6400,8192)")
    parser.add_argument("--duration", type=float, default=10, help="seconds a size (10)")
    args = parser.parse_args()
    sizes_mib = [int(word) for word in args.size.split(",")]
    results = [report(kernel, sizes_mib, args.duration) for kernel in args.kernel.split(",")]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
