# SPDX-License-Identifier: GPL-2.0
"""Advised sizes against the least memory limit under which Linux really meets a refault target.

Each program is measured, unconstrained, in a 6.12 guest. The same work then runs under a series of
limits, with the classic and the multi-generation LRU. What has been run is kept in the results file
and not repeated, so the benchmark can be run in pieces, and a change to the advice judged in seconds.
"""
import argparse
import json
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from reclaim_jobs import EXPERIMENTS, HELD_OUT, JOBS, TUNING, advice_for, directory_of
from support import BUILD, MIB, ROOT, run

LRUS = ("classic", "multi-gen")
SOURCES = ("kmod", "sampled")
SETS = {"tuning": TUNING, "held-out": HELD_OUT, "experiments": EXPERIMENTS}
# Refaults a CPU second. At 100 us each, they slow a job by 5% and by 50%.
RATES = (500, 5000)
TOLERANCE = 0.1

Step = tuple[str, str, str]
Results = dict[Step, Any]


def load(path: Path) -> Results:
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {(name, lru, what): result for name, lru, what, result in rows}


def measure(steps: list[Step], path: Path) -> None:
    with tempfile.TemporaryDirectory(dir="/var/tmp") as directory, path.open("a") as output:
        inputs, disk, swap = (Path(directory, name) for name in ("inputs", "disk", "swap"))
        Path(directory).chmod(0o755)
        for name in {directory_of(step[0]) for step in steps}:
            (inputs / name).mkdir(parents=True)
            JOBS[name].write(inputs / name)
        run("/sbin/mkfs.ext4", "-q", "-b", 4096, "-E", "lazy_itable_init=0", "-d", inputs, disk, "3G",
            timeout=600)
        run("truncate", "-s", "1G", swap)
        options = [f"--qemu={word}" for file in (disk, swap)
                  for word in ("-drive", f"file={file},format=raw,if=virtio,cache=unsafe")]
        # With ERMS the guest would copy and clear memory a byte at a time.
        options += ["--qemu=-cpu", "--qemu=max,la57=off,cx16=off,erms=off,fsrm=off"]
        subprocess.run(
            [str(ROOT / "tests/vm/run"), "--kernel=6.12", "--cpus=1", "--steady-clock", "--swap=1G",
             "--timeout=6h", "--append=slub_debug=-", *options, "--", "env", f"PYTHONPATH={ROOT}/tests",
             "/usr/bin/python3", str(Path(__file__).with_name("reclaim_guest.py")),
             json.dumps({"steps": steps, "rates": RATES})], stdout=output, check=True)


def least_limit(runs: list[dict[str, Any]], rate: float) -> float:
    """The first run had no limit. Between two runs that finished, refaults are taken to be linear."""
    allowed = rate * runs[0]["cpu_seconds"]
    good = min((r for r in runs if r["finished"] and r["refaults"] <= allowed), key=lambda r: r["limit"])
    bad = max((r for r in runs if r["limit"] < good["limit"]), key=lambda r: r["limit"])
    along = (allowed - good["refaults"]) / (bad["refaults"] - good["refaults"]) if bad["finished"] else 0
    return float(good["limit"] - along * (good["limit"] - bad["limit"]))


def plain_size(curve: dict[str, Any], refault_rate: float) -> float:
    """Where the curve, as it was measured, falls to the rate."""
    rate, points = refault_rate + curve["first_touch_rate"], curve["points"]
    for left, right in zip(points, points[1:]):
        if left["miss_rate"] > rate >= right["miss_rate"]:
            part = (left["miss_rate"] - rate) / (left["miss_rate"] - right["miss_rate"])
            return float(left["size"] + part * (right["size"] - left["size"]))
    return float(points[0 if points[0]["miss_rate"] <= rate else -1]["size"])


