#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The estimator of the source `lines` on traces of real programs: its footprints beside the exact
ones, and the partitions chosen from its curves as `mrcsim mix` judges them."""
import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lackey_traces
from lines_workloads import HELD_OUT, SECOND, THIRD, trace
from support import BUILD, KIB, run, run_json

Document = dict[str, Any]
Mix = tuple[str, ...]

WINDOWS = (10_000, 100_000, 1_000_000)
ROUND_REFERENCES = 1_200_000
FOOTPRINT_TARGET = 0.25
GAIN_TARGET = 0.8
LEAST_GAIN = 0.005


class Suite(NamedTuple):
    programs: tuple[str, ...]
    families: dict[str, list[Mix]]
    caches: tuple[tuple[int, int], ...]  # Size and ways.
    partition_seeds: range


def in_a_ring(programs: tuple[str, ...], steps: tuple[int, ...], *more: str) -> list[Mix]:
    return [(*(programs[(start + step) % len(programs)] for step in steps), *more)
            for start in range(len(programs))]


def families(programs: tuple[str, ...], step: int, *synthetic: str) -> dict[str, list[Mix]]:
    return {**{f"two programs and a {name}": in_a_ring(programs, (0, step), name)
               for name in synthetic},
            "three programs": in_a_ring(programs, (0, 1, 3))}


# The product's constants were chosen on the first three. The last is only for judging them.
SUITES = {
    "first": Suite(lackey_traces.NAMES, families(lackey_traces.NAMES, 2, "scan"),
                   ((256 * KIB, 16), (512 * KIB, 16), (1024 * KIB, 16)), range(3)),
    "second": Suite(tuple(SECOND),
                    families(tuple(SECOND), 1, "scan", "scan-with-24K-table", "loop-of-600K"),
                    ((240 * KIB, 15), (512 * KIB, 8), (768 * KIB, 12)), range(10, 15)),
    "third": Suite(tuple(THIRD),
                   families(tuple(THIRD), 1, "scan", "scan-with-40K-table", "loop-of-440K"),
                   ((320 * KIB, 10), (512 * KIB, 16), (896 * KIB, 14)), range(20, 25)),
    "held-out": Suite(tuple(HELD_OUT),
                      families(tuple(HELD_OUT), 1, "scan", "scan-with-32K-table", "loop-of-560K"),
                      ((384 * KIB, 12), (640 * KIB, 10), (1024 * KIB, 16)), range(25, 30)),
}


def exact_footprints(name: str) -> np.ndarray:
    """Mean distinct lines in each of WINDOWS, with the trace repeating. A reference is the first
    of its line in as many windows as it is long since the last, but at most the window's length."""
    lines = np.fromfile(trace(name), dtype=np.uint64) // np.uint64(64)
    times = np.argsort(lines, kind="stable")
    first = np.r_[True, lines[times][1:] != lines[times][:-1]]
    gaps = times - np.roll(times, 1)
    gaps[first] = times[first] + len(lines) - times[np.roll(first, -1)]
    return np.array([np.minimum(gaps, window).mean() for window in WINDOWS])


def estimates(name: str, rounds: int, seeds: int, cold: int) -> list[Document]:
    output = run(BUILD / "tests/lines_trace", "--rounds", rounds, "--window", ROUND_REFERENCES,
                 "--seeds", seeds, "--cold", cold, trace(name)).stdout
    return [{**json.loads(line), "name": name} for line in output.splitlines()]


def exact_curve(name: str, block: int) -> Document:
    return {**run_json("mrcsim", "curve", "--json", "--format", "u64", "--block", block,
                       trace(name)), "name": name}


def footprint_errors(curves: list[Document], exact: np.ndarray) -> np.ndarray:
    return np.mean([abs(np.interp(WINDOWS, *np.transpose(curve["footprints"])) / exact - 1)
                    for curve in curves], axis=0)


def column(curve: Document, key: str) -> list[float]:
    return [point[key] for point in curve["points"]]


def coverage(curves: list[Document], exact: Document) -> float:
    """The share of sizes from floor to footprint at which the error bar holds the exact rate."""
    covered = []
    for curve in (curve for curve in curves if "points" in curve):
        sizes = np.linspace(curve["floor"], curve["footprint"], 20)
        rate, error, true = (np.interp(sizes, column(of, "size"), column(of, key)) for of, key
                             in ((curve, "miss_rate"), (curve, "error"), (exact, "miss_rate")))
        covered.append(abs(rate - true) <= error)
    return float(np.mean(covered))


