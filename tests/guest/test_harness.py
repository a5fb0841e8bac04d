# SPDX-License-Identifier: GPL-2.0
"""tests/vm/run itself: the other guest tests are worth only as much as it is."""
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


def test_timeout():
    done = run(VM, "--no-module", "--timeout", "1s", "--", "sleep", "600", status=124)
    assert "still running after 1s" in done.stderr


@pytest.mark.parametrize("words", [[], ["--kernel", "5.4", "true"], ["--memory", "lots", "true"],
                                   ["--cpus"], ["--frob", "1", "true"]])
def test_wrong_usage(words):
    done = run(VM, *words, status=2)
    assert done.stdout == "" and done.stderr.startswith("tests/vm/run: ")
