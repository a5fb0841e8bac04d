#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Measure paced workloads with `mrcctl curve`, and score each curve against the true one.

The whole matrix is 30 cases of 10 s for each place it runs in. Examples:
  accuracy.py --pattern zipf,cyclic --size 64 --threads 1     sampled, on this host
  accuracy.py --size 1024 --threads 1 --processes 2           two processes on shared memory
  accuracy.py --kernel 6.1,6.12 --size 16                     the module, one boot a kernel
  accuracy.py --memory pread --pattern uniform --save out     keep the curves in out/
  accuracy.py --size 64 -- --level memory                     more options for mrcctl curve
Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import itertools
import json
import shlex
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import paced  # noqa: E402

# The cases run from a shell script, since Python takes long to start in an emulated guest.
# One daemon, warmed up, serves them all, so that each window opens when its workload is ready.
# Each prints one line: its workload's last line, a tab, and the curve.
MEASURE = """
scratch=$(mktemp -d) && mkfifo "$scratch/out" || exit
export XDG_STATE_HOME="$scratch" MRCD_SOCKET="$scratch/socket"
%s --config /dev/null --state-dir "$scratch" 2>"$scratch/log" &
trap "kill $!; wait; rm -rf '$scratch'" EXIT
while [ ! -S "$MRCD_SOCKET" ]; do kill -0 $! || { cat "$scratch/log" >&2; exit 1; }; sleep 0.1; done
%s run -- true >/dev/null 2>&1
measure() {
	"$@" >"$scratch/out" &
	pid=$!
	exec 3<"$scratch/out"
	read -r _ <&3
	%s --pid $pid >"$scratch/curve"
	kill $pid
	read -r last <&3
	wait $pid
	printf '%%s\\t%%s\\n' "$last" "$(tr -d '\\n' <"$scratch/curve")"
}
"""
COLUMNS = "{:<8} {:>5} {:>7} {:>6} {:>7} {:>7} {:>7} {:>9} {:>8} {:>6}  {}"
MIN_COVERAGE = 0.9


@dataclass(frozen=True)
class Targets:
    error: float
    floor_share: float
    cliff_error: float = float("inf")

    def missed(self, score: paced.Score) -> list[str]:
        checks = {
            "error": score.error > self.error,
            "floor": score.floor_share > self.floor_share,
            "cliff": (score.cliff_error or 0) > self.cliff_error,
        }
        return [name for name, failed in checks.items() if failed]


def targets_for(source: str, workload: paced.Workload) -> Targets:
    if workload.memory in ("pread", "mixed"):
        return Targets(error=0.03, floor_share=1 / 4)
    if source == "kmod":
        return Targets(error=0.02, floor_share=1 / 16, cliff_error=0.05)
    if source == "sampled":
        return Targets(error=0.03, floor_share=1 / 4, cliff_error=0.05)
    return Targets(error=0.05, floor_share=1 / 4)


def measure(
    workloads: list[paced.Workload], kernel: str | None, source: str, args: argparse.Namespace
) -> Iterator[str]:
    """Run every case, in one boot if in a guest, and yield each one's line as it comes."""
    mrcctl = [str(ROOT / "build/bin/mrcctl"), "curve", "--source", source, "--json"]
    mrcctl += ["--duration", f"{args.duration:g}s", *args.mrcctl_options]
    mrcctl += ["--children"] * (args.processes > 1)
    script = MEASURE % tuple(map(shlex.join, ([str(ROOT / "build/bin/mrcd")], mrcctl[:1], mrcctl)))
    for workload in workloads:
        script += f"measure {shlex.join(workload.command(args.duration + 60))}\n"
    command = ["sh", "-c", script]
    if kernel:
        timeout = 300 + len(workloads) * round(args.duration + 60)
        guest = [str(ROOT / "tests/vm/run"), "--kernel", kernel, "--timeout", str(timeout)]
        guest += ["--swap", args.swap] if args.swap else []
        command = [*guest, *([] if source in ("kmod", "auto") else ["--no-module"]), "--", *command]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as shell:
        assert shell.stdout
        yield from shell.stdout
    if shell.returncode:
        sys.exit(f"the run ended with status {shell.returncode}")


