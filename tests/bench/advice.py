#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Judges mrcctl's predictions and advice by exact simulation with mrcsim mix, and times it.

    make bench-advice ARGS='predict schedule partition speed'
"""
import argparse
import hashlib
import itertools
import json
import random
import resource
import statistics
import sys
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, Sequence

import numpy as np

import lackey_traces
from support import BUILD, KIB, MIB, run, run_json

WORK = BUILD / "bench" / "advice"
LINE = 64
LENGTH = lackey_traces.DATA_REFERENCES
REAL = lackey_traces.NAMES
Mix = Sequence[str]
Json = dict[str, Any]


def synthetic(parts: Sequence[tuple[str, int, float]]) -> np.ndarray:
    """Each part is (pattern, KiB, share of references); the other references hit a few lines."""
    rng = np.random.default_rng(1)
    lines = rng.integers(0, 16, LENGTH)
    shares = [share for _, _, share in parts]
    choice = rng.choice(len(parts) + 1, LENGTH, p=[*shares, 1 - sum(shares)])
    start = 16
    for index, (pattern, kib, _) in enumerate(parts):
        count, span = int((choice == index).sum()), kib * KIB // LINE
        steps = np.arange(count) % span if pattern == "loop" else rng.integers(0, span, count)
        lines[choice == index] = start + steps
        start += span
    return (lines * LINE).astype("<u8")


SYNTHETIC = {
    "loop": [("loop", 90, 0.10)],
    "bigloop": [("loop", 340, 0.15)],
    "cliffs": [("loop", 20, 0.05), ("loop", 170, 0.05)],
    "uniform": [("uniform", 400, 0.08)],
    "stream": [("loop", 64 * 1024, 0.125)],
}


def trace(name: str) -> Path:
    if name in REAL:
        return lackey_traces.u64(name)
    path = WORK / f"{name}.u64"
    if not path.exists():
        synthetic(SYNTHETIC[name]).tofile(path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return path


def curve(name: str) -> Path:
    path = WORK / f"{name}.json"
    if not path.exists():
        run("mrcsim", "curve", trace(name), "--format", "u64", "--block", LINE, "-o", path)
    return path


def ask(mix: Mix, *words: object) -> Json:
    files = [word for name in mix for word in ("--curve", curve(name))]
    return run_json("mrcctl", *words, "--json", *files)


def simulate(mix: Mix, plans: Sequence[Json]) -> list[float]:
    """The miss ratio under each plan. Ask for many at once: loading costs as much as three."""
    def path(plan: Json) -> Path:
        key = json.dumps([mix, plan], sort_keys=True)
        return WORK / f"run-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    if missing := {path(plan): plan for plan in plans if not path(plan).exists()}:
        runs = run_json("mrcsim", "mix", *(f"{name}={trace(name)}" for name in mix), "--format",
                        "u64", "--block", LINE, "--json", "--plans", "-",
                        input=json.dumps(list(missing.values())), timeout=3600)["runs"]
        for target, result in zip(missing, runs, strict=True):
            target.write_text(repr(result["miss_ratio"]))
    return [float(path(plan).read_text()) for plan in plans]


def unplanned(size: int, quantum: int = 0) -> Json:
    return {"kind": "quantum", "size": size, **({"quantum": quantum} if quantum else {})}


def mixes(names: Sequence[str], jobs: int, count: int, seed: int, cliffs: bool = False) -> list[Mix]:
    """Mixes drawn at random; with cliffs, from those with both real and synthetic jobs."""
    pool = [mix for mix in itertools.combinations(names, jobs)
            if not cliffs or 0 < sum(name in REAL for name in mix) < jobs]
    return random.Random(seed).sample(pool, count)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(headings) + " |\n|" + "---|" * len(headings))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()


def verdict(claim: str, met: bool) -> bool:
    print(f"{'MET' if met else 'MISSED'}: {claim}\n", flush=True)
    return met


def turns(quantum: int) -> list[object]:
    return ["--quantum", quantum] if quantum else []


def prediction_errors(mix: Mix, cases: Sequence[tuple[int, int]]) -> list[list[float]]:
    """For each size and quantum, the relative error of the model and of ignoring the other jobs."""
    truths = simulate(mix, [unplanned(size, quantum) for size, quantum in cases])
    answers = [ask(mix, "predict", "--size", size, *turns(quantum)) for size, quantum in cases]
    return [[abs(answer[key] / truth - 1) for key in ("miss_rate", "alone_miss_rate")]
            for answer, truth in zip(answers, truths)]


def bench_predict() -> bool:
    sizes, quanta = [32 * KIB, 64 * KIB, 128 * KIB, 256 * KIB, 512 * KIB, MIB], [0, 10_000, 200_000]
    families = {"real": mixes(REAL, 2, 4, 1) + mixes(REAL, 3, 8, 1) + mixes(REAL, 4, 4, 1),
                "with cliffs": mixes([*REAL, *SYNTHETIC], 3, 8, 1, cliffs=True)}
    rows, means, everything = [], {}, []
    for family, members in families.items():
        errors = np.array([prediction_errors(mix, list(itertools.product(sizes, quanta)))
                           for mix in members]).reshape(-1, len(quanta), 2)
        model = errors[:, :, 0]
        means[family] = model.mean()
        everything += list(model.flat)
        rows.append([family, model.size, *(f"{e:.1%}" for e in model.mean(axis=0)),
                     f"{model.mean():.1%}", f"{model.max():.0%}", f"{errors[:, :, 1].mean():.0%}"])
    table(["Mixes", "Cases", "At once", "Turns of 10,000", "Turns of 200,000", "Mean", "Worst",
           "Ignoring the others"], rows)
    return verdict(f"mean error {statistics.mean(everything):.1%} (at most 6%, in each family too)",
                   max(means.values()) <= 0.06)


def groupings(names: Mix) -> Iterator[list[list[str]]]:
    if not names:
        yield []
        return
    for count in range(len(names)):
        for others in itertools.combinations(names[1:], count):
            for rest in groupings([name for name in names[1:] if name not in others]):
                yield [[names[0], *others], *rest]


CPUS, SLICE = 3, 100_000
SCHEDULE_SIZES = [64 * KIB, 128 * KIB, 256 * KIB, 512 * KIB, 768 * KIB, MIB]
SCHEDULE_MIXES = [("bzip2", "gzip", "xz", "sort", "cc1", "sqlite3"),
                  ("gzip", "xz", "sort", "cc1", "sqlite3", "mawk"),
                  ("bzip2", "gzip", "mawk", "loop", "cliffs", "stream")]


def schedule_row(mix: Mix, size: int, miss_cost: int) -> tuple[list[str], float]:
    """With free misses the ten full schedules are compared by misses; else all, by idle time."""
    def lost(slices: list[list[str]], miss_ratio: float) -> float:
        return (miss_ratio * (miss_cost or 1) + len(slices) * CPUS / len(mix) - 1)

    def judge(schedules: Sequence[list[list[str]]]) -> list[float]:
        ratios = simulate(mix, [{"size": size, "quantum": SLICE, "cpus": CPUS, "slices": slices}
                                for slices in schedules])
        return [lost(slices, ratio) for slices, ratio in zip(schedules, ratios)]

    schedules = [slices for slices in groupings(mix) if max(map(len, slices)) <= CPUS]
    full = judge([slices for slices in schedules if len(slices) == 2])
    # Sharing never lowers a job's misses under LRU, so some schedules need no simulating.
    least = statistics.mean(simulate([name], [unplanned(size)])[0] for name in mix)
    best = min(full)
    for count in range(3, len(mix) + 1):
        best = min([best, *judge([slices for slices in schedules
                                  if len(slices) == count and lost(slices, least) < best])])
    advised = [ask(mix, "advise", "schedule", "--size", size, "--cpus", CPUS, "--quantum", SLICE,
                   "--miss-cost", miss_cost, "--method", method)["slices"]
               for method in ("best", "greedy", "balance")]
    costs = [*judge(advised), statistics.mean(full), max(full)]
    return ([f"{size // KIB}K", f"{best:.3f}" if miss_cost else f"{best:.3%}",
             *(f"+{cost / best - 1:.1%}" for cost in costs)], costs[0] / best - 1)


def bench_schedule() -> bool:
    worst = 0.0
    for mix, miss_cost in [*((mix, 0) for mix in SCHEDULE_MIXES), (SCHEDULE_MIXES[2], 20)]:
        print(", ".join(mix) + (f": idle time for each reference, when a miss costs {miss_cost}"
                                if miss_cost else ": miss ratio with all CPUs busy"))
        rows = [schedule_row(mix, size, miss_cost) for size in SCHEDULE_SIZES]
        table(["Size", "Best of all", "Advised", "Greedy", "Balanced", "Average", "Worst"],
              [row for row, _ in rows])
        worst = max(worst, *(excess for _, excess in rows))
    return verdict(f"schedules are at worst {worst:.1%} above the best (at most 2%)", worst <= 0.02)


WAYS = 8


def in_ways(size: int, ways: int, quantum: int) -> Json:
    return {**unplanned(size // WAYS * ways, quantum), "cache": {"ways": ways}}


def best_split(mix: Mix, size: int, quantum: int) -> float:
    """The least miss ratio over all groupings and widths. Groups in ways of their own cannot
    affect each other, so each is simulated alone, in a cache of the same sets."""
    def misses(group: list[str]) -> list[float]:
        plans = [in_ways(size, ways, quantum if len(group) > 1 else 0) for ways in range(1, WAYS)]
        return [0, *(ratio * len(group) / len(mix) for ratio in simulate(tuple(group), plans))]

    best = 1.0
    for groups in (groups for groups in groupings(mix) if len(groups) > 1):
        tables = [misses(group) for group in groups]
        for cuts in itertools.combinations(range(1, WAYS), len(groups) - 1):
            best = min(best, sum(by_ways[high - low] for by_ways, low, high
                                 in zip(tables, [0, *cuts], [*cuts, WAYS])))
    return best


def way_counters(name: str, size: int) -> Path:
    path = WORK / f"{name}.{size}.json"
    if not path.exists():
        shapes = ",".join(f"{size // WAYS * ways}:{ways}" for ways in range(1, WAYS + 1))
        run("mrcsim", "curve", trace(name), "--format", "u64", "--block", LINE, "--shapes", shapes,
            "-o", path)
    return path


def partition_case(mix: Mix, size: int, quantum: int, counted: bool) -> Json:
    counters = [word for name in mix if counted
                for word in ("--way-counters", way_counters(name, size))]
    plan = ask(mix, "advise", "partition", "--size", size, "--ways", WAYS, *turns(quantum),
               *counters)
    whole = in_ways(size, WAYS, quantum)
    groups = [{"jobs": group["jobs"], "mask": group["mask"]} for group in plan["groups"]]
    shared, advised = simulate(mix, [whole, {**whole, "groups": groups} if groups[1:] else whole])
    return {"case": f"{'+'.join(mix)} in {size // KIB}K" + (" in turns" if quantum else ""),
            "divided": plan["worthwhile"], "over_lru": advised / shared - 1,
            "over_best": advised / min(shared, best_split(mix, size, quantum)) - 1}


def judge_partitions(counted: bool) -> bool:
    real = mixes(REAL, 2, 4, 2) + mixes(REAL, 3, 5, 2)
    cliffs = mixes([*REAL, *SYNTHETIC], 2, 4, 2, True) + mixes([*REAL, *SYNTHETIC], 3, 5, 2, True)
    families = {"real, at once": (real, 0), "with cliffs, at once": (cliffs, 0),
                "real, turns of 50,000": (real[2:6], 50_000),
                "with cliffs, turns of 50,000": (cliffs[2:6], 50_000)}
    rows, cases = [], []
    for family, (members, quantum) in families.items():
        found = [partition_case(mix, size, quantum, counted) for mix in members
                 for size in (128 * KIB, 256 * KIB, 512 * KIB)]
        over_lru, over_best = ([case[key] for case in found] for key in ("over_lru", "over_best"))
        rows.append([family, len(found), sum(case["divided"] for case in found),
                     f"{max(over_lru):+.1%}", f"{max(over_best):+.1%}",
                     f"{statistics.mean(over_best):+.1%}", f"{0 - min(over_lru):.1%}"])
        cases += found
    table(["With way counters" if counted else "From curves alone", "Cases", "Divided",
           "Worst against LRU", "Worst against the best split", "Mean against the best split",
           "Best gain"], rows)
    misses = [case for case in cases if case["over_lru"] > 0.01 or case["over_best"] > 0.03]
    for case in misses:
        print(f"{case['case']}: {case['over_lru']:+.1%} against LRU, "
              f"{case['over_best']:+.1%} against the best split")
    return verdict(f"{len(cases) - len(misses)} of {len(cases)} partitions are within 1% of LRU "
                   "and 3% of the best split (all)", not misses)


def bench_partition() -> bool:
    return all([judge_partitions(counted) for counted in (True, False)])


def varied_curves(count: int) -> list[object]:
    """The measured curves, each stretched and scaled at random, so that no two jobs are alike."""
    rng, words = random.Random(3), []
    originals = [json.loads(curve(name).read_text()) for name in [*REAL, *SYNTHETIC]]
    for index in range(count):
        doc, stretch, scale = dict(rng.choice(originals)), rng.randint(1, 16), rng.uniform(0.3, 1)
        doc["phases"] = {**doc["phases"], "sizes": [size * stretch for size in doc["phases"]["sizes"]]}
        doc.update(name=f"job{index}", floor=doc["floor"] * stretch,
                   footprint=doc["footprint"] * stretch,
                   points=[{**point, "size": point["size"] * stretch,
                            "miss_rate": point["miss_rate"] * scale,
                            "miss_ratio": point["miss_rate"] * scale} for point in doc["points"]])
        (WORK / f"job{index}.json").write_text(json.dumps(doc))
        words += ["--curve", WORK / f"job{index}.json"]
    return words


def cpu_seconds(*argv: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(*argv)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def bench_speed() -> bool:
    counts, files = (64, 256, 1000), varied_curves(1000)
    commands = ["predict", "advise memory", "advise quantum", "advise partition --ways 20",
                "advise partition --ways 20 --quantum 100000",
                "advise schedule --cpus 8 --quantum 1000000 --miss-cost 100",
                "advise schedule --cpus 64 --domains 8 --quantum 1000000 --miss-cost 100"]
    times = {command: [cpu_seconds("mrcctl", *command.split(), "--size", "32M", "--json",
                                   *files[:2 * count]) for count in counts]
             for command in commands}
    table(["CPU time of mrcctl, reading included", *(f"{count} jobs" for count in counts), "Growth"],
          [[command, *(f"{1000 * seconds:.0f} ms" for seconds in row),
            f"n^{np.log(row[-1] / row[0]) / np.log(counts[-1] / counts[0]):.2f}"]
           for command, row in times.items()])
    few, many = (max(row[index] for row in times.values()) for index in (0, -1))
    return verdict(f"64 jobs take {1000 * few:.0f} ms (under 100), and 1,000 take {many:.2f} s "
                   "(under 5)", few < 0.1 and many < 5)


PARTS: dict[str, Callable[[], bool]] = {"predict": bench_predict, "schedule": bench_schedule,
                                        "partition": bench_partition, "speed": bench_speed}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--reuse", action="store_true",
                        help="keep the curves and simulations of an earlier run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    WORK.mkdir(parents=True, exist_ok=True)
    for path in [] if args.reuse else list(WORK.iterdir()):
        path.unlink()
    return 0 if all([PARTS[part]() for part in args.parts or PARTS]) else 1


if __name__ == "__main__":
    sys.exit(main())
