# SPDX-License-Identifier: GPL-2.0
"""Three models of jobs that take turns, judged by simulation on the same real mixes."""
import collections
import functools
import itertools
import statistics
import tempfile
from pathlib import Path
from typing import Any

from studies import listed, on_addresses, print_heading, print_row
from support import run_json

MIXES = (("bzip2", "cc1", "gzip"), ("cc1", "sort", "xz"), ("gzip", "mawk", "sqlite3"),
         ("bzip2", "sort", "xz"))
SIZES, QUANTA, BLOCK = (32 << 10, 128 << 10, 512 << 10), (10_000, 200_000), 64
GRANULE = 10_000  # The default of mrcsim model.
WAYS = {"Direct-mapped": 1, "2 ways": 2, "8 ways": 8, "Fully associative": 0}


def cache(ways: int) -> list[object]:
    return ["--sizes", listed(SIZES), *(["--ways", ways] if ways else [])]


@functools.cache
def susceptibility(name: str, ways: int, quantum: int) -> Any:
    return on_addresses("switches", [name], BLOCK, *cache(ways), "--intensity", 1 / quantum)["points"]


def footprint(mix: tuple[str, ...], size: int, quantum: int, ways: int, curves: Path) -> float:
    """The model knows no sets, but it can be given curves of caches that have them."""
    jobs: list[object] = []
    for name in mix:
        path = curves / f"{name}.{ways}.json"
        if not path.exists():
            on_addresses("curve", [name], BLOCK, "-o", path, *(["--ways", ways] if ways else []))
        jobs += ["--curve", path]
    return float(run_json("mrcctl", "predict", "--size", size, "--quantum", quantum, *jobs, "--json")["miss_rate"])


def predictions(mix: tuple[str, ...], ways: int, quantum: int, curves: Path) -> list[dict[str, float]]:
    """For each size, the simulated miss ratio and each model's."""
    turns = [*cache(ways), "--quantum", quantum]
    book = on_addresses("model", mix, BLOCK, *turns)["runs"]
    # The flushed share depends on what the others bring in during whole turns.
    by_slice = book if quantum == GRANULE else on_addresses(
        "model", mix, BLOCK, *turns, "--granule", quantum, "--no-simulation")["runs"]
    rows = []
    for index, size in enumerate(SIZES):
        points = [susceptibility(name, ways, quantum)[index] for name in mix]
        flushed = [job["flushed"] for job in by_slice[index]["jobs"]]
        alone = statistics.mean(point["base_miss_ratio"] for point in points)
        rows.append({
            "simulated": book[index]["simulated"]["miss_ratio"],
            "Footprint (`mrcctl predict`), curves with `--ways`": footprint(mix, size, quantum, ways, curves),
            "Footprint, fully associative curves": footprint(mix, size, quantum, 0, curves),
            "Susceptibility, flushed share from Agarwal's f_v":
                alone + statistics.mean(share * point["rise"] for share, point in zip(flushed, points)),
            "Susceptibility, all flushed": statistics.mean(point["miss_ratio"] for point in points),
            "Agarwal (`mrcsim model`)": book[index]["miss_ratio"],
            "Agarwal, granules as long as a turn": by_slice[index]["miss_ratio"],
            "Each job alone (`mrcsim curve`)": alone,
        })
    return rows


def main() -> None:
    errors: dict[str, dict[int, list[float]]] = collections.defaultdict(lambda: collections.defaultdict(list))
    with tempfile.TemporaryDirectory() as curves:
        for mix, ways, quantum in itertools.product(MIXES, WAYS.values(), QUANTA):
            for row in predictions(mix, ways, quantum, Path(curves)):
                truth = row.pop("simulated")
                for model, value in row.items():
                    errors[model][ways].append(abs(value / truth - 1))
    print_heading("Mean (worst) relative error", *WAYS)
    for model, by_ways in errors.items():
        print_row(model, *(f"{statistics.mean(values):.1%} ({max(values):.0%})" for values in by_ways.values()))


if __name__ == "__main__":
    main()
