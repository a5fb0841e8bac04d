# SPDX-License-Identifier: GPL-2.0
"""Usage: make bench-pressure [ARGS='SECONDS [KERNEL]']
Does watching a job that is under a memory limit make it refault more? In a guest, a Zipf workload
of 96 MiB gets 64 MiB and swap, and is left alone and measured by each source in turn, twice.
"""
import statistics
import sys

from support import BUILD, ROOT, run

SOURCES = ("none", "sampled", "procfs")
SCRIPT = """
set -e
group=/sys/fs/cgroup/job
mkdir $group
echo 64M >$group/memory.max
(echo 0 >$group/cgroup.procs; exec "$1" --pattern zipf --size 96M --rate 10000 --seconds 9000) >/dev/null &
job=$!
counts() { awk '/^(workingset_refault_anon|usage_usec) /{printf " %s", $2}' $group/memory.stat $group/cpu.stat; }
sleep "$2"
for source in $3 $3; do
    before=$(counts)
    if [ $source = none ]; then sleep "$2"; else
        mrcctl curve --pid $job --source $source --duration "$2" >/dev/null
    fi
    echo $source $before $(counts)
done
"""


def main() -> None:
    seconds = sys.argv[1] if len(sys.argv) > 1 else "15"
    kernel = sys.argv[2] if len(sys.argv) > 2 else "6.12"
    lines = run(ROOT / "tests/vm/run", "--kernel", kernel, "--no-module", "--swap", "256M", "--", "sh", "-c",
                SCRIPT, "sh", BUILD / "tests/paced", seconds, " ".join(SOURCES), timeout=900).stdout
    rates: dict[str, list[float]] = {source: [] for source in SOURCES}
    for source, *counts in map(str.split, lines.splitlines()):
        refaults, microseconds, later_refaults, later_microseconds = map(int, counts)
        rates[source].append(1e6 * (later_refaults - refaults) / (later_microseconds - microseconds))
    for source, found in rates.items():
        rise = statistics.mean(found) / statistics.mean(rates["none"]) - 1
        print(f"{source:8} {' and '.join(f'{rate:,.0f}' for rate in found)} refaults a CPU second: {rise:+.1%}")


if __name__ == "__main__":
    main()
