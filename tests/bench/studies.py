# SPDX-License-Identifier: GPL-2.0
"""What the benchmarks of the multiprogramming studies share."""
import resource
from typing import Any, Sequence

import lackey_traces
from support import run_json

U64 = ["--format", "u64"]


def mrcsim(*argv: object) -> Any:
    return run_json("mrcsim", *argv, "--json")


def on_addresses(command: str, names: Sequence[str], block: int, *argv: object) -> Any:
    """Run a command on the data addresses of the named programs."""
    return mrcsim(command, *map(lackey_traces.u64, names), *U64, "--block", block, *argv)


def listed(values: Sequence[object]) -> str:
    return ",".join(map(str, values))


def child_seconds() -> float:
    """The CPU time of all commands that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")
