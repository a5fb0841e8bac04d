# SPDX-License-Identifier: GPL-2.0
"""mrcctl run gets out of its command's way, as time does."""
import lzma
import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

from daemon import wait_until
from support import MIB, run

SPIN = "while :; do :; done"


@pytest.fixture(autouse=True)
def _in_a_directory_of_its_own(monkeypatch, tmp_path):
    monkeypatch.setenv("MRCD_NO_BPF", "1")
    monkeypatch.chdir(tmp_path)


def pid_in(name):
    wait_until(lambda: Path(name).exists() and Path(name).read_text(), name)
    return int(Path(name).read_text())


def is_running(pid):
    try:
        return ") Z" not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("redirection", ["", "2>&-"])
def test_stdout_is_the_commands_alone(redirection):
    data = random.Random(1).randbytes(MIB)
    Path("in").write_bytes(data)
    done = run("sh", "-c", f"mrcctl run -- xz -c <in >out.xz {redirection}")
    unpacker = lzma.LZMADecompressor()
    assert unpacker.decompress(Path("out.xz").read_bytes()) == data and not unpacker.unused_data
    assert redirection or "MiB" in done.stderr


def test_a_closed_stdout_stays_closed():
    done = run("sh", "-c", "mrcctl run --duration 500ms -o curve.json -- "
               f"sh -c 'test -e /proc/$$/fd/1 && exit 3; {SPIN}' >&-")
    assert "mrc-curve" in Path("curve.json").read_text(), done.stderr


def test_a_reader_sees_the_end_when_the_command_closes_stdout():
    with subprocess.Popen(["mrcctl", "run", "--", "sh", "-c", "echo said; exec sleep 60 >&-"],
                          stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout.read() == b"said\n" and process.poll() is None
        process.terminate()


@pytest.mark.parametrize("options, trap, rounds", [
    ("", "", 1), ("--duration 60s", "", 1), ("--json", "", 1), ("", 'trap "exit 130" INT;', 1),
    ("", 'trap "exit 0" INT;', 2)])
def test_ctrl_c_ends_a_loop_unless_the_command_deals_with_it(options, trap, rounds):
    loop = (f"for round in 1 2; do echo >>rounds; [ $round = 2 ] || mrcctl run {options} "
            f"-o curve.json -- sh -c '{trap} i=0; while [ $((i += 1)) -lt 200000 ]; do :; done; "
            f"echo $$ >pid; {SPIN}'; done")
    with subprocess.Popen(["bash", "-c", loop], start_new_session=True, stdout=subprocess.DEVNULL,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as shell:
        pid_in("pid")
        os.killpg(shell.pid, signal.SIGINT)
    assert Path("rounds").read_text().count("\n") == rounds
    assert "mrc-curve" in Path("curve.json").read_text()


def test_a_status_of_130_is_no_interrupt():
    run("mrcctl", "run", "--", "sh", "-c", "exit 130", status=130)


LEFT_BEHIND = {
    "background": "sleep 60 & echo $! >background",
    "deep": "sh -c 'sleep 60 & echo $! >deep; wait' &",
    "daemon": "(setsid sleep 60 & echo $! >daemon)",
    "stopped": "sleep 60 & echo $! >stopped; kill -STOP $!",
    "polite": "sh -c 'trap \"sleep 0.2; echo >tidied; exit\" TERM; echo $$ >polite; sleep 60 & wait' &",
    "stubborn": "(trap '' TERM; sleep 60 & echo $! >stubborn)",
}


def test_duration_leaves_no_descendant():
    run("mrcctl", "run", "--duration", "1s", "--", "sh", "-c",
        "\n".join([*LEFT_BEHIND.values(), SPIN]), timeout=40)
    assert [name for name in LEFT_BEHIND if is_running(pid_in(name))] == []
    assert Path("tidied").exists()


def test_duration_leaves_none_after_a_command_that_ends_sooner():
    run("mrcctl", "run", "--duration", "60s", "--", "sh", "-c", LEFT_BEHIND["daemon"] + "; exit 3",
        status=3, timeout=40)
    assert not is_running(pid_in("daemon"))


@pytest.mark.parametrize("line", [
    "mrcctl run -- sh -c '{}'", "mrcctl run --duration 60s --wait -- sh -c '{}'",
    "{}; exec mrcctl run --duration 100ms -- sleep 60"])
def test_other_processes_are_left_alone(line):
    run("sh", "-c", line.format("sleep 60 >&- 2>&- & echo $! >pid"), status=None)
    assert is_running(pid_in("pid"))
    os.kill(pid_in("pid"), signal.SIGKILL)