def curve_of(results: Results, name: str, source: str, lru: str) -> dict[str, Any]:
    """With no limit neither LRU has anything to do, so one measurement serves for both."""
    curve: dict[str, Any] = results[name, LRUS[1], source]["curve"]
    return curve | {"memory": curve["memory"] | {"multi_gen": lru != "classic"}}


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_sizes(results: Results, names: list[str]) -> None:
    """Each cell has the classic LRU, and then the multi-generation LRU."""
    titles = ["plain LRU", *(f"{source} {key}" for source in SOURCES for key in ("estimate", "size"))]
    gaps: dict[str, list[float]] = {title: [] for title in titles}
    print_row("Job", "Refaults", "Least limit, MiB", *titles)
    for name in names:
        for rate in RATES:
            least = [least_limit(results[name, lru, "limits"], rate) for lru in LRUS]
            for lru, limit in zip(LRUS, least):
                curves = [curve_of(results, name, source, lru) for source in SOURCES]
                plans = [advice_for(curve, rate) for curve in curves]
                sizes = [plain_size(curves[0], rate),
                         *(plan[key] for plan in plans for key in ("estimate", "size"))]
                for title, size in zip(titles, sizes):
                    gaps[title].append(size / limit - 1)
            print_row(name, f"{rate:,}", " / ".join(f"{limit / MIB:.0f}" for limit in least),
                      *(" / ".join(f"{gap:+.0%}" for gap in gaps[title][-2:]) for title in titles))
    print_row("Within 10%", "", f"of {len(gaps[titles[0]])}",
              *(sum(abs(gap) <= TOLERANCE for gap in column) for column in gaps.values()))
    print_row("Too small", "", "", *(sum(gap < 0 for gap in column) for column in gaps.values()))
    print_row("Median", "", "", *(f"{statistics.median(column):+.0%}" for column in gaps.values()))


def print_others(results: Results, names: list[str]) -> None:
    """Against the least limit for the first target, under the multi-generation LRU."""
    print_row("Job", "Resident", "Working set", "Prober", "Its time", "Its stall", "mrcd", "Its time",
              "Its stall")
    for name in names:
        runs = results[name, LRUS[1], "limits"]
        least, watched = least_limit(runs, RATES[0]), results[name, LRUS[1], SOURCES[-1]]
        watched = watched | {"size": advice_for(watched["curve"], RATES[0])["size"]}
        print_row(name, *(f"{runs[0][key] / least - 1:+.0%}" for key in ("resident", "working_set")),
                  *(cell for way in (results[name, LRUS[1], "prober"], watched) for cell in (
                      f"{way['size'] / least - 1:+.0%}", f"{way['seconds']:.0f} s",
                      f"{way['stall_seconds']:.2f} s")))


def print_experiments(results: Results, names: list[str]) -> None:
    """The estimates are from the module's curve of the tuning job, with only that setting changed."""
    print_row("Job", *(f"{title} at {rate:,}" for rate in RATES for title in ("Least limit", "Estimate")))
    for name in sorted({*names, *map(directory_of, names)}):
        curve, job = curve_of(results, directory_of(name), SOURCES[0], LRUS[1]), JOBS[name]
        curve["memory"] |= {"read_ahead": job.read_ahead_kb << 10,
                            "swap_available": 0 if job.swap == "none" else 1024 * MIB}
        print_row(name, *(f"{size / MIB:.1f}" for rate in RATES for size in (
            least_limit(results[name, LRUS[1], "limits"], rate), advice_for(curve, rate)["estimate"])))


def steps_for(name: str) -> list[Step]:
    if name in EXPERIMENTS:
        return [(name, LRUS[1], "limits"), *((directory_of(name), LRUS[1], what)
                                             for what in ("limits", SOURCES[0]))]
    return [*((name, lru, "limits") for lru in LRUS),
            *((name, LRUS[1], what) for what in (*SOURCES, "prober"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", default=",".join(SETS), help=f"some of {','.join([*SETS, *JOBS])}")
    parser.add_argument("--results", type=Path, default=BUILD / "bench/reclaim.jsonl")
    parser.add_argument("--again", default="", help="sources, 'limits' or 'prober', to run again")
    parser.add_argument("--only", help="run only these, and print nothing")
    args = parser.parse_args()
    names = [name for word in args.jobs.split(",") for name in SETS.get(word, [word])]
    run(ROOT / "packaging/install-deps", "reclaim", "bench-services", "bench-reclaim")
    args.results.parent.mkdir(parents=True, exist_ok=True)

    known = load(args.results)
    steps = [step for step in dict.fromkeys(step for name in names for step in steps_for(name))
             if step not in known or step[2] in args.again.split(",")]
    if steps := [step for step in steps if not args.only or step[2] in args.only.split(",")]:
        measure(steps, args.results)
    results = load(args.results)
    for title, members in () if args.only else SETS.items():
        if chosen := [name for name in names if name in members]:
            print(f"\n{title}\n")
            for table in [print_experiments] if members is EXPERIMENTS else [print_sizes, print_others]:
                table(results, chosen)
                print()


if __name__ == "__main__":
    main()
