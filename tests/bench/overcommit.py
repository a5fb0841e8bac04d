# SPDX-License-Identifier: GPL-2.0
"""Real jobs in too little memory: the kernel left alone, and under each kind of advice.

In a guest with swap, each job's curve is measured once while it runs alone. They then run
together in a cgroup that holds only a share of their footprints. As each job ends, the rest are
advised again, as mrcd-apply.timer would do. A split is applied only if it is called worthwhile, and a
forced split always.
"""
import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from support import MIB, ROOT, run, run_json

WORK = Path("/run/overcommit")
POOL = Path("/sys/fs/cgroup/pool")
CPUS = 2
SQL = """
create table t(k integer primary key, v blob);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 100000)
insert into t select i, zeroblob(400) from n;
with recursive n(i, r) as (select 1, 1 union all select i + 1, r * 48271 % 2147483647 from n
                           where i < 400000)
select sum((select length(v || '') from t where k = r % 100000 + 1)) from n;
"""
AWK = """BEGIN { srand(1); for (i = 0; i < 200000; i++) a["key" i] = sprintf("%100d", i)
                 for (i = 0; i < 600000; i++) n += length(a["key" int(rand() * 200000)]); print n }"""
JOBS = {
    "xz": ["xz", "-6", "-T1", "-c", "short.txt"],
    "sort": ["sort", "--parallel=1", "-S", "200M", "-k2", "long.txt"],
    "sqlite3": ["sqlite3", ":memory:", SQL],
    "mawk": ["mawk", AWK],
}
# Under LRU neither of two scans hits, so here a split can win by letting one of them fit.
SCAN = SQL.partition("with recursive n(i, r)")[0] + "select sum(length(v || '')) from t;" * 12
MIXES = {"mixed": JOBS, "scans": {name: ["sqlite3", ":memory:", SCAN] for name in ("one", "two")}}


def write_inputs(directory: Path) -> None:
    chance = random.Random(1)
    words = ["".join(chance.choices("etaoinshrdlu", k=chance.randint(3, 9))) for _ in range(20000)]
    for name, lines in (("short.txt", 40000), ("long.txt", 400000)):
        (directory / name).write_text(
            "".join(" ".join(chance.choices(words, k=9)) + "\n" for _ in range(lines)))


def log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def measure_curve(name: str, argv: list[str]) -> Any:
    # Sampling is slow under emulation: at the default budget the floors alone exceed the memory.
    subprocess.run(["mrcctl", "run", "--source=kmod", "--budget=10%", "-o", "curve.json", "--",
                    *argv], stdout=subprocess.DEVNULL, check=True)
    curve = json.loads(Path("curve.json").read_text())
    log(f"{name}: {curve['footprint'] / MIB:.0f} MiB, floor {curve['floor'] / MIB:.0f} MiB, "
        f"{curve['elapsed']:.1f} CPU s")
    return curve | {"name": name, "target": {"cgroup": f"/{POOL.name}/{name}"}}


def advise_and_apply(arm: str, names: list[str], size: int, options: argparse.Namespace) -> None:
    kind, _, quantum = arm.partition(":")
    split = ["memory", "--fault-cost", options.fault_cost]
    question = {"schedule": ["schedule", "--cpus", CPUS, "--quantum", quantum,
                             "--miss-cost", options.fault_cost],
                "split": split, "forced-split": split}[kind]
    plan = run_json("mrcctl", "advise", *question, "--size", size, "--json", "-o", "plan.json",
                    *(f"--curve={name}.json" for name in names))
    log(f"  {plan.get('slices') or [(job['name'], job['size'] // MIB) for job in plan['jobs']]}"
        f"{'' if plan['worthwhile'] else ', not called worthwhile'}")
    if arm == "split" and not plan["worthwhile"]:
        run("mrcctl", "revert")
        return
    # Another job may end meanwhile. The plan is then refused, and the next one follows at once.
    done = run("mrcctl", "apply", "--no-wait", "plan.json", status=None)
    assert not done.returncode or "gone" in done.stderr, done.stderr


def start(name: str, argv: list[str]) -> subprocess.Popen[bytes]:
    (POOL / name).mkdir()
    return subprocess.Popen(argv, stdout=subprocess.DEVNULL,
                            preexec_fn=lambda: (POOL / name / "cgroup.procs").write_text("0"))


def pool_count(file: str, key: str) -> int:
    return int(dict(line.split() for line in (POOL / file).read_text().splitlines())[key])


