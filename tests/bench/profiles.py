#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Advice for a remembered program, with 1 profile stored and with 10,000.

The program is stopped while advice is asked for, so it cannot be measured. Each command starts
a private daemon, which is included in its time.
"""

import os
import resource
import signal
import statistics
import tempfile
import time
from pathlib import Path

import paced
from storing import exported_profile, write_export
from support import MIB, run, run_json

PROFILES = 10_000
REPEATS = 15


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(*command: object) -> tuple[float, float]:
    """Wall and CPU milliseconds."""
    wall, cpu = time.monotonic(), cpu_seconds()
    run(*command)
    return 1e3 * (time.monotonic() - wall), 1e3 * (cpu_seconds() - cpu)


def compare(title: str, stores: list[Path], *command: object) -> None:
    rounds = [[timed(*command, "--state-dir", store) for store in stores] for _ in range(REPEATS)]
    (wall_1, cpu_1), (wall_n, cpu_n) = (
        [statistics.median(times) for times in zip(*samples)] for samples in zip(*rounds)
    )
    print(f"{title:<24} {wall_1:7.1f} {cpu_1:7.1f} {wall_n:9.1f} {cpu_n:7.1f} {cpu_n / cpu_1:9.2f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, paced.running(paced.Workload(), 900) as process:
        stores = [Path(scratch, "one"), Path(scratch, "many")]
        others = [exported_profile(f"job{i}.service", 1 + i) for i in range(PROFILES - 1)]
        export = write_export(Path(scratch, "export.json"), others)
        _, cpu = timed("mrcctl", "profiles", "import", "--state-dir", stores[1], export)
        target = "--pid", process.pid, "--json"
        for store in stores:
            run("mrcctl", "curve", *target, "--duration", "2s", "--state-dir", store)
        listed = run_json("mrcctl", "profiles", "--json", "--state-dir", stores[1])["profiles"]
        mib = (stores[1] / "profiles.db").stat().st_size / MIB
        print(f"{len(listed):,} profiles in {mib:.0f} MiB, imported in {cpu / 1e3:.1f} CPU s\n")

        os.kill(process.pid, signal.SIGSTOP)
        try:
            advise = "mrcctl", "advise", "memory"
            assert "remembered" in run_json(*advise, *target, "--state-dir", stores[1])["jobs"][0]
            print(f"{'median ms':<24} {'1: wall':>7} {'CPU':>7} {'all: wall':>9} {'CPU':>7} CPU ratio")
            compare("advise memory --pid", stores, *advise, *target)
            compare("advise memory --profile", stores, *advise, "--profile", "paced")
            compare("... with --since 7d", stores, *advise, "--profile", "paced", "--since", "7d")
        finally:
            os.kill(process.pid, signal.SIGCONT)


if __name__ == "__main__":
    main()
