# SPDX-License-Identifier: GPL-2.0
"""How many more refaults a job under a memory limit has while it is watched, in a guest.

The job's touches are skewed over 96 MiB, its limit is 64 MiB, and it swaps to zram. The guest's
clock counts instructions, so that the load of the host does not change how often bits are cleared.
"""
import argparse
import sys

from support import BUILD, ROOT, run

MOST_RISE = 0.05
SCRIPT = """
set -e
export MRCD_SOCKET=/run/s
group=/sys/fs/cgroup/limited
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir $group && echo 64M >$group/memory.max
mrcd --state-dir /run/state 2>/run/log &
until grep -q listening /run/log; do sleep 0.1; done
mrcctl doctor >/dev/null
mkfifo /run/counts
sh -c "echo 0 >$group/cgroup.procs; exec {job} skewed 96 96" >/run/counts &
job=$!
exec 3</run/counts
read -r _ <&3
count() {{ sleep $2; kill -USR1 $job; read -r counts <&3; echo $1 $counts; }}
count warm-up 3
for source in {sources}; do
    count unwatched {seconds}
    mrcctl watch --pid $job --source $source --budget {budget} >/dev/null
    count $source {seconds}
    mrcctl forget --pid $job >/dev/null
    count warm-up 1
done
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kernel", default="6.12")
    parser.add_argument("--source", default="sampled,procfs")
    parser.add_argument("--seconds", type=int, default=15, help="of the guest's, for each count")
    parser.add_argument("--budget", default="10%", help="as the guest is about ten times slower")
    args = parser.parse_args()
    script = SCRIPT.format(job=BUILD / "tests/hot_set", sources=args.source.replace(",", " "),
                           seconds=args.seconds, budget=args.budget)
    done = run(ROOT / "tests/vm/run", "--kernel", args.kernel, "--no-module", "--steady-clock",
               "--cpus", "1", "--memory", "512M", "--swap", "256M", "--", "sh", "-c", script,
               timeout=900)
    print("| Watched by | Refaults | For each 1,000 touches | Rise |\n|---|--:|--:|--:|")
    over, unwatched = False, 0.0
    for name, touches, faults, _ in map(str.split, done.stdout.splitlines()):
        ratio = int(faults) / int(touches)
        if name == "unwatched":
            unwatched = ratio
        if name != "warm-up":
            print(f"| {name} | {int(faults):,} | {1000 * ratio:.1f} | {ratio / unwatched - 1:+.1%} |")
            over |= name == "sampled" and ratio > (1 + MOST_RISE) * unwatched
    return int(over)


if __name__ == "__main__":
    sys.exit(main())