def show_footprints(suite: Suite, curves: dict[str, list[Document]],
                    exact: dict[str, Document]) -> float:
    print("| Program | Hits | " + " | ".join(f"{window:,} references" for window in WINDOWS)
          + " | Rates within the bars |\n|---|--:|--:|--:|--:|--:|")
    rows = []
    for name in suite.programs:
        tries = curves[name]
        rows.append([*footprint_errors(tries, exact_footprints(name)), coverage(tries, exact[name])])
        print(f"| {name} | {np.mean([curve['hits'] for curve in tries]):,.0f} | "
              + " | ".join(f"{value:.0%}" for value in rows[-1]) + " |", flush=True)
    means = np.mean(rows, axis=0)
    print("| mean | | " + " | ".join(f"{value:.0%}" for value in means) + " |")
    print(f"\nMean error of the line footprint: {means[:-1].mean():.1%}\n")
    return means[:-1].mean()


def advise(files: list[Path], size: int, ways: int) -> Document | None:
    """The plan's masks, or None for no partition."""
    plan = run_json("mrcctl", "advise", "partition", "--json", "--size", size, "--ways", ways,
                    *(f"--curve={file}" for file in files))
    groups = [{"jobs": group["jobs"], "mask": group["mask"]} for group in plan["groups"]]
    return {"groups": groups} if len(groups) > 1 else None


def gains(mix: Mix, size: int, ways: int, sets: list[Path]) -> np.ndarray:
    """The share of the shared cache's misses that the plan from each set of curves saves."""
    plans = [json.dumps(advise([directory / name for name in mix], size, ways))
             for directory in sets]
    distinct = sorted({"null", *plans})
    if len(distinct) == 1:
        return np.zeros(len(sets))
    runs = run_json("mrcsim", "mix", "--json", "--format", "u64", "--block", 64, "--size", size,
                    "--ways", ways, "--plans", "-",
                    *(f"{name}={trace(name)}" for name in mix),
                    input=f"[{','.join(distinct)}]")["runs"]
    misses = {distinct[result["plan"]]: result["misses"] for result in runs}
    return np.array([1 - misses[plan] / misses["null"] for plan in plans])


def save(directory: Path, curves: dict[str, Document]) -> Path:
    directory.mkdir()
    for name, curve in curves.items():
        (directory / name).write_text(json.dumps(curve))
    return directory


def show_gains(label: str, table: np.ndarray) -> None:
    exact, pages, estimated = table[:, 0], table[:, 1], table[:, 2:]
    kept = [f"{part.mean() / exact.mean():.0%}" if exact.mean() > LEAST_GAIN else "no gain to keep"
            for part in (estimated, pages)]
    print(f"| {label} | {exact.mean():.1%} | {estimated.mean():.1%} | {pages.mean():.1%} | "
          f"{' | '.join(kept)} | {exact.min():.0%} | {estimated.min():.0%} | {pages.min():.0%} |",
          flush=True)


def show_partitions(suite: Suite, curves: dict[str, list[Document]], exact: dict[str, Document],
                    scratch: Path) -> bool:
    sets = [save(scratch / "exact", exact),
            save(scratch / "pages", {name: exact_curve(name, 4096) for name in curves})]
    sets += [save(scratch / str(seed), {name: tries[seed] for name, tries in curves.items()})
             for seed in suite.partition_seeds]
    print("| Mixes | Gain, exact curves | estimated | by pages | Kept, estimated | by pages | "
          "Worst, exact | estimated | by pages |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    tables = []
    for family, mixes in suite.families.items():
        tables.append(np.array([gains(mix, *cache, sets) for mix in mixes for cache in suite.caches]))
        show_gains(family, tables[-1])
    both = np.concatenate(tables)
    show_gains("all", both)
    return both[:, 2:].mean() >= GAIN_TARGET * both[:, 0].mean() > 0


def judge(suite: Suite, options: argparse.Namespace) -> bool:
    names = sorted({name for mixes in suite.families.values() for mix in mixes for name in mix})
    seeds = max(options.seeds, suite.partition_seeds.stop)
    curves = {name: estimates(name, options.rounds, seeds, options.cold) for name in names}
    exact = {name: exact_curve(name, 64) for name in names}
    met = show_footprints(suite, curves, exact) <= FOOTPRINT_TARGET
    if not options.no_partitions:
        with tempfile.TemporaryDirectory() as scratch:
            met &= show_partitions(suite, curves, exact, Path(scratch))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000, help="1%% of 30 s, at 150 us a round")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--cold", type=int, default=0, help="untouched pages for each touched one")
    parser.add_argument("--no-partitions", action="store_true")
    parser.add_argument("--suite", choices=SUITES, action="append", help="all, by default")
    options = parser.parse_args()
    met = True
    for name in options.suite or SUITES:
        print(f"\n## {name}\n")
        met &= judge(SUITES[name], options)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
