# SPDX-License-Identifier: GPL-2.0
"""The source `lines` on real watchpoints. A large budget stands in for a long measurement."""
import json

import pytest

from cache_curves import LINE_BYTES, LINELOOP, LINELOOP_PAGES, size_at
from support import BUILD, ROOT, run

SCRIPT = f"""
set -e
export MRCD_NO_BPF=1
options='--json --level cache --budget 40%'
start() {{
    rm -f ready; mkfifo ready
    {LINELOOP} --seconds 600 "$@" >ready &
    job=$!
    read -r _ <ready
}}
measure() {{
    name=$1; shift
    start "$@"
    # A busy host leaves the guest few rounds, so the measurement is then repeated for longer.
    for seconds in 8 24 64; do
        mrcctl curve $options --duration $seconds --pid $job -o "out/$name" >/dev/null || continue
        grep -Eq '"hits": *([2-9][0-9]{{2}}|[0-9]{{4}})' "out/$name" && break
    done
    kill $job
}}
"""

CASES = {
    # kernel: {name: (arguments of lineloop, lines of each page)}
    "6.1": {"words": ("--lines 8 --words 8 --scatter lines", 8),
            "threads": ("--lines 64 --threads 2", 64)},
    "6.12": {"shared": ("--lines 8 --threads 2 --shared", 8)},
}

# The two processes of the last command are born after the measurement began.
MORE = {
    "6.1": "",
    "6.12": f"""
        start --lines 64
        mrcctl curve $options --duration 300s --pid $job >/dev/null 2>&1 &
        client=$!
        events() {{
            read -r daemon _ </proc/$client/task/$client/children || true
            ls -l /proc/$daemon/fd 2>/dev/null | grep -c perf_event
        }}
        until [ "$(events)" -ge 10 ]; do sleep 0.2; done
        {BUILD}/tests/debugger "$(ls /proc/$job/task | sort -n | tail -n 1)" >out/debugger
        kill $client $job
        mrcctl run --json --level cache --budget 40% -o out/children -- sh -c '
            {LINELOOP} --lines 32 --seconds 8 & {LINELOOP} --lines 32 --seconds 8; wait' >/dev/null
    """,
}

# The packaged service measures a job of another user. Meanwhile gdb attaches twice: to look, and to
# set four watchpoints, whose registers the kernel keeps for it even after it has gone.
SERVICE = f"""
set -e
cp {BUILD}/bin/mrcd /usr/bin
cp {ROOT}/packaging/systemd/mrcd.service {ROOT}/packaging/systemd/mrcd.socket /run/systemd/system
cp {LINELOOP} /run
systemctl daemon-reload
systemctl start mrcd.service
daemon=$(systemctl show --value -p MainPID mrcd.service)
mkfifo ready
setpriv --reuid nobody /run/lineloop --lines 64 --seconds 600 >ready &
job=$!
read -r _ <ready
mrcctl curve --level cache --budget 40% --duration 600s --pid $job -o out/curve >/dev/null &
client=$!
await_watchpoints() {{
    until [ "$(ls -l /proc/$daemon/fd | grep -c perf_event)" -ge 10 ]; do
        kill -0 $client
        sleep 0.2
    done
}}
debug() {{
    gdb -nx -batch -readnever -iex 'set auto-solib-add off' -p $job "$@" >>out/gdb 2>&1
}}
await_watchpoints
debug -ex 'shell sleep 1'
await_watchpoints
sleep 5
while IFS='- ' read -r start end _; do
    [ $((0x$end - 0x$start)) != {LINELOOP_PAGES * 4096} ] || array=0x$start
done <<END
$(grep rw-p /proc/$job/maps)
END
for offset in 0 64 128 192; do echo "awatch *(long *)$((array + offset))"; done >commands
echo continue >>commands
debug -x commands
kill $client
wait $client
mrcctl curve --level cache --duration 1s --pid $job 2>out/afterwards || true
"""


@pytest.fixture(scope="module", name="results")
def fixture_results(tmp_path_factory):
    directory = tmp_path_factory.mktemp("lines")
    (directory / "out").mkdir()
    for kernel, cases in CASES.items():
        commands = "".join(f"measure {name} {words}\n" for name, (words, _) in cases.items())
        run(ROOT / "tests/vm/run", "--kernel", kernel, "--no-module", "--share", "out", "--",
            "sh", "-c", SCRIPT + commands + MORE[kernel], cwd=directory, timeout=700)
    return {path.name: json.loads(path.read_text()) for path in (directory / "out").iterdir()}


def check(curve, true_lines):
    """With 200 hits the size has a standard error of 8%."""
    true_size = true_lines * LINE_BYTES
    assert (curve["source"], curve["block"]) == ("lines", LINE_BYTES)
    assert curve["footprint"] == pytest.approx(true_size, rel=0.3), curve["watchpoints"]
    assert size_at(curve, 0.1) > true_size / 2


@pytest.mark.parametrize("name, lines", [(name, lines) for cases in CASES.values()
                                         for name, (_, lines) in cases.items()])
def test_the_curve_ends_at_the_lines_in_use(results, name, lines):
    check(results[name], LINELOOP_PAGES * lines)


def test_children_add_up(results):
    check(results["children"], 2 * LINELOOP_PAGES * 32)


def test_a_debugger_gets_the_registers(results):
    """It asks every 20 ms, and the daemon should notice it within 0.1 s. A busy host gets 1 s."""
    assert results["debugger"]["refusals"] < 50


def test_the_confined_service_measures_and_yields_to_gdb(tmp_path):
    """On one CPU: a perf event patches the scheduler's code, which QEMU can get wrong on two."""
    (tmp_path / "out").mkdir()
    run(ROOT / "tests/vm/run", "--kernel", "6.12", "--no-module", "--cpus", 1, "--systemd",
        "--share", "out", "--", "sh", "-c", SERVICE, cwd=tmp_path, timeout=700)
    gdb = (tmp_path / "out/gdb").read_text()
    assert "hit Hardware access (read/write) watchpoint" in gdb and "Value = " in gdb, gdb
    curve = json.loads((tmp_path / "out/curve").read_text())
    assert any("paused while a debugger" in note for note in curve["notes"])
    check(curve, LINELOOP_PAGES * 64)
    assert "until the thread ends" in (tmp_path / "out/afterwards").read_text()
