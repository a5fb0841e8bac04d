# SPDX-License-Identifier: GPL-2.0
"""The eBPF plugin on Debian's kernels: one boot with the module, and one without."""
import dataclasses
import functools
import json
import shlex
import tempfile
from pathlib import Path

import pytest

import ebpf_checks as checks
import paced
from ebpf_checks import FILE_IO, SWITCHER, near
from support import BUILD, MIB, ROOT, run

KERNELS = ("6.1", "6.12")
PACED = {
    "uniform": paced.Workload("uniform", 32 * MIB, memory="pread", rate=10_000),
    "zipf": paced.Workload("zipf", 32 * MIB, memory="pread", rate=10_000),
    "mixed": paced.Workload("uniform", 32 * MIB, memory="mixed", rate=10_000),
    "limited": paced.Workload("uniform", 24 * MIB, memory="pread", rate=4000),
    "slow": paced.Workload("cyclic", 64 * MIB, memory="pread", rate=1500),
}
LIMIT = 12 * MIB


def paced_command(name, directory):
    return shlex.join([*PACED[name].command(600), f"--dir={directory}"])


# /mnt is ext4 on a RAM disk, where pages can be evicted and read back.
SETUP = f"""
set -e
modprobe brd rd_nr=1 rd_size=262144
mkfs.ext4 -q -O ^has_journal,^metadata_csum /dev/ram0
modprobe ext4
mount -t ext4 /dev/ram0 /mnt
export MRCD_SOCKET=/run/s
mrcd --state-dir /run/state 2>/run/log &
daemon=$!
until grep -q listening /run/log; do sleep 0.1; done
mrcctl doctor --json >doctor

start() {{
    rm -f /run/ready; mkfifo /run/ready
    "$@" >/run/ready &
    job=$!
    read -r _ </run/ready
}}
# Goes by the target's CPU time, so that a slow host makes the test no less exact.
await() {{
    goal=$(($(cut -d' ' -f14 /proc/$job/stat) + $(cut -d' ' -f15 /proc/$job/stat) + $1))
    while sleep 0.3; read -r _ _ _ _ _ _ _ _ _ _ _ _ _ user system _ </proc/$job/stat
        [ $((user + system)) -lt $goal ]; do :; done
}}
watched() {{
    name=$1 ticks=$2; shift 2
    start "$@"
    mrcctl watch --pid $job --budget 10% >/dev/null
    await $ticks
    mrcctl curve --json --pid $job >$name
    kill $job
}}
ran() {{
    name=$1; shift
    mrcctl run -o $name -- sh -c 'exec "$@" >$0.out' $name "$@" >/dev/null
}}
ran switcher {SWITCHER} /mnt
watched uniform 200 {paced_command("uniform", "/mnt")}
watched zipf 200 {paced_command("zipf", "/dev/shm")}
ran chunks {FILE_IO} chunks /mnt 1.5
"""

ONLY = {
    "6.1": f"""
        watched mixed 250 {paced_command("mixed", "/mnt")}
        ran write {FILE_IO} write /dev/shm 2

        group=/sys/fs/cgroup/limited
        echo +memory >/sys/fs/cgroup/cgroup.subtree_control
        mkdir $group && echo {LIMIT} >$group/memory.max
        start sh -c "echo 0 >$group/cgroup.procs; exec {paced_command("limited", "/mnt")}"
        await 100
        mrcctl watch --cgroup $group >/dev/null
        await 300
        mrcctl curve --json --cgroup $group >limited
        echo $job >/sys/fs/cgroup/cgroup.procs
        await 30
        mrcctl curve --json --cgroup $group >left
        await 30
        mrcctl curve --json --cgroup $group >left_later
        kill $job

        group=/sys/fs/cgroup/slow
        mkdir $group
        start sh -c "echo 0 >$group/cgroup.procs; exec {paced_command("slow", "/mnt")}"
        part_of_a_round() {{
            name=$1; shift
            mrcctl watch "$@" --budget 10% >/dev/null
            await 200
            mrcctl curve --json "$@" >$name
            mrcctl forget "$@" >/dev/null
        }}
        part_of_a_round slow_group --cgroup $group
        part_of_a_round slow_process --pid $job
        sync; echo 3 >/proc/sys/vm/drop_caches
        part_of_a_round stream --cgroup $group
        kill $job
    """,
    "6.12": f"""
        MRCD_SOCKET=/run/none unshare --pid --fork --mount-proc \\
            mrcctl run -o namespace -- sh -c 'exec {SWITCHER} /mnt >namespace.out' >/dev/null

        cp {FILE_IO} /mnt/as-root && chmod 4755 /mnt/as-root
        cp {FILE_IO} {BUILD}/bin/mrcctl /mnt && chmod 1777 /mnt
        (cd /mnt; setpriv --reuid 65534 --regid 65534 --clear-groups ./mrcctl run --json -- \\
            sh -c './as-root write /mnt 0.7; ./file_io both /mnt 0.7' 2>/run/counts) >setuid
        cp /run/counts setuid.out

        truncate -s 320M /run/xfs && mkfs.xfs -q /run/xfs && mkdir /run/x
        modprobe -a loop xfs btrfs && mount -o loop /run/xfs /run/x
        dd if=/dev/zero of=/run/x/big bs=1M count=32 conv=fsync status=none
        group=/sys/fs/cgroup/folios
        echo +memory >/sys/fs/cgroup/cgroup.subtree_control
        mkdir $group && echo {LIMIT} >$group/memory.max
        echo 1 >/proc/sys/vm/drop_caches
        ran folios sh -c "echo 0 >$group/cgroup.procs; cat {" /run/x/big" * 4} >/dev/null"
        sed -n 's/workingset_refault_file //p' $group/memory.stat >folios.out

        truncate -s 128M /run/btrfs && mkfs.btrfs -q /run/btrfs && mkdir /run/b
        mount -o loop /run/btrfs /run/b && btrfs -q subvolume create /run/b/one
        head -c 16M /dev/zero >/run/b/one/file
        btrfs -q subvolume snapshot /run/b/one /run/b/two
        ran snapshot sh -c 'for i in 1 2 3; do cat /run/b/*/file; done >/dev/null'
    """,
}


