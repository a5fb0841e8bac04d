# SPDX-License-Identifier: GPL-2.0
"""Advised sizes against the least memory limit under which Linux really meets a refault target.

Each program is measured once, unconstrained, in a 6.12 guest with swap on zram. The same work then
runs under a series of limits, with the classic and the multi-generation LRU. What has been run is
kept in the results file and not repeated, so that a change to the advice is judged in seconds.
"""
import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from reclaim_jobs import JOBS, USUAL_JOBS, advised_size, write_inputs
from support import BUILD, MIB, ROOT, run

LRUS = ("classic", "multi-gen")
SOURCES = ("kmod", "kmod --no-thp", "procfs")
OTHERS = ("resident", "clear_refs", "damon")
# Refaults a CPU second. At 100 us each, they slow a job by 5% and by 50%.
RATES = (500, 5000)
TOLERANCE = 0.1

Results = dict[tuple[str, str, str], Any]


def load(path: Path) -> Results:
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {(name, lru, what): result for name, lru, what, result in rows}


def measure(steps: list[tuple[str, str, str]], thp: str, path: Path) -> None:
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory, path.open("a") as output:
        inputs, disk = Path(directory, "inputs"), Path(directory, "disk")
        inputs.mkdir()
        write_inputs(inputs)
        run("/sbin/mkfs.ext4", "-q", "-b", 4096, "-d", inputs, disk, "256M")
        subprocess.run(
            [str(ROOT / "tests/vm/run"), "--kernel=6.12", "--cpus=1", "--steady-clock", "--swap=1G",
             "--timeout=3h", "--append=slub_debug=-", "--qemu=-drive",
             f"--qemu=file={disk},format=raw,if=virtio", "--", "env", f"PYTHONPATH={ROOT}/tests",
             "/usr/bin/python3", str(Path(__file__).with_name("reclaim_guest.py")),
             json.dumps({"steps": steps, "rates": RATES, "thp": thp})], stdout=output, check=True)


def least_limit(runs: list[dict[str, Any]], rate: float) -> float:
    """The first run was the unconstrained one."""
    allowed = rate * runs[0]["cpu_seconds"]
    return float(min(r["limit"] for r in runs if r["finished"] and r["refaults"] <= allowed))


def plain_size(curve: dict[str, Any], refault_rate: float) -> float:
    """Where the curve, as it was measured, falls to the rate."""
    rate, points = refault_rate + curve["first_touch_rate"], curve["points"]
    for left, right in zip(points, points[1:]):
        if left["miss_rate"] > rate >= right["miss_rate"]:
            part = (left["miss_rate"] - rate) / (left["miss_rate"] - right["miss_rate"])
            return float(left["size"] + part * (right["size"] - left["size"]))
    return float(points[0 if points[0]["miss_rate"] <= rate else -1]["size"])


def size_from(results: Results, name: str, lru: str, monitor: str, rate: float) -> float:
    if monitor == "plain":
        return plain_size(results[name, lru, "kmod --no-thp"]["curve"], rate)
    if monitor in SOURCES:
        return advised_size(results[name, lru, monitor]["curve"], rate)
    return float(results[name, LRUS[1], monitor]["size"])


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_sizes(results: Results, names: list[str], lru: str, rate: float) -> None:
    gaps: dict[str, list[float]] = {monitor: [] for monitor in ("plain", *SOURCES, *OTHERS)}
    print(f"\nAt most {rate:,} refaults a CPU second, {lru} LRU\n")
    print_row("", "Least limit, MiB", *gaps)
    for name in names:
        least = least_limit(results[name, lru, "limits"], rate)
        for monitor, column in gaps.items():
            column.append(size_from(results, name, lru, monitor, rate) / least - 1)
        print_row(name, f"{least / MIB:.1f}", *(f"{column[-1]:+.0%}" for column in gaps.values()))
    print_row("Within 10%", "", *(sum(abs(gap) <= TOLERANCE for gap in column)
                                  for column in gaps.values()))
    print_row("Over 10% short", "", *(sum(gap < -TOLERANCE for gap in column)
                                      for column in gaps.values()))


def print_costs(results: Results, names: list[str]) -> None:
    print("\nThe monitor's CPU time, as a share of the job's\n")
    print_row("", "Job, CPU s", *SOURCES, *OTHERS)
    for name in names:
        job = results[name, LRUS[1], "limits"][0]["cpu_seconds"]
        print_row(name, f"{job:.1f}", *(f"{results[name, LRUS[1], monitor]['cpu_seconds'] / job:.2%}"
                                        for monitor in SOURCES + OTHERS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", default=",".join(USUAL_JOBS),
                        help=f"some of {','.join(JOBS)}")
    parser.add_argument("--thp", choices=("always", "never"), default="always",
                        help="transparent huge pages in the guest")
    parser.add_argument("--results", type=Path, help="default: in build/bench")
    parser.add_argument("--again", default="", help="monitors, or 'limits', to run again")
    args = parser.parse_args()
    names = args.jobs.split(",")
    run(ROOT / "packaging/install-deps", "reclaim")
    path = args.results or BUILD / f"bench/reclaim-{args.thp}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)

    steps = [(name, lru, what) for name in names for lru in LRUS for what in (*SOURCES, "limits")]
    steps += [(name, LRUS[1], monitor) for name in names for monitor in OTHERS]
    known = load(path)
    if steps := [step for step in steps if step not in known or step[2] in args.again.split(",")]:
        measure(steps, args.thp, path)
    results = load(path)
    for rate in RATES:
        for lru in LRUS:
            print_sizes(results, names, lru, rate)
    print_costs(results, names)


if __name__ == "__main__":
    main()
