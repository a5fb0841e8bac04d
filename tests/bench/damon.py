# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-damon [ARGS=SECONDS]
DAMON at its defaults and the source `sampled`, in turn on the same programs in one guest. Each program
holds 256 MiB and reads 48 of them at random. DAMON's working set is the regions that it found accessed.
"""
import json
import statistics
import sys

from support import BUILD, MIB, ROOT, run

HELD_MIB, HOT_MIB = 256, 48
SCRIPT = """
set -e
program=$1 seconds=$2
export MRCD_SOCKET=/run/socket
mrcd --config /dev/null --state-dir /run/state 2>/run/log &
daemon=$!
until grep -q listening /run/log; do sleep 0.1; done
nanoseconds() { awk '{ printf "%.0f", ($14 + $15) * 1e7 }' /proc/$1/stat; }
now() { cut -d' ' -f1 /proc/uptime; }

cd /sys/kernel/mm/damon/admin/kdamonds
echo 1 >nr_kdamonds
echo 1 >0/contexts/nr_contexts
context=0/contexts/0 scheme=0/contexts/0/schemes/0
echo vaddr >$context/operations
echo 1 >$context/targets/nr_targets
echo 1 >$context/schemes/nr_schemes
echo stat >$scheme/action
echo 1 >$scheme/access_pattern/nr_accesses/min
for bound in sz nr_accesses age; do echo 4294967295 >$scheme/access_pattern/$bound/max; done

mkfifo /run/ready
for kind in private scattered; do
    $program $kind $3 $4 >/run/ready &
    job=$!
    read -r _ </run/ready

    echo $job >$context/targets/0/pid_target
    echo on >0/state
    sleep 5
    before="$(now) $(nanoseconds $(cat 0/pid))" sizes=
    for _ in 1 2 3 4 5; do
        sleep $((seconds / 5))
        echo update_schemes_tried_bytes >0/state
        sizes="$sizes $(cat $scheme/tried_regions/total_bytes)"
    done
    echo $kind DAMON $before $(now) $(nanoseconds $(cat 0/pid)) $sizes
    echo off >0/state

    mrcctl watch --pid $job --source sampled >/dev/null
    sleep 5
    before="$(now) $(nanoseconds $daemon)"
    sleep $seconds
    echo $kind sampled $before $(now) $(nanoseconds $daemon) $(mrcctl curve --json --pid $job)
    kill $job
done
"""


def main() -> None:
    seconds = sys.argv[1] if len(sys.argv) > 1 else "15"
    lines = run(ROOT / "tests/vm/run", "--kernel", "6.12", "--no-module", "--", "sh", "-c",
                SCRIPT, "sh", BUILD / "tests/hot_set", seconds, HELD_MIB, HOT_MIB,
                timeout=900).stdout
    print("| The hot pages | Measured by | Working set | Error | Of a core |\n|---|---|--:|--:|--:|")
    for line in lines.splitlines():
        kind, monitor, *counts, rest = line.split(maxsplit=6)
        began, cpu_before, ended, cpu_after = map(float, counts)
        size = (statistics.median(map(int, rest.split())) if monitor == "DAMON"
                else json.loads(rest)["need"]) / MIB
        print(f"| {kind} | {monitor} | {size:.0f} MiB | {size / HOT_MIB - 1:+.0%} "
              f"| {(cpu_after - cpu_before) / 1e9 / (ended - began):.1%} |")


if __name__ == "__main__":
    main()
