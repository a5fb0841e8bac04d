# SPDX-License-Identifier: GPL-2.0
"""Is the default answer right for real services? docs/benchmarks/services.md has the method.

Runs that are saved in the output directory are not repeated: remove it to start afresh.
"""
import argparse
import json
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import services_truth as truth
from services_load import Load
from services_servers import HELD_OUT, SERVICES, Server
from support import BUILD, MIB, ROOT, run

CORE_SHARE = 0.3
SERVE_SECONDS = 3600
ALLOWED_ERROR = 0.1
# Two minutes, and a little to start and to stop in.
ALLOWED_SECONDS = 122
Result = dict[str, Any]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Service:
    """A server under a steady load."""

    def __init__(self, server: Server, load: Load) -> None:
        self.server, self.load = server, load
        self.pids = truth.family(server.process.pid)
        self.target = ["--pid", str(server.process.pid), *server.options]

    def clocks(self) -> tuple[int, float, float]:
        if not self.load.is_alive():
            raise SystemExit("the load has stopped")
        return self.load.lookups, truth.cpu_seconds(self.pids), time.monotonic()

    def pace(self, since: tuple[int, float, float]) -> tuple[float, float]:
        """Look-ups a CPU second, and the share of a core."""
        lookups, cpu, wall = (now - then for now, then in zip(self.clocks(), since))
        return lookups / cpu, cpu / wall

    def warm_up(self) -> None:
        """Finds the rate that takes CORE_SHARE. It is constant from then on."""
        for _ in range(4):
            start = self.clocks()
            time.sleep(self.server.warm_up_seconds / 4)
            self.load.rate = CORE_SHARE * self.pace(start)[0] / self.server.protocol.lookups

    def tangent(self, counts: list[tuple[int, int]], speed: float) -> tuple[int, int]:
        tolerance = truth.tolerance(self.server.pages.sum() * speed)
        return truth.tangent(counts, tolerance * truth.PAGE / speed)

    def count(self) -> list[tuple[int, int]]:
        """Clears the accessed bits once, and counts them until well past the need."""
        truth.clear_accessed(self.pids)
        start, counts = self.clocks(), []
        while True:
            time.sleep(max(0.5, (time.monotonic() - start[2]) / 20))
            counts.append((self.load.lookups - start[0], truth.total(self.pids, "Referenced")))
            if (time.monotonic() > start[2] + 20 and
                    counts[-1][0] > 1.5 * self.tangent(counts, self.pace(start)[0])[0]):
                return counts

    def truths(self, pace: tuple[float, float] | None = None, both: bool = False) -> Result:
        """The truth for a run that has just ended at `pace`, or else for the present."""
        server, start = self.server, self.clocks()
        counts = self.count() if server.countable and (server.counted or both) else []
        if not server.countable:
            truth.clear_accessed(self.pids)
        time.sleep(2)
        unshared = 0 if server.countable else truth.accessed_unshared(self.pids)
        speed, share = pace or self.pace(start)
        layout = truth.lru_need(server.pages * speed) + server.overhead + unshared
        counted = self.tangent(counts, speed)[1] if counts else None
        return {"need": counted if server.counted else layout, "by_layout": layout,
                "by_count": counted, "holds": server.holds(), "lookups_a_cpu_second": speed,
                "core_share": share}


@contextmanager
def serving(name: str, cache: Path) -> Iterator[Service]:
    say(f"Starting {name}")
    cache.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        directory = stack.enter_context(tempfile.TemporaryDirectory(prefix="mrcd-", dir="/var/tmp"))
        server = SERVICES[name]((stack, Path(directory), cache.resolve()))
        load = Load(server.connections, server.protocol, server.popularity)
        load.start()
        stack.callback(load.stop)
        service = Service(server, load)
        service.warm_up()
        yield service


def measure(service: Service, options: argparse.Namespace) -> Result:
    source = ["--source", options.source] if options.source else []
    # With a store of its own, no run learns from an earlier one.
    with tempfile.TemporaryDirectory() as state:
        start = service.clocks()
        done = run(options.bin / "mrcctl", "curve", *service.target, "--json", *source,
                   "--state-dir", state, status=None, timeout=600)
        seconds, pace = time.monotonic() - start[2], service.pace(start)
    return {"seconds": seconds, "truth": service.truths(pace), "stderr": done.stderr,
            "curve": json.loads(done.stdout) if done.stdout and not done.returncode else {}}


def write(path: Path, value: Result) -> None:
    path.with_suffix(".new").write_text(json.dumps(value, indent=1))
    path.with_suffix(".new").rename(path)


def results_of(name: str, options: argparse.Namespace) -> list[Result]:
    paths = [options.output / f"{name}-{number + 1}.json" for number in range(options.runs)]
    if missing := [path for path in paths if not path.exists()]:
        with serving(name, options.cache) as service:
            for path in missing:
                result = measure(service, options)
                write(path.with_suffix(".curve.json"), result["curve"])
                write(path, result)
                say(row(name, result) + ("" if result["curve"] else "\n" + result["stderr"]))
    return [json.loads(path.read_text()) for path in paths]


