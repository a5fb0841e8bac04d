#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The estimator of the source `lines` on traces of real programs: its footprints beside the exact
ones, and the partitions chosen from its curves as `mrcsim mix` judges them."""
import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import lackey_traces
from support import BUILD, KIB, run, run_json

Document = dict[str, Any]

WINDOWS = (10_000, 100_000, 1_000_000)
ROUND_REFERENCES = 1_200_000
CACHE_SIZES = (256 * KIB, 512 * KIB, 1024 * KIB)
WAYS = 16
PARTITION_SEEDS = 3
FOOTPRINT_TARGET = 0.25
GAIN_TARGET = 0.8
LEAST_GAIN = 0.005


def trace(name: str) -> Path:
    """That of a real program, or "scan": a pass over a large array, a word at a time."""
    if name != "scan":
        return lackey_traces.u64(name)
    path = BUILD / "scan.u64"
    if not path.exists():
        (8 * np.arange(lackey_traces.DATA_REFERENCES, dtype="<u8") + 4096).tofile(path)
    return path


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


def show_footprints(curves: dict[str, list[Document]], exact: dict[str, Document]) -> float:
    print("| Program | Hits | " + " | ".join(f"{window:,} references" for window in WINDOWS)
          + " | Rates within the bars |\n|---|--:|--:|--:|--:|--:|")
    rows = []
    for name in lackey_traces.NAMES:
        tries = curves[name]
        rows.append([*footprint_errors(tries, exact_footprints(name)), coverage(tries, exact[name])])
        print(f"| {name} | {np.mean([curve['hits'] for curve in tries]):,.0f} | "
              + " | ".join(f"{value:.0%}" for value in rows[-1]) + " |", flush=True)
    means = np.mean(rows, axis=0)
    print("| mean | | " + " | ".join(f"{value:.0%}" for value in means) + " |")
    print(f"\nMean error of the line footprint: {means[:-1].mean():.1%}\n")
    return means[:-1].mean()


def advise(files: list[Path], size: int) -> Document | None:
    """The plan's masks, or None for no partition."""
    plan = run_json("mrcctl", "advise", "partition", "--json", "--size", size, "--ways", WAYS,
                    *(f"--curve={file}" for file in files))
    groups = [{"jobs": group["jobs"], "mask": group["mask"]} for group in plan["groups"]]
    return {"groups": groups} if len(groups) > 1 else None


def gains(mix: tuple[str, ...], size: int, sets: list[Path]) -> np.ndarray:
    """The share of the shared cache's misses that the plan from each set of curves saves."""
    plans = [json.dumps(advise([directory / name for name in mix], size)) for directory in sets]
    distinct = sorted({"null", *plans})
    if len(distinct) == 1:
        return np.zeros(len(sets))
    runs = run_json("mrcsim", "mix", "--json", "--format", "u64", "--block", 64, "--size", size,
                    "--ways", WAYS, "--plans", "-",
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
          f"{' | '.join(kept)} | {estimated.min():.0%} | {pages.min():.0%} |", flush=True)


def show_partitions(curves: dict[str, list[Document]], exact: dict[str, Document],
                    scratch: Path) -> bool:
    sets = [save(scratch / "exact", exact),
            save(scratch / "pages", {name: exact_curve(name, 4096) for name in curves})]
    sets += [save(scratch / str(seed), {name: tries[seed] for name, tries in curves.items()})
             for seed in range(PARTITION_SEEDS)]
    ring = lackey_traces.NAMES * 2
    starts = range(len(lackey_traces.NAMES))
    families = {"two programs and a scan": [(ring[i], ring[i + 2], "scan") for i in starts],
                "three programs": [(ring[i], ring[i + 1], ring[i + 3]) for i in starts]}
    print("| Mixes | Gain, exact curves | estimated | by pages | Kept, estimated | by pages | "
          "Worst, estimated | by pages |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    tables = []
    for family, mixes in families.items():
        tables.append(np.array([gains(mix, size, sets) for mix in mixes for size in CACHE_SIZES]))
        show_gains(family, tables[-1])
    both = np.concatenate(tables)
    show_gains("all", both)
    return both[:, 2:].mean() >= GAIN_TARGET * both[:, 0].mean() > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000, help="1%% of 30 s, at 150 us a round")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--cold", type=int, default=0, help="untouched pages for each touched one")
    parser.add_argument("--no-partitions", action="store_true")
    options = parser.parse_args()
    curves = {name: estimates(name, options.rounds, options.seeds, options.cold)
              for name in [*lackey_traces.NAMES, "scan"]}
    exact = {name: exact_curve(name, 64) for name in curves}
    met = show_footprints(curves, exact) <= FOOTPRINT_TARGET
    if not options.no_partitions:
        with tempfile.TemporaryDirectory() as scratch:
            met &= show_partitions(curves, exact, Path(scratch))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
