# SPDX-License-Identifier: GPL-2.0
"""The answer where only a kernel of our own can show it: swap, hugetlb, limits and KVM."""
import json

import pytest

from support import BUILD, MIB, ROOT, run

SCRIPT = f"""
set -e
cd "$1"
group=/sys/fs/cgroup/job
mkdir $group
hold() {{
    : >/dev/shm/ready.$1
    (echo 0 >$group/cgroup.procs; exec {BUILD}/tests/holder $1) >>/dev/shm/ready.$1 &
    until [ "$(wc -l </dev/shm/ready.$1)" = $2 ]; do sleep 0.3; kill -0 $!; done
}}
measure() {{ name=$1; shift; mrcctl curve "$@" --source procfs --flush-tlb --budget 10% --duration 3s -o $name.json >$name.txt; }}

hold idle 1
measure swap --cgroup /job
echo 0 >$group/memory.swap.max
measure forbidden --pid $!
echo max >$group/memory.swap.max
echo 0 >/proc/sys/vm/swappiness
measure swappiness --cgroup /job
echo 60 >/proc/sys/vm/swappiness
kill $!

hold hugetlb 4
measure hugetlb --pid $! --children
kill $!

modprobe kvm-amd
[ -c /dev/kvm ] || mknod /dev/kvm c 10 232
hold guest 1
measure guest --pid $!
kill $!
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    out = tmp_path_factory.mktemp("answers")
    run(ROOT / "tests/vm/run", "--share", out, "--kernel", "6.12", "--no-module", "--swap", "256M",
        "--append", "hugepages=20", "--",
        "env", "-u", "MRCD_SOCKET", "MRCD_NO_BPF=1", "sh", "-c", SCRIPT, "sh", out, timeout=700)
    return lambda name: (json.loads((out / f"{name}.json").read_text()), (out / f"{name}.txt").read_text())


def test_with_swap_only_the_hot_set_is_advised(answers):
    assert 8 * MIB < answers("swap")[0]["advised_size"] < 24 * MIB


@pytest.mark.parametrize("name", ["forbidden", "swappiness"])
def test_swap_that_may_not_be_used_is_none(answers, name):
    curve = answers(name)[0]
    assert curve["memory"]["swap_available"] == 0 and curve["advised_size"] > 64 * MIB


def test_shared_hugetlb_pages_count_once_and_stay(answers):
    curve = answers("hugetlb")[0]
    assert curve["memory"]["hugetlb"] == 32 * MIB and curve["advised_size"] > 40 * MIB
    assert curve["memory"]["resident"] == pytest.approx(98 * MIB, abs=3 * MIB)


def test_a_virtual_machine_gets_no_size(answers):
    curve, text = answers("guest")
    assert curve["unmeasured"] == "guest_memory" and "advised_size" not in curve
    assert text.startswith("No size can be given for holder: it is a virtual machine")