def run_together(arm: str, size: int, options: argparse.Namespace) -> dict[str, float]:
    POOL.mkdir()
    (POOL / "memory.max").write_text("max" if arm == "ample" else str(size))
    (POOL / "cgroup.subtree_control").write_text("+memory")
    began, ends = time.monotonic(), []
    running = {name: start(name, argv) for name, argv in MIXES[options.mix].items()}
    while running:
        if arm not in ("ample", "kernel"):
            advise_and_apply(arm, list(running), size, options)
        while all(job.poll() is None for job in running.values()):
            time.sleep(0.1)
        for name in [name for name, job in running.items() if job.poll() is not None]:
            assert running.pop(name).returncode == 0, f"{name} failed under {arm}"
            ends.append(time.monotonic() - began)
    run("mrcctl", "revert")
    result = {"major_faults": pool_count("memory.stat", "pgmajfault"), "seconds": max(ends),
              "mean_seconds": statistics.mean(ends),
              "cpu_seconds": pool_count("cpu.stat", "usage_usec") / 1e6}
    for directory in [*(POOL / name for name in MIXES[options.mix]), POOL]:
        directory.rmdir()
    log(f"{arm}: {result}")
    return result


def in_guest(options: argparse.Namespace) -> None:
    earlier = json.loads(options.curves.read_text())["curves"] if options.curves else {}
    WORK.mkdir()
    os.chdir(WORK)
    for source in Path(options.inputs).iterdir():
        (WORK / source.name).write_bytes(source.read_bytes())
    curves = earlier or {name: measure_curve(name, argv) for name, argv in MIXES[options.mix].items()}
    for name, curve in curves.items():
        Path(f"{name}.json").write_text(json.dumps(curve))
    size = int(sum(curve["footprint"] for curve in curves.values()) * options.share) // MIB * MIB
    runs: dict[str, list[dict[str, float]]] = {arm: [] for arm in options.arms}
    for _ in range(options.rounds):
        for arm in options.arms:
            runs[arm].append(run_together(arm, size, options))
    print(json.dumps({"size": size, "runs": runs, "curves": curves}))


def print_table(result: dict[str, Any]) -> None:
    print(f"Memory: {result['size'] // MIB} MiB, for "
          + ", ".join(f"{name} {curve['footprint'] // MIB}" for name, curve in result["curves"].items()))
    print("| Arm | Major faults, median (range) | Share | Last job ends | Mean end | CPU time |")
    print("|---|--:|--:|--:|--:|--:|")
    medians = {arm: {key: statistics.median(one[key] for one in runs) for key in runs[0]}
               for arm, runs in result["runs"].items()}
    for arm, median in medians.items():
        faults = [one["major_faults"] for one in result["runs"][arm]]
        share = median["major_faults"] / max(medians.get("kernel", median)["major_faults"], 1)
        print(f"| {arm} | {median['major_faults']:,.0f} ({min(faults):,}-{max(faults):,}) "
              f"| {share:.2f} | {median['seconds']:.0f} s | {median['mean_seconds']:.0f} s "
              f"| {median['cpu_seconds']:.0f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", default="6.1")
    parser.add_argument("--mix", choices=MIXES, default="mixed")
    parser.add_argument("--share", type=float, default=0.6, help="of the jobs' footprints")
    parser.add_argument("--fault-cost", default="200us", help="that of zram under emulation")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--arms", type=lambda text: text.split(","),
                        default=["ample", "kernel", "schedule:4s", "schedule:16s", "split", "forced-split"])
    parser.add_argument("--save", type=Path, help="keep the curves and every run as JSON")
    parser.add_argument("--curves", type=Path, help="reuse the curves that --save kept")
    parser.add_argument("--inputs", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inputs:
        in_guest(options)
        return
    with tempfile.TemporaryDirectory() as inputs:
        write_inputs(Path(inputs))
        output = subprocess.run(
            [ROOT / "tests/vm/run", "--kernel", options.kernel, "--swap", "1G", "--timeout", "2h",
             "--append", "transparent_hugepage=madvise slub_debug=-", "--", "env",
             f"PYTHONPATH={ROOT / 'tests'}", sys.executable, Path(__file__).resolve(),
             *sys.argv[1:], "--inputs", inputs], stdout=subprocess.PIPE, text=True, check=True).stdout
    if options.save:
        options.save.write_text(output)
    print_table(json.loads(output))


if __name__ == "__main__":
    main()