def mib(size: float | None) -> str:
    return "" if size is None else f"{size / MIB:,.0f}"


def error(result: Result) -> float:
    return result["curve"].get("need", 0) / result["truth"]["need"] - 1


def cells(*values: str) -> str:
    return f"| {' | '.join(values)} |"


def row(name: str, result: Result) -> str:
    curve, true = result["curve"], result["truth"]
    memory = curve.get("memory", {})
    return cells(name, curve.get("source", "failed"), mib(curve.get("need")), mib(true["need"]),
                 f"{error(result):+.1%}" if curve else "", "yes" if curve.get("settled") else "no",
                 f"{result['seconds']:.0f}", mib(curve.get("advised_size")),
                 mib(memory.get("resident")), mib(true["holds"]),
                 f"{true['core_share']:.0%}")


def report(title: str, runs: list[tuple[str, Result]]) -> bool:
    """Prints a table, and returns whether no run was settled and wrong."""
    print(f"\n{title} Sizes are in MiB.\n")
    print(cells("Service", "Source", "Need", "Truth", "Error", "Settled", "Seconds", "Advised",
                "Holds", "Truly holds", "Of a core"))
    print("|---|---|--:|--:|--:|---|--:|--:|--:|--:|--:|")
    print(*(row(*each) for each in runs), sep="\n")
    settled = [(name, result) for name, result in runs if result["curve"].get("settled")]
    in_time = sum(result["seconds"] <= ALLOWED_SECONDS for _, result in settled)
    wrong = [f"{name} ({error(result):+.1%})" for name, result in settled
             if abs(error(result)) > ALLOWED_ERROR]
    print(f"\n{in_time} of {len(runs)} runs ({in_time / len(runs):.0%}) settled within two minutes. "
          f"The median run took {statistics.median(result['seconds'] for _, result in runs):.0f} s. "
          f"Settled and over {ALLOWED_ERROR:.0%} wrong: {', '.join(wrong) or 'none'}.")
    return not wrong


def check_truths(names: list[str], cache: Path) -> None:
    print(cells("Service", "Holds", "Need by layout", "Need by count", "Look-ups a CPU second",
                "Of a core"))
    print("|---|--:|--:|--:|--:|--:|")
    for name in names:
        with serving(name, cache) as service:
            true = service.truths(both=True)
            print(cells(name, mib(true["holds"]), mib(true["by_layout"]), mib(true["by_count"]),
                        f"{true['lookups_a_cpu_second']:,.0f}", f"{true['core_share']:.0%}"),
                  flush=True)


def serve(name: str, cache: Path) -> None:
    with serving(name, cache) as service:
        true = service.truths()
        print(f"{name} needs {mib(true['need'])} MiB and holds {mib(true['holds'])} MiB, at "
              f"{true['lookups_a_cpu_second']:,.0f} look-ups a CPU second and "
              f"{true['core_share']:.0%} of a core.\nTarget: {' '.join(service.target)}", flush=True)
        for _ in range(SERVE_SECONDS):
            service.clocks()
            time.sleep(1)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SERVICE",
                        help=f"of {', '.join(SERVICES)}; by default all that are not held out")
    parser.add_argument("--held-out", action="store_true", help=f"add {' and '.join(HELD_OUT)}")
    parser.add_argument("--runs", type=int, default=3, help="for each service (3)")
    parser.add_argument("--source", help="passed to mrcctl")
    parser.add_argument("--bin", type=Path, default=BUILD / "bin", metavar="DIR",
                        help="where mrcctl and mrcd are")
    parser.add_argument("--output", type=Path, metavar="DIR",
                        help="for curves and results (build/services/SOURCE)")
    parser.add_argument("--cache", type=Path, default=BUILD / "services/cache", metavar="DIR",
                        help="for packages and data sets (build/services/cache)")
    parser.add_argument("--serve", choices=SERVICES, metavar="SERVICE",
                        help="only keep it under load, until stopped or for an hour")
    parser.add_argument("--truths", action="store_true",
                        help="only compare the two ways to the truth, without mrcd")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SERVICES]:
        parser.error(f"there is no service {unknown[0]}; choose from {', '.join(SERVICES)}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    options.names = [name for name in SERVICES if name in options.names or
                     (options.held_out if name in HELD_OUT else not options.names)]
    options.output = options.output or BUILD / "services" / (options.source or "auto")
    return options


def main() -> None:
    options = parse_options()
    for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    run(ROOT / "packaging/install-deps", "bench-services", timeout=1800)
    if options.serve:
        return serve(options.serve, options.cache)
    if options.truths:
        return check_truths(options.names, options.cache)
    options.output.mkdir(parents=True, exist_ok=True)
    runs = [(name, result) for name in options.names for result in results_of(name, options)]
    groups = {"Services that mrcd was tried on.": [each for each in runs if each[0] not in HELD_OUT],
              "Services that were held out.": [each for each in runs if each[0] in HELD_OUT]}
    sys.exit(not all([report(title, group) for title, group in groups.items() if group]))


if __name__ == "__main__":
    main()