def score_line(workload: paced.Workload, line: str) -> tuple[dict[str, Any], paced.Score]:
    last, _, document = line.partition("\t")
    if not document.strip():
        raise ValueError("mrcctl gave no curve")
    curve = json.loads(document)
    touches, cpu_seconds = (float(word.partition("=")[2]) for word in last.split()[1:])
    kept = touches / cpu_seconds / workload.touch_rate
    if kept < 0.99:
        raise ValueError(f"the workload reached only {kept:.0%} of its touch rate")
    # Starting mrcctl takes nearly all of the time that was not measured.
    return curve, paced.score(workload, curve, start=max(cpu_seconds - curve["elapsed"], 0))


def score_cells(curve: dict[str, Any], score: paced.Score) -> list[str]:
    return [
        f"{curve['elapsed']:.1f}",
        f"{score.error:.2%}",
        "-" if score.cliff_error is None else f"{score.cliff_error:.1%}",
        f"1/{1 / score.floor_share:.1f}" if score.floor_share else "0",
        f"{score.footprint_ratio:.3f}",
        f"{score.coverage:.0%}",
        f"{curve['cost_seconds'] / curve['wall_seconds']:.2%}",
    ]


def run_table(workloads: list[paced.Workload], kernel: str | None, args: argparse.Namespace) -> bool:
    """Print the table for one place. Returns whether every target was met."""
    source = args.source or ("kmod" if kernel else "sampled")
    print(f"\n{source} on {f'Linux {kernel}, emulated' if kernel else 'this host'}")
    heads = "pattern", "MiB", "threads", "CPU s", "error", "cliff", "floor", "footprint", "covered"
    heads += ("cost",)
    print(COLUMNS.format(*heads, "").rstrip(), flush=True)
    scores, passed = [], 0
    for line, workload in zip(measure(workloads, kernel, source, args), workloads):
        case = workload.pattern, workload.size // paced.MIB, workload.threads
        try:
            curve, score = score_line(workload, line)
        except ValueError as error:
            print(COLUMNS.format(*case, *"-------", f"FAILED: {error}"), flush=True)
            continue
        missed = targets_for(source, workload).missed(score)
        verdict = f"MISSED: {', '.join(missed)}" if missed else "ok"
        print(COLUMNS.format(*case, *score_cells(curve, score), verdict), flush=True)
        scores.append(score)
        passed += not missed
        if args.save:
            args.save.mkdir(parents=True, exist_ok=True)
            name = "-".join(map(str, (source, kernel or "host", *case)))
            (args.save / f"{name}.json").write_text(json.dumps(curve))
    if not scores:
        return False
    errors = [score.error for score in scores]
    coverage = sum(score.covered for score in scores) / sum(score.points for score in scores)
    print(
        f"{passed} of {len(workloads)} cases on target; mean error {sum(errors) / len(errors):.2%},"
        f" worst {max(errors):.2%}; the intervals cover {coverage:.1%} of all points"
        f" (target {MIN_COVERAGE:.0%})"
    )
    return passed == len(workloads) and coverage >= MIN_COVERAGE


def words(text: str) -> list[str]:
    return text.split(",")


def numbers(text: str) -> list[int]:
    return [int(word) for word in words(text)]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--kernel", type=words, default=[None], help="guests to run in, instead of this host")
    add("--swap", metavar="SIZE", help="for the guests; with it, sampled prefers the idle bitmap")
    add("--source", help="default: kmod in a guest, sampled on this host")
    add("--pattern", type=words, default=paced.PATTERNS, help=",".join(paced.PATTERNS))
    add("--size", type=numbers, default=[16, 128, 512], help="in MiB (16,128,512)")
    add("--threads", type=numbers, default=[1, 4], help="(1,4)")
    add("--processes", type=int, default=1, help="on one shared mapping (1)")
    add("--most-rate", type=float, default=1e6, help="touches a CPU second, else one a page (1e6)")
    add("--memory", choices=("anon", "file", "pread", "mixed"), default="anon")
    add("--duration", type=float, default=10, help="seconds a case (10)")
    add("--save", type=Path, metavar="DIR", help="keep the measured curves")
    add("mrcctl_options", nargs="*", help="after --, passed to mrcctl curve")
    return parser.parse_args()


def main() -> int:
    args = parse_arguments()
    workloads = [
        paced.Workload(
            pattern, mib * paced.MIB, threads, args.processes, args.memory,
            rate=min(mib * paced.MIB / paced.PAGE, args.most_rate), change_at=args.duration / 2,
        )
        for pattern, mib, threads in itertools.product(args.pattern, args.size, args.threads)
    ]
    results = [run_table(workloads, kernel, args) for kernel in args.kernel]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
