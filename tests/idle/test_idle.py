# SPDX-License-Identifier: GPL-2.0
"""The source `sampled` on a kernel with an idle bitmap, which Debian's lack: `make check-idle`.
That kernel is slow, so the targets are small and the budget is large."""
import json

import pytest

import guests
from support import BUILD, MIB, ROOT, run

SCRIPT = f"""
set -e
cd "$1"
export MRCD_SOCKET=/run/socket MRCD_NO_BPF=hooks
mrcd --config /dev/null --state-dir /run/state 2>/run/log &
until grep -q listening /run/log; do sleep 0.1; done
mrcctl doctor --json >doctor
mkfifo /run/ready
echo madvise >/sys/kernel/mm/transparent_hugepage/enabled
measure() {{
    name=$1; shift
    nice -n 10 "$@" >/run/ready &
    read -r _ </run/ready
    mrcctl curve --json --pid $! --children --budget 50% --duration 20s >$name || true
    cat /proc/$!/smaps_rollup >$name.smaps
    kill $!
}}
for kind in scattered shared forked locked huge; do measure $kind {BUILD}/tests/hot_set $kind 16 6; done
[ -c /dev/kvm ] || mknod /dev/kvm c 10 232
measure guest {BUILD}/tests/kvm_loop
swapoff -a
measure unswapped {BUILD}/tests/hot_set forked 16 6
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    directory = tmp_path_factory.mktemp("idle")
    run(ROOT / "tests/vm/run", "--share", directory, "--kernel", "debug", "--no-module", "--swap", "256M",
        "--append", guests.UNCHECKED, "--", "sh", "-c", SCRIPT, "sh", directory, timeout=7200)
    return directory


def test_doctor_names_the_bitmap(out):
    sources = json.loads((out / "doctor").read_text())["sources"]
    assert any("through the idle bitmap" in source.get("method", "") for source in sources)


@pytest.mark.parametrize("kind", ["scattered", "shared", "forked", "locked", "huge", "unswapped"])
def test_the_need_is_the_hot_set(out, kind):
    curve = json.loads((out / kind).read_text())
    assert curve["source"] == "sampled" and curve["need"] / MIB == pytest.approx(6, rel=0.07)


def test_huge_pages_stay_whole(out):
    assert f"AnonHugePages: {16 * 1024} kB" in " ".join((out / "huge.smaps").read_text().split())


def test_a_virtual_machine_gets_its_size(out):
    curve = json.loads((out / "guest").read_text())
    assert "unmeasured" not in curve and curve["need"] / MIB == pytest.approx(3, rel=0.1)
