#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Speed, memory and sampling error of mrcsim curve, beside a textbook baseline.

One thread is timed in CPU time and two by the clock, each the best of several runs. The exit
status is 1 if a target is missed. Traces are made once, in the cache directory (0.8 GB).
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
from numpy.typing import NDArray

import lackey_traces
from support import BUILD, ROOT

REFERENCES = 20_000_000
KEYS = 1_000_000
MRCSIM = str(BUILD / "bin" / "mrcsim")
CHECK_SIZES = [1, 10, 1000, 100_000, 500_000, 999_999, 1_000_000]
POLICIES = ["lru", "fifo", "clock", "sieve", "arc", "s3fifo", "lfu", "opt"]
SAMPLED_TRACES = [("arc_OLTP.lis.zst", ["--format", "arc"]),
                  ("cloudPhysicsIO.vscsi", ["--format", "vscsi"]),
                  ("cloudPhysicsIO.vscsi", ["--format", "vscsi", "--block", "4K"]),
                  ("lirs_gli.trace.gz", ["--format", "keys"])]
missed: list[str] = []


class Run(NamedTuple):
    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int
    output: str


def run_once(argv: list[str], stdin: Any = None) -> Run:
    """GNU time gives the peak, because a child of ours would inherit our own."""
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile("w+") as output:
        start = time.monotonic()
        child = subprocess.Popen(["/usr/bin/time", "-f", "%M", "-o", peak.name, *argv],
                                 stdin=stdin, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        wall_seconds = time.monotonic() - start
        if status:
            raise SystemExit(f"{' '.join(argv)} failed")
        output.seek(0)
        return Run(usage.ru_utime + usage.ru_stime, wall_seconds, int(peak.read()) * 1024,
                   output.read())


def best(argv: list[str], repeats: int) -> Run:
    runs = [run_once(argv) for _ in range(repeats)]
    return Run(min(run.cpu_seconds for run in runs), min(run.wall_seconds for run in runs),
               max(run.peak_bytes for run in runs), runs[0].output)


def curve(trace: Path | str, trace_format: str, *options: str) -> list[str]:
    return [MRCSIM, "curve", str(trace), "--format", trace_format, "--json", *options]


def points(argv: list[str], sizes: list[int], field: str) -> list[Any]:
    output = run_once([*argv, "--sizes", ",".join(map(str, sizes))]).output
    return [point[field] for point in json.loads(output)["points"]]


def target(what: str, value: float, low: float = 0, high: float = float("inf")) -> None:
    met = low <= value <= high
    bound = f"at least {low:g}" if low else f"at most {high:g}"
    print(f"  {what}: {value:.4g} ({bound}: {'met' if met else 'MISSED'})", flush=True)
    if not met:
        missed.append(what)


def cached(name: str, make: Callable[[], bytes]) -> Path:
    path = lackey_traces.directory().parent / "curve-1" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(make())
        path.with_suffix(".part").replace(path)
    return path


def zipf_ranks(count: int) -> NDArray[np.int64]:
    cumulative = np.cumsum(np.arange(1, KEYS + 1) ** -0.9)
    return np.searchsorted(cumulative, np.random.default_rng(1).random(count) * cumulative[-1])


def synthetic(pattern: str) -> Path:
    """The keys are random 64-bit numbers, so that no method gains from their being dense."""
    def make() -> bytes:
        rng = np.random.default_rng(2)
        keys = rng.integers(0, 2**64, KEYS, dtype=np.uint64).astype("<u8")
        if pattern == "zipf":
            return keys[zipf_ranks(REFERENCES)].tobytes()
        if pattern == "uniform":
            return keys[rng.integers(0, KEYS, REFERENCES)].tobytes()
        return np.resize(keys, REFERENCES).tobytes()

    return cached(f"{pattern}.u64", make)


def baseline(trace: Path, trace_format: str, repeats: int) -> Run:
    return best([str(BUILD / "tests" / "textbook_lru"), str(trace), trace_format,
                 *map(str, CHECK_SIZES)], repeats)


def race(name: str, trace: Path, trace_format: str, repeats: int) -> tuple[Run, Run, Run]:
    """Print a row, and return the runs of the baseline, of one thread and of two."""
    slow = baseline(trace, trace_format, max(1, repeats // 3))
    one = best(curve(trace, trace_format, "--threads", "1"), repeats)
    two = best(curve(trace, trace_format, "--threads", "2"), repeats)
    read = best(["dd", f"if={trace}", "of=/dev/null", "bs=128K", "status=none"], repeats)
    document = json.loads(one.output)
    sizes = [size * document["block"] for size in CHECK_SIZES]
    if points(curve(trace, trace_format), sizes, "misses") != list(map(int, slow.output.split())):
        raise SystemExit(f"mrcsim and the baseline disagree on {trace}")
    millions = document["references"] / 1e6
    print(f"  {name:8}{millions / slow.cpu_seconds:9.1f}"
          f"{millions / one.cpu_seconds:9.1f} ({slow.cpu_seconds / one.cpu_seconds:4.1f}x)"
          f"{millions / two.wall_seconds:9.1f} ({slow.cpu_seconds / two.wall_seconds:4.1f}x)"
          f"{read.cpu_seconds / one.cpu_seconds:10.1%}", flush=True)
    return slow, one, two


def bench_exact(repeats: int) -> None:
    print("Exact curves, million references a second\n"
          "          baseline       one thread      two threads  of read()")
    zipf = synthetic("zipf")
    slow, one, two = race("zipf", zipf, "u64", repeats)
    race("uniform", synthetic("uniform"), "u64", repeats)
    race("cyclic", synthetic("cyclic"), "u64", repeats)
    race("lackey", lackey_traces.text("cc1"), "lackey", repeats)
    for simd in ("portable", "avx2", "avx512"):
        argv = curve(zipf, "u64", "--threads", "1", "--simd", simd)
        if subprocess.run([*argv, "--limit", "1"], capture_output=True, check=False).returncode:
            print(f"  zipf, {simd}: not on this processor")
        else:
            print(f"  zipf, {simd}: {REFERENCES / 1e6 / best(argv, repeats).cpu_seconds:.1f}")
    sampled = best(curve(zipf, "u64", "--threads", "1", "--sample", "0.01"), repeats)
    print(f"  zipf, sampled at 1%: {REFERENCES / 1e6 / sampled.cpu_seconds:.0f}")
    target("zipf, one thread, times the baseline", slow.cpu_seconds / one.cpu_seconds, low=18)
    target("zipf, two threads, times one thread", one.wall_seconds / two.wall_seconds, low=1.6)
    target("zipf, sampled, times the baseline", slow.cpu_seconds / sampled.cpu_seconds, low=60)


def bench_sampling(salts: int) -> None:
    print(f"Sampling at 1%, against the exact curve at 100 even sizes, over {salts} salts")
    sizes = [KEYS * step // 100 for step in range(1, 101)]
    for pattern in ("zipf", "uniform", "cyclic"):
        argv = curve(synthetic(pattern), "u64", "--sizes", ",".join(map(str, sizes)))
        exact = [point["miss_ratio"] for point in json.loads(run_once(argv).output)["points"]]
        errors, bars = [], []
        for salt in range(salts):
            output = run_once([*argv, "--sample", "0.01", "--salt", str(salt)]).output
            for point, truth in zip(json.loads(output)["points"], exact):
                errors.append(abs(point["miss_ratio"] - truth))
                bars.append(point["error"])
        print(f"  {pattern:8} mean error {np.mean(errors):.4f}, mean bar {np.mean(bars):.4f}, "
              f"{np.mean(np.less_equal(errors, bars)):.1%} within their bars", flush=True)
        if pattern == "zipf":
            target("zipf, mean absolute error", float(np.mean(errors)), high=0.0025)


def bench_policies(repeats: int) -> None:
    print("One cache of 100,000 on zipf, million references a second, reading included\n"
          "          textbook   mrcsim        each further size")
    zipf, millions, ratios = synthetic("zipf"), REFERENCES / 1e6, {}
    for policy in POLICIES:
        slow = best([str(BUILD / "tests" / "textbook_policies"), str(zipf), "u64", policy, "100000"],
                    max(1, repeats // 2))
        argv = curve(zipf, "u64", "--threads", "1", "--policy", policy, "--sizes")
        one, many = best([*argv, "100000"], repeats), best([*argv, "100000..100004+1"], 2)
        if json.loads(one.output)["points"][0]["misses"] != int(slow.output):
            raise SystemExit(f"mrcsim and the textbook disagree on {policy}")
        ratios[policy] = slow.cpu_seconds / one.cpu_seconds
        further = "" if policy == "lru" else f"{4 * millions / (many.cpu_seconds - one.cpu_seconds):9.0f}"
        print(f"  {policy:8}{millions / slow.cpu_seconds:8.1f}{millions / one.cpu_seconds:9.1f}"
              f" ({ratios[policy]:4.1f}x){further}", flush=True)
    target("the slowest policy, times the textbook", min(ratios.values()), low=2)


def policy_points(document: dict[str, Any], field: str) -> NDArray[np.float64]:
    return np.array([[point[field] for point in each["points"]] for each in document["policies"]])


def bench_miniatures(salts: int) -> None:
    print(f"Miniatures, with --sample 1% and the rate taken, against exact runs at 20 even sizes, over {salts} salts\n"
          f"{'':34}" + "".join(f"{policy:>8}" for policy in POLICIES) + "   worst  bar  within")
    for name, options in SAMPLED_TRACES:
        trace = ROOT.parent / "shared" / "traces" / name
        if not trace.exists():
            print(f"  {name}: skipped, since it is not beside the checkout")
            continue
        argv = [MRCSIM, "curve", str(trace), "--json", "--policy", "all", *options]
        footprint = json.loads(run_once([*argv, "--sizes", "1"]).output)["footprint"]
        argv += ["--sizes", ",".join(str(footprint * step // 20) for step in range(1, 21))]
        exact = policy_points(json.loads(run_once(argv).output), "miss_ratio")
        runs = [[*argv, "--sample", "1%", "--salt", str(salt)] for salt in range(salts)]
        documents = [json.loads(run_once(run).output) for run in runs]
        errors = np.abs([policy_points(each, "miss_ratio") - exact for each in documents])
        bars = np.array([policy_points(each, "error") for each in documents])
        means = errors.mean(axis=(0, 2))
        print(f"  {name.split('.')[0] + ' ' + ' '.join(options[2:]):27}{documents[0].get('sampling', {'rate': 1})['rate']:5.0%}"
              + "".join(f"{mean:8.4f}" for mean in means)
              + f"{errors.mean(axis=2).max():8.4f}{np.median(bars):6.3f}{(errors <= bars).mean():6.0%}")
        target(f"{name}, mean absolute error of the worst policy", means.max(), high=0.01)


def piped(trace: Path, times: int, *options: str) -> Run:
    with subprocess.Popen(["cat", *[str(trace)] * times], stdout=subprocess.PIPE) as cat:
        return run_once(curve("-", "u64", *options), stdin=cat.stdout)


def bench_scale(repeats: int) -> None:
    print("Memory and length")
    zipf = synthetic("zipf")
    short = [piped(zipf, 1, "--threads", "1") for _ in range(repeats)]
    long = [piped(zipf, 10, "--threads", "1") for _ in range(max(1, repeats // 3))]
    short_peak, long_peak = (max(run.peak_bytes for run in runs) for runs in (short, long))
    print(f"  peak {short_peak / 2**20:.1f} MiB, and {long_peak / 2**20:.1f} MiB at ten times")
    target("ten times the references, times the time",
           min(run.cpu_seconds for run in long) / min(run.cpu_seconds for run in short), high=11)
    target("ten times the references, times the memory (runs differ by 1%)",
           long_peak / short_peak, high=1.01)
    target("zipf, two threads, bytes a key", run_once(curve(zipf, "u64")).peak_bytes /
           json.loads(short[0].output)["footprint"], high=64)
    worst = 13 << 17  # The table has just doubled.
    keys = cached("doubled.u64", lambda: np.tile(np.arange(worst, dtype="<u8"), 20).tobytes())
    target("worst case, bytes a key", run_once(curve(keys, "u64")).peak_bytes / worst, high=64)


def bench_long() -> None:
    """A cycle's misses are known: all of them below its length, and one a key from there on."""
    print("Past 2^32 references")
    length = 20_000
    cycles = 2**32 // length + 2
    trace = cached("cycles.arc", lambda: f"0 {length} 0 0\n".encode() * cycles)
    document = json.loads(run_once(curve(trace, "arc", "--sizes", f"{length - 1},{length}")).output)
    misses = [point["misses"] for point in document["points"]]
    if misses != [length * cycles, length]:
        raise SystemExit(f"wrong misses: {misses}")
    print(f"  {document['references']:,} references, counted exactly")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="exact,policies,sampling,miniatures,scale",
                        help="some of exact, policies, sampling, miniatures, scale and long")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--salts", type=int, default=10)
    options = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "exact": lambda: bench_exact(options.repeats),
        "sampling": lambda: bench_sampling(options.salts),
        "policies": lambda: bench_policies(options.repeats),
        "miniatures": lambda: bench_miniatures(options.salts),
        "scale": lambda: bench_scale(options.repeats),
        "long": bench_long,
    }
    for name in options.only.split(","):
        if name not in parts:
            parser.error(f"no part is named {name}")
        parts[name]()
    if missed:
        print("Missed:", "; ".join(missed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
