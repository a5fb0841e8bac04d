#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Table the four persistent-cache policies on the paper's example and on a real build.

The build is that of mrcsim, in a scratch directory under `mrcctl run`. Its log comes from the
daemon, which needs eBPF, and so root, to see each process. A log may be given in its place.
"""

import argparse
import json
import tempfile
from pathlib import Path

from support import ROOT, run

PAPER_SIZES = (32, 64, 128, 256, 512, 1024)
# Pages and overhead ratio.
PAPER_PROGRAMS = {"preprocessor": (35, 0.5), "compiler": (323, 0.175), "lex": (45, 0.165)}


def paper_log(rounds: int = 20) -> str:
    """The compiler runs after each of the other two. A page costs a millisecond."""
    log = "name,run_time,pages,page_cost\n"
    for name in ("preprocessor", "compiler", "lex", "compiler") * rounds:
        pages, overhead = PAPER_PROGRAMS[name]
        log += f"{name},{pages * (1 / overhead - 1):.6f}ms,{pages},1ms\n"
    return log


def build_log() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        make = "make", "-s", "-C", ROOT, f"B={scratch}/build", f"{scratch}/build/bin/mrcsim"
        run("mrcctl", "run", "--state-dir", scratch, "--json", "--", *make, timeout=1800)
        return run("mrcctl", "profiles", "runs", "--state-dir", scratch).stdout


def print_table(title: str, log: str, *options: str) -> None:
    doc = json.loads(run("mrcsim", "persist", "-", "--json", *options, input=log).stdout)
    print(f"\n{title}: {doc['runs']} runs of {len(doc['programs'])} programs")
    for key, meaning in ("performance", "the mean program"), ("log_performance", "the whole log"):
        print(f"\nSpeed of {meaning}, in percent of that with an unlimited cache")
        print(f"{'pages':>8}", *(f"{policy:>8}" for policy in doc["policies"]), " blend - best")
        for size in doc["sizes"]:
            *others, blend = (100 * r[key] for r in doc["results"] if r["size"] == size)
            cells = (f"{speed:8.1f}" for speed in (*others, blend))
            print(f"{size:8}", *cells, f"{blend - max(others):+13.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", nargs="?", type=Path)
    path = parser.parse_args().log
    print_table("The paper's example", paper_log(), "--sizes", ",".join(map(str, PAPER_SIZES)))
    print_table(str(path or "A build of mrcsim"), path.read_text() if path else build_log())


if __name__ == "__main__":
    main()
