# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-fleet [ARGS=...]
mrcctl fleet on a real Prometheus that holds a made-up week, for fleets of several sizes.
"""
import argparse
import json
import math
import os
import random
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import prometheus
from daemon import fetch, wait_until
from fleets import DAY, HOUR, WEEK, Container, deployed, history
from support import BIN, MIB

END, UNTIL = 1772366400, "2026-03-01T12:00:00Z"
LETTERS = "bcdfghjklmnpqrstvwxz"


def replica(workload: int, number: int, rollouts: list[int], version: int, peak: int) -> Container:
    """Its need follows the day, and is largest in the first replica."""
    born, gone = rollouts[version], rollouts[version + 1]

    def need(ago: np.ndarray) -> np.ndarray:
        return (peak - number) * np.minimum(0.85 + 0.2 * np.cos(ago * (2 * math.pi / DAY) + workload), 1)

    return deployed(f"app{workload}", LETTERS[number] * 5, "456"[version] * 9, namespace=f"team{workload % 50}",
                    need=need, unreclaimable=peak // 3, resident=lambda ago: 2 * need(ago),
                    request=peak * (1 + workload % 4), limit=5 * peak,
                    seen=lambda ago: (ago <= born) & (ago > gone),
                    state=lambda ago: np.where(ago > born - 600, "starting", "settled"))


def make_fleet(size: int) -> tuple[list[tuple[int, int, Container]], dict[str, int]]:
    """Each container with the span of its life, and each workload's peak need. All roll out twice."""
    rng, containers, peaks = random.Random(size), [], {}
    while size:
        workload, replicas = len(peaks), min(rng.randint(1, 9), size)
        peak = peaks[f"app{workload}"] = round(2 ** rng.uniform(6, 12))
        rollouts = [WEEK, rng.randrange(4 * DAY, 6 * DAY), rng.randrange(DAY, 3 * DAY), -1]
        containers += [(rollouts[version], rollouts[version + 1], replica(workload, number, rollouts, version, peak))
                       for version in range(3) for number in range(replicas)]
        size -= replicas
    return containers, peaks


def server_figure(server: prometheus.Server, name: str) -> float:
    return float(re.search(rf"^{name} (.*)", fetch(server.port, "/metrics"), re.M)[1])


def fill(server: prometheus.Server, containers: list[tuple[int, int, Container]], interval: int) -> None:
    for ago in range(WEEK, 0, -12 * HOUR):
        alive = [container for born, gone, container in containers if gone < ago and born >= ago - 12 * HOUR]
        server.write(history(alive, END - ago, END - ago + 12 * HOUR, END, interval))
    wait_until(lambda: server_figure(server, "prometheus_tsdb_head_min_time_seconds") > END - 1.5 * DAY - 1,
               "the older days to be written as blocks", 3600)


def measure(server: prometheus.Server, directory: Path, peaks: dict[str, int]) -> list[float]:
    before, began = server_figure(server, "process_cpu_seconds_total"), time.monotonic()
    files = [f"--{name}={directory / name}" for name in ("output", "csv", "html", "patches", "resize")]
    subprocess.run(["/usr/bin/time", "-f", "%U %S %M", "-o", directory / "usage", BIN / "mrcctl", "fleet",
                    "--prometheus", server.url, "--until", UNTIL, *files],
                   stdout=subprocess.DEVNULL, env={**os.environ, "no_proxy": "*"}, check=True)
    wall = time.monotonic() - began
    user, system, kib = map(float, (directory / "usage").read_text().split())
    rows = json.loads((directory / "output").read_text())["workloads"]
    assert {row["workload"]: row["advised_request"] / MIB for row in rows} == peaks
    return [wall, user + system, kib / 1024, server_figure(server, "process_cpu_seconds_total") - before]


def run_size(size: int, directory: Path, interval: int, runs: int) -> None:
    containers, peaks = make_fleet(size)
    with prometheus.running(directory, block="1d") as server:
        if not (directory / "filled").exists():
            fill(server, containers, interval)
            (directory / "filled").touch()
        results = [measure(server, directory, peaks) for _ in range(runs)]
    cells = [f"{statistics.median(column):.3g} ({max(column):.3g})" for column in zip(*results)]
    blocks = [meta.parent for meta in directory.glob("data/*/meta.json")]
    samples = sum(json.loads((block / "meta.json").read_text())["stats"]["numSamples"] for block in blocks)
    stored = sum(file.stat().st_size for block in blocks for file in block.rglob("*"))
    print(f"| {size:,} | {len(peaks):,} | {' | '.join(cells)} | {stored / samples:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10000], help="containers")
    parser.add_argument("--interval", type=int, default=300, help="seconds between scrapes")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="keep the filled databases here, and use them again")
    options = parser.parse_args()
    print("| Containers | Workloads | Wall, s | mrcctl's CPU, s | mrcctl's memory, MiB | Prometheus's CPU, s "
          "| Bytes a sample |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for size in options.sizes:
            run_size(size, (options.keep or Path(scratch)) / f"{size}-{options.interval}", options.interval, options.runs)


if __name__ == "__main__":
    main()
