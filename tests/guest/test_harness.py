# SPDX-License-Identifier: GPL-2.0
"""tests/vm/run itself: the other guest tests are worth only as much as it is."""
import pathlib
import re
import subprocess

import pytest

from support import ROOT, run

VM = ROOT / "tests/vm/run"

WARNING_MODULE = """
#include <linux/module.h>
static int __init start(void) { WARN(1, "as the test asked"); return 0; }
module_init(start);
MODULE_LICENSE("GPL");
"""


def test_streams_status_and_files(tmp_path):
    payload = bytes(range(256)) * 1024
    (tmp_path / "it's a file").write_bytes(payload)
    (tmp_path / "out").mkdir()
    script = """
        set -e
        grep -q slub_debug /proc/cmdline
        grep -qw memory /sys/fs/cgroup/cgroup.controllers
        grep -q zram0 /proc/swaps
        test "$(id -u) $(nproc)" = "0 3"
        sleep 600 &
        cat "$1"
        cat >out/kept
        mv "$1" moved
        printf '%s' "$2" >/dev/stderr
        exit 42
    """
    done = subprocess.run([VM, "--no-module", "--cpus", "3", "--swap", "16M", "--share", "out", "--",
                           "sh", "-c", script, "sh", "it's a file", "$HOME\n* "],
                          input=b"from stdin", capture_output=True, cwd=tmp_path, check=False)
    assert (done.returncode, done.stderr) == (42, b"$HOME\n* ")
    assert done.stdout == payload
    assert (tmp_path / "out/kept").read_text() == "from stdin"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["it's a file", "out"]


def test_a_kernel_warning_fails_a_command_that_succeeds(tmp_path):
    (tmp_path / "warning.c").write_text(WARNING_MODULE)
    (tmp_path / "Kbuild").write_text("obj-m := warning.o\n")
    headers = run(ROOT / "tests/vm/kernel", "6.1").stdout.strip()
    run("make", "-C", headers, f"M={tmp_path}", "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")
    done = run(VM, "--no-module", "--", "sh", "-c", "insmod warning.ko && echo loaded",
               cwd=tmp_path, status=125)
    assert done.stdout == "loaded\n"
    assert "as the test asked" in done.stderr and "the kernel warned" in done.stderr
    console = pathlib.Path(re.search("the whole console is in (.*)", done.stderr)[1])
    assert "as the test asked" in console.read_text()
    console.unlink()


def test_the_kernel_can_patch_itself_while_it_runs():
    """With --emulator host, QEMU 7.2 panics within these switches."""
    done = run(VM, "--no-module", "--kernel", "6.12", "--", ROOT / "tests/vm/patch-storm", "20",
               timeout=700)
    assert done.stdout.endswith("switches=20\n")


def test_an_old_qemu_is_not_offered_when_no_newer_can_be_had(tmp_path):
    for name, script in {"qemu-system-x86_64": "echo QEMU emulator version 8.0.5",
                         "apt-get": f"echo >>{tmp_path}/tries; exit 100"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    find = ["env", f"PATH={tmp_path}:/usr/bin:/bin", f"XDG_CACHE_HOME={tmp_path}",
            ROOT / "tests/vm/qemu"]
    assert "take turns on one thread" in run(*find, status=1).stderr
    assert run(*find, status=1).stdout == ""
    assert (tmp_path / "tries").read_text() == "\n"
    (tmp_path / "qemu-system-x86_64").write_text("#!/bin/sh\necho QEMU emulator version 10.0.2\n")
    assert run(*find).stdout == f"{tmp_path}/qemu-system-x86_64\n"


def test_timeout(tmp_path):
    done = run(VM, "--no-module", "--timeout", "1s", "--console", tmp_path / "console", "--",
               "sleep", "600", status=124)
    assert "still running after 1s" in done.stderr


@pytest.mark.parametrize("words", [[], ["--kernel", "5.4", "true"], ["--memory", "lots", "true"],
                                   ["--cpus"], ["--frob", "1", "true"]])
def test_wrong_usage(words):
    done = run(VM, *words, status=2)
    assert done.stdout == "" and done.stderr.startswith("tests/vm/run: ")
