# SPDX-License-Identifier: GPL-2.0
"""make install and uninstall, always below a directory of the test's own, and the completion."""
import os
import shlex
import shutil
import subprocess
import sys
import time

import pytest

from support import BUILD, MIB, ROOT, run, run_json

COMPLETION = ROOT / "packaging/completion/mrcd.bash"


def make(*words, tree=ROOT, **options):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    return run("make", "-s", "-C", tree, *words, env=environment, timeout=1800, **options)


def files(top):
    return {str(path.relative_to(top)) for path in top.rglob("*")
            if path.is_symlink() or not path.is_dir()}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed from a clone, which is then deleted. It gets the compiled objects, to save time."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout, so it cannot be cloned")
    base = tmp_path_factory.mktemp("install")
    make("installables")
    tree, prefix = base / "checkout", base / "my 100% prefix"
    run(ROOT / "tests/packages/clone", tree)
    for part in ("gen", "obj", "pic"):
        shutil.copytree(BUILD / part, tree / "build" / part, ignore=shutil.ignore_patterns("*.a"))
    now = time.time()
    for path in (tree / "build").rglob("*"):
        os.utime(path, (now, now))
    make("install", f"PREFIX={prefix}", tree=tree)
    shutil.rmtree(tree)
    return prefix


def test_measures_with_the_checkout_gone(prefix, tmp_path):
    loop = ("import time\nmemory = bytearray(64 << 20)\n"
            "while time.process_time() < 1: memory[::4096] = bytes(16384)")
    curve = run_json(prefix / "bin/mrcctl", "run", "--json", "--", sys.executable, "-Sc", loop,
                     cwd=tmp_path, env={**os.environ, "PATH": "/nonexistent", "MRCD_NO_BPF": "1"})
    assert 60 * MIB < curve["footprint"] < 80 * MIB


@pytest.mark.skipif(not (BUILD / "libexec").exists(), reason="the recorder was not built")
def test_records_with_the_checkout_gone(prefix):
    assert run_json(prefix / "bin/mrcsim", "record", "--json", "--", "true")["references"] > 0


@pytest.mark.parametrize("static", [False, True])
def test_a_program_builds_against_the_library(prefix, tmp_path, static):
    flags = run("pkg-config", "--cflags", "--libs", *["--static"] * static, "libmrc",
                env={**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}).stdout
    every_header = [f"-include{header}" for header in (prefix / "include/mrc").iterdir()]
    run("cc", "-std=c11", "-Wall", "-Werror", *["-static"] * static, *every_header, "-o",
        tmp_path / "client", ROOT / "tests/packages/client.c", *shlex.split(flags))
    environment = {} if static else {"LD_LIBRARY_PATH": str(prefix / "lib")}
    assert run(tmp_path / "client", env=environment).stdout == "0 0 0 3 1\n"


def test_units_name_the_installed_programs_and_settings(prefix):
    units = sorted((prefix / "lib/systemd/system").iterdir())
    commands = [shlex.split(line.split("=", 1)[1].replace("%%", "%")) for unit in units
                for line in unit.read_text().splitlines() if line.startswith(("ExecStart", "ExecStop"))]
    assert {command[0] for command in commands} == {f"{prefix}/bin/mrcd", f"{prefix}/bin/mrcctl"}
    daemon, = (command for command in commands if command[0].endswith("mrcd"))
    assert daemon[1:] == ["--config", f"{prefix}/etc/mrcd/mrcd.conf"]
    run(*daemon, "--check")


def test_destdir_holds_everything_and_uninstall_empties_it(tmp_path):
    make("install", "install-dkms", f"DESTDIR={tmp_path}", umask=0o077)
    installed = files(tmp_path)
    assert installed >= {"etc/mrcd/mrcd.conf", "etc/mrcd/apply.conf", "usr/local/bin/mrcsim",
                         "usr/local/lib/libmrc.so", "usr/local/share/man/man1/mrcctl-advise.1",
                         "usr/local/share/bash-completion/completions/mrcctl",
                         "usr/local/share/mrcd/prometheus/mrcd.rules.yml"}
    assert installed >= {f"usr/local/share/doc/mrcd/{page.relative_to(ROOT)}"
                         for page in (ROOT / "docs").rglob("*.md")}
    assert any(name.endswith("/dkms.conf") for name in installed)
    assert all(path.stat().st_mode & 0o004 for path in tmp_path.rglob("*"))
    unit = (tmp_path / "usr/local/lib/systemd/system/mrcd.service").read_text()
    assert "\nExecStart=/usr/local/bin/mrcd\n" in unit
    make("uninstall", "uninstall-dkms", f"DESTDIR={tmp_path}")
    assert files(tmp_path) == set()
    assert not list(tmp_path.rglob("*mrc*"))


def test_settings_are_neither_overwritten_nor_removed(tmp_path):
    settings = tmp_path / "etc/mrcd/mrcd.conf"
    settings.parent.mkdir(parents=True)
    settings.write_text("# mine\n")
    for target in ("install", "uninstall"):
        assert "keeping your" in make(target, f"DESTDIR={tmp_path}", "PREFIX=/usr").stdout
        assert settings.read_text() == "# mine\n"
    assert files(tmp_path) == {"etc/mrcd/mrcd.conf"}


def test_a_relative_prefix_is_refused(tmp_path):
    assert "absolute" in make("install", f"DESTDIR={tmp_path}/", "PREFIX=here", status=2).stderr
    assert files(tmp_path) == set()


def complete(line, **options):
    script = """source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _mrcd "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}" """
    return run("bash", "-c", script, "-", COMPLETION, *line.split(" "), stdin=subprocess.DEVNULL,
               **options).stdout.split()


@pytest.mark.parametrize("line, offered", [
    ("mrcctl adv", ["advise"]),
    ("mrcctl advise ", ["memory", "partition", "schedule", "quantum"]),
    ("mrcctl advise memory --max-m", ["--max-miss-rate"]),
    ("mrcctl curve --pid 1 --dur", ["--duration"]),
    ("mrcctl profiles ex", ["export"]),
    ("mrcctl profiles l", ["list"]),
    ("mrcsim curve --samp", ["--sample", "--samples"]),
    ("mrcsim curve --tool", []),  # valgrind's, in an example
    ("mrcsim curve ", []),
    ("mrcd --che", ["--check"]),
])
def test_completion(line, offered):
    assert complete(line) == offered


def test_completion_offers_processes():
    assert str(os.getpid()) in complete("mrcctl curve --pid ")


@pytest.mark.parametrize("dashes", ["", "-- "])
def test_completion_never_runs_the_command_being_typed(tmp_path, dashes):
    command = tmp_path / "command"
    command.write_text("#!/bin/sh\ntouch ran\n")
    command.chmod(0o755)
    complete(f"mrcctl run {dashes}./command --", cwd=tmp_path)
    assert not (tmp_path / "ran").exists()
