#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The source `ways` on the model of resctrl, beside a plain simulation of each way count."""
import array
import sys
import tempfile
from pathlib import Path

import lackey_traces
from cache_curves import (LINE_BYTES, job_in_simulated_cache, lru_miss_rate, made_up_trace,
                          ways_command)
from support import run_json

SECONDS = 30
TARGET = 0.03
FAULTS = "unavailable=0.05,reset=0.02,jump=0.01,noise=0.05"


def piece_of(program: str) -> list[int]:
    """Short enough to repeat many times in each step, so that the job is steady."""
    addresses = array.array("Q", lackey_traces.u64(program).read_bytes())
    return [address // LINE_BYTES for address in addresses[1_000_000:1_020_000]]


def measure(machine: str, ways: int, name: str, trace: list[int], faults: str) -> bool:
    with tempfile.TemporaryDirectory() as directory:
        with job_in_simulated_cache(machine, Path(directory), trace, faults) as (tree, job):
            curve = run_json(*ways_command(tree, job.pid, SECONDS))
    way_size = curve["allocation"]["way_size"]
    errors = [abs(point["miss_rate"] / lru_miss_rate(trace, point["size"] // way_size) - 1)
              for point in curve["points"]]
    lost = sum(step["lost_readings"] for step in curve["allocation"]["steps"])
    print(f"| {machine}, {ways} ways | {name} | {lost} | {len(errors)} | "
          f"{max(errors[:-1]):.1%} | {errors[-1]:.1%} |", flush=True)
    return len(errors) == ways and max(errors) <= TARGET


def main() -> int:
    print("| Machine | Job | Readings lost | Way counts | Worst error, but the last | The last |")
    print("|---|---|--:|--:|--:|--:|")
    met = [measure("skylake", 11, "loop and random; others idle", made_up_trace(11), f"others=0,{FAULTS}"),
           measure("amd", 16, "loop and random", made_up_trace(16), f"domain=6,{FAULTS}"),
           measure("intel-cdp", 20, "gzip", piece_of("gzip"), FAULTS),
           measure("skylake", 11, "sqlite3", piece_of("sqlite3"), FAULTS),
           measure("amd", 16, "cc1", piece_of("cc1"), f"domain=6,{FAULTS}"),
           measure("skylake", 11, "mawk", piece_of("mawk"), FAULTS)]
    print(f"\nWithin {TARGET:.0%} at every way count: {'yes' if all(met) else 'no'}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
