#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Score the module's curves in guests, with folios of each size and under both LRUs.

The workloads touch one page of each folio, so the true curve is that of whole folios. Each pair of
size and LRU gets one pattern a round, in turn. Exits with 1 if an error is above 2%.

  module_accuracy.py --kernel 7.3,7.3/arm64 --rounds 4
"""

import argparse
import itertools
import json
import shlex
import sys
from dataclasses import dataclass

import accuracy
import guests
import paced
from support import GIB, KIB, MIB, ROOT, run

TARGET = 0.02
PATTERNS = ("zipf", "uniform", "hotcold", "cyclic")
THP = "/sys/kernel/mm/transparent_hugepage"


@dataclass(frozen=True)
class Folios:
    name: str
    unit: int
    size: int
    rate: float  # touches a CPU second
    setup: str = ":"


FOLIOS = (
    Folios("4 KiB", 4 * KIB, 128 * MIB, 32768),
    Folios("64 KiB", 64 * KIB, 256 * MIB, 4096,
           f"echo madvise >{THP}/hugepages-64kB/enabled; echo never >{THP}/hugepages-2048kB/enabled"),
    Folios("2 MiB", 2 * MIB, GIB, 1024, f"echo inherit >{THP}/hugepages-2048kB/enabled"),
)


@dataclass(frozen=True)
class Case:
    folios: Folios
    multi_generation: bool
    pattern: str

    @property
    def workload(self) -> paced.Workload:
        """As if each folio were one page."""
        size = self.folios.size // self.folios.unit * paced.PAGE
        return paced.Workload(self.pattern, size, rate=self.folios.rate)

    def script(self) -> str:
        command = [*self.workload.command(600), f"--size={self.folios.size}",
                   f"--unit={self.folios.unit}", *["--huge"] * (self.folios.unit > paced.PAGE)]
        return (f"echo {'ny'[self.multi_generation]} >/sys/kernel/mm/lru_gen/enabled\n"
                f"({self.folios.setup}) 2>/dev/null\n"
                f"measure {shlex.join(command)}\n")

    def score(self, line: str) -> paced.Score:
        last, _, document = line.partition("\t")
        curve, pages = json.loads(document), self.folios.unit / paced.PAGE
        if curve["resolution"] != self.folios.unit:
            sys.exit(f"{self}: the resolution is {curve['resolution']}")
        for field in ("floor", "footprint"):
            curve[field] /= pages
        curve["points"] = [{key: value / pages for key, value in point.items()}
                           for point in curve["points"]]
        return accuracy.score_line(self.workload, f"{last}\t{json.dumps(curve)}")[1]


def cases_for(guest: str, rounds: int) -> list[Case]:
    """Linux 6.1 has anonymous folios of only two sizes."""
    sizes = [each for each in FOLIOS if each.unit != 64 * KIB or guest.partition("/")[0] != "6.1"]
    pairs = list(itertools.product(sizes, (False, True)))
    return [Case(*pair, PATTERNS[(turn + n) % len(PATTERNS)])
            for turn in range(rounds) for n, pair in enumerate(pairs)]


def measure(guest: str, cases: list[Case]) -> list[float]:
    mrcctl = "mrcctl curve --source kmod --json --duration 10s"
    script = "export MRCD_NO_BPF=1" + accuracy.MEASURE % ("mrcd", "mrcctl", mrcctl)
    script += "".join(case.script() for case in cases)
    seconds = 300 + 70 * len(cases)
    output = run(*guests.command(guest), "--timeout", seconds, "--", "sh", "-c", script, cwd=ROOT,
                 timeout=seconds + 3000).stdout
    errors = []
    for case, line in zip(cases, output.splitlines(), strict=True):
        score = case.score(line)
        errors.append(score.error)
        print(f"{guest:<10} {case.folios.name:>6} {'multi-gen' if case.multi_generation else 'classic':<9}"
              f" {case.pattern:<8} error {score.error:.2%}  footprint {score.footprint_ratio:.3f}"
              f"  floor 1/{1 / score.floor_share:.0f}  covered {score.coverage:.0%}", flush=True)
    print(f"{guest:<10} mean {sum(errors) / len(errors):.2%}, worst {max(errors):.2%}", flush=True)
    return errors


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kernel", default="6.1,6.12,7.3,7.3/arm64", help="(%(default)s)")
    parser.add_argument("--rounds", type=int, default=1, help="4 gives each pair every pattern (1)")
    args = parser.parse_args()
    if "arm64" in args.kernel:
        run("make", "-s", "arm64", cwd=ROOT, timeout=3600)
    errors = [error for guest in args.kernel.split(",")
              for error in measure(guest, cases_for(guest, args.rounds))]
    return int(max(errors) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
