# SPDX-License-Identifier: GPL-2.0
"""Manners in a terminal, and `mrcctl top` in a real one."""
import os
import pty
import re
import shutil
import subprocess

import pytest

import paced
from daemon import serving, wait_until
from support import MIB, run


def commands(*program):
    """Every command below a program, found from its help."""
    listed = run(*program, "--help").stdout.partition("\nCommands:\n")[2].split("\n\n")[0]
    found = [program]
    for line in listed.splitlines():
        found += commands(*program, line.split()[0])
    return found


@pytest.mark.parametrize("program", ["mrcctl", "mrcsim", "mrcd"])
def test_help_with_examples_everywhere(program):
    assert re.fullmatch(rf"{program} \d+\.\d+\.\d+\n", run(program, "--version").stdout)
    for command in commands(program):
        text = run(*command, "--help").stdout
        assert "Usage" in text and "Example" in text, command
        assert "--help" in run(*command, "--no-such-option", status=2).stderr


def in_a_terminal(*argv, **variables):
    outer, inner = pty.openpty()
    env = {**os.environ, "TERM": "xterm", "NO_COLOR": "", **variables}
    with subprocess.Popen(map(str, argv), stdout=inner, env=env):
        os.close(inner)
        output = b""
        try:
            while data := os.read(outer, 65536):
                output += data
        except OSError:
            pass
    os.close(outer)
    return output


def test_colour_and_dots_only_where_they_work(tmp_path):
    trace = tmp_path / "t.keys"
    trace.write_text("".join(f"{i * i % 997}\n" for i in range(5000)))
    fancy = in_a_terminal("mrcsim", "curve", trace, LC_ALL="C.UTF-8")
    assert b"\033[" in fancy and re.search("[\u2801-\u28ff]", fancy.decode())
    plain = in_a_terminal("mrcsim", "curve", trace, LC_ALL="C", NO_COLOR="1")
    assert plain.isascii() and b"\033" not in plain and b"***" in plain
    with open("/dev/full", "w") as full:
        done = subprocess.run(["mrcsim", "curve", trace], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"cannot write" in done.stderr


def test_top(tmp_path):
    odd = tmp_path / "=a\033[2J\n<b>"
    shutil.copy(paced.PROGRAM, odd)
    small = paced.Workload("cyclic", 8 * MIB, rate=3e4)
    with serving(tmp_path / "d") as daemon, \
            paced.running(paced.Workload("cyclic", 24 * MIB, rate=3e4), 600) as large, \
            subprocess.Popen([odd, *small.command(600)[1:]], stdout=subprocess.PIPE) as other:
        def tmux(*argv, **options):
            return run("tmux", "-u", "-f", "/dev/null", "-S", tmp_path / "t", *argv,
                       env={**daemon.env, "LC_ALL": "C.UTF-8"}, **options).stdout

        def screen_with(pattern):
            return wait_until(lambda: re.search(pattern, tmux("capture-pane", "-p"), re.S), pattern, 120).string

        try:
            other.stdout.readline()
            for process in (large, other):
                daemon.ctl("watch", "--pid", process.pid)
            tmux("new-session", "-d", "-x", "80", "-y", "24", "mrcctl top; echo left with $?; sleep 600")
            screen_with(r"by advised.*\npaced +[23]\d\.?\d* MiB +2\d\.?\d* MiB █.*fits\n=a\\x1b\[2J\\n<b> ")
            tmux("send-keys", "s", "s", "s", "s", "s")
            screen_with(r"by name.*\n=a.*\npaced")
            tmux("send-keys", "End", "Enter")
            screen_with(r"^paced holds .*Slower by")
            tmux("send-keys", "End")
            screen_with("Misses a CPU second|Switches")
            tmux("send-keys", "Left")
            for columns, rows in ((20, 3), (120, 40)):
                tmux("resize-window", "-x", columns, "-y", rows)
            assert len(screen_with(r"NAME {35,}ADVISED.*REFAULTS.*\n{30}Up, Down: choose").splitlines()) == 40
            tmux("send-keys", "q")
            screen_with("left with 0")
            for view in ("top", "list"):
                assert "=a\\x1b[2J\\n<b>" in daemon.ctl(view).stdout
        finally:
            other.terminate()
            tmux("kill-server", status=None)