@functools.cache
def results(kernel):
    """The text of each file that the kernel's script left."""
    with tempfile.TemporaryDirectory(dir=BUILD) as out:
        module = [] if kernel == "6.1" else ["--no-module"]
        script = f"cd {out}\n{SETUP}\n{ONLY[kernel]}\nkill $daemon; wait $daemon"
        done = run(ROOT / "tests/vm/run", "--kernel", kernel, *module, "--share", out, "--timeout",
                   "15m", "--", "sh", "-c", script, status=None, timeout=1800)
        return done, {path.name: path.read_text() for path in Path(out).iterdir()}


def as_achieved(name, curve):
    """The workload at the pace that it kept, which under emulation on a busy host varies."""
    workload = PACED[name]
    reads = curve["parts"]["cached"]["references"] / curve["switches"]["cpu_seconds"]
    rate = reads * (2 if workload.memory == "mixed" else 1)
    assert near(rate, workload.rate, 0.5)
    return dataclasses.replace(workload, rate=rate)


def result(kernel, name):
    done, files = results(kernel)
    assert files.get(name), done.stderr
    return json.loads(files[name])


@pytest.mark.parametrize("kernel", KERNELS)
def test_nothing_is_missing_and_the_kernel_stays_quiet(kernel):
    ebpf = result(kernel, "doctor")["ebpf"]
    assert ebpf["available"] and ebpf["missing"] == []
    states = {hook["name"]: hook["state"] for hook in ebpf["hooks"]}
    assert states["filemap_read"] == ("works" if kernel == "6.1" else "not needed")
    assert results(kernel)[0].returncode == 0, results(kernel)[0].stderr


@pytest.mark.parametrize("kernel, name",
                         [("6.1", "switcher"), ("6.12", "switcher"), ("6.12", "namespace")])
def test_counts_are_those_of_getrusage(kernel, name):
    usage = result(kernel, f"{name}.out")
    assert usage["major"] >= 200
    checks.check_counts(result(kernel, name), usage)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("pattern", ["uniform", "zipf"])
def test_pread_curve(kernel, pattern):
    curve = result(kernel, pattern)
    assert curve["source"] == ("kmod" if kernel == "6.1" else "sampled")
    checks.check_paced(curve["parts"]["cached"], as_achieved(pattern, curve))
    if curve["source"] == "kmod":
        checks.check_paced(curve, as_achieved(pattern, curve))


def test_mapped_and_read_data_make_one_curve():
    curve = result("6.1", "mixed")
    checks.check_paced(curve, as_achieved("mixed", curve))
    for part in curve["parts"].values():
        assert near(part["footprint"], 16 * MIB, 0.1)


@pytest.mark.parametrize("kernel", KERNELS)
def test_long_reads(kernel):
    checks.check_long_reads(result(kernel, "chunks"), result(kernel, "chunks.out"))


def test_writes_are_references():
    checks.check_random_writes(result("6.1", "write"), result("6.1", "write.out"))


def test_refaults_under_a_limit_are_as_predicted():
    """The kernel's own tables take part of the limit, and its reclaim is not quite LRU."""
    faults = result("6.1", "limited")["faults"]
    assert faults["limit"] == LIMIT and faults["refaults_exact"]
    assert near(faults["predicted_refault_rate"], PACED["limited"].rate / 2, 0.25), faults
    assert near(faults["refault_rate"], faults["predicted_refault_rate"], 0.35), faults


def test_refaults_of_large_folios_are_counted_in_pages():
    counted = result("6.12", "folios.out")
    assert counted > 5000 and near(result("6.12", "folios")["faults"]["refaults"], counted, 0.05)


def test_a_snapshot_is_cached_apart_from_its_origin():
    assert near(result("6.12", "snapshot")["parts"]["cached"]["footprint"], 32 * MIB, 0.1)


def test_a_loop_of_reads_that_outlasts_the_measurement_is_told_from_a_stream():
    """Each look covers a fifth of a round. Only the last has to bring its pages in."""
    group, process, stream = (result("6.1", name)
                              for name in ("slow_group", "slow_process", "stream"))
    # The group is also charged for the file system's records of the data.
    assert 1 <= group["need"] / PACED["slow"].size < 1.25, group["notes"]
    assert "already in the page cache" in " ".join(group["notes"])
    assert 1 <= process["need"] / PACED["slow"].size < 1.25, process["notes"]
    assert group["settled"] is process["settled"] is False
    assert stream["need"] < 8 * MIB and "only once" in " ".join(stream["notes"])


def test_a_process_that_leaves_the_cgroup_stops_counting():
    seconds = [result("6.1", name)["switches"]["cpu_seconds"] for name in ("left", "left_later")]
    assert seconds[0] == seconds[1] > 2


def test_a_user_sees_nothing_of_a_set_uid_child():
    hidden, own = map(int, results("6.12")[1]["setuid.out"].split()[:2])
    assert hidden > 5000
    # Half of the steps of the mode "both" are reads.
    assert near(result("6.12", "setuid")["parts"]["cached"]["references"], own / 2, 0.05)
