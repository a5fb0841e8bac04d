# SPDX-License-Identifier: GPL-2.0
"""Remembering programs, and mrcctl profiles."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from daemon import serving, wait_until
from storing import Connection, exported_profile, uniform_curve, write_export
from support import MIB, run, run_json

NOBODY = 65534


@pytest.fixture(autouse=True)
def _quick_daemons(monkeypatch):
    monkeypatch.setenv("MRCD_NO_BPF", "1")


def profiles(*arguments, **options):
    return run_json("mrcctl", "profiles", "--json", *arguments, **options)


def names(*arguments):
    return sorted(profile["name"] for profile in profiles(*arguments)["profiles"])


# For each line of input it takes that many MiB and scans them for a small part of a CPU second.
JOB = sys.executable, "-S", "-c", """
import sys, time
for line in sys.stdin:
    data = b"x" * (int(line) << 20)
    end = time.process_time() + 0.15
    while time.process_time() < end:
        data.count(b"y")
    print(flush=True)
"""


def measure(mib, *arguments, options=()):
    return run_json("mrcctl", "run", "--json", *options, "--", *JOB, *arguments, input=f"{mib}\n")


@contextlib.contextmanager
def asleep(mib):
    """The job after one line: it cannot be measured, so whatever is said of it was remembered."""
    with subprocess.Popen(JOB, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:

        def work():
            process.stdin.write(b"%d\n" % mib)
            assert process.stdout.readline()

        work()
        yield ("--pid", process.pid), work


def advice(*jobs):
    (job,) = run_json("mrcctl", "advise", "memory", "--json", *jobs)["jobs"]
    return job


def test_short_runs_add_up_and_arguments_stay_secret(tmp_path):
    here = "--state-dir", tmp_path
    curves = [measure(16, "--password=hunter2", options=here) for _ in range(3)]
    assert not any("remembered" in curve for curve in curves)
    (name,) = names(*here)
    total = profiles("show", name, *here)
    assert total["remembered"]["runs"] == 3
    assert total["elapsed"] == pytest.approx(sum(curve["elapsed"] for curve in curves))
    assert total["footprint"] == max(curve["footprint"] for curve in curves)
    assert (tmp_path / "profiles.db").stat().st_mode & 0o077 == 0
    assert b"hunter2" not in (tmp_path / "profiles.db").read_bytes()

    measure(16, "--password=other", options=here)
    assert len(set(names(*here))) == 2
    ambiguous = run("mrcctl", "profiles", "show", name, *here, status=1)
    assert total["remembered"]["profile"] in ambiguous.stderr

    log = run("mrcctl", "profiles", "runs", *here).stdout
    (program,) = run_json("mrcsim", "persist", "-", "--json", input=log)["programs"]
    assert program["runs"] == 4 and program["pages"] > 500


@pytest.fixture
def daemon(monkeypatch):
    """A running daemon, which any user can reach."""
    with tempfile.TemporaryDirectory() as directory, serving(Path(directory)) as running:
        os.chmod(directory, 0o755)
        monkeypatch.setenv("MRCD_SOCKET", str(running.socket))
        yield running


def connect(daemon):
    return Connection(daemon.connect().socket)


def test_a_known_program_needs_no_measuring(daemon):
    name = measure(16)["name"]
    with asleep(16) as (target, work):
        for jobs in target, (*target, "--since", "7d"), ("--profile", name):
            job = advice(*jobs)
            assert job["remembered"]["runs"] == 1 and job["size"] >= 16 * MIB
        assert "idle" in run("mrcctl", "curve", *target, "--duration", "200ms", status=1).stderr

        run("mrcctl", "watch", *target)
        assert "age_seconds" in advice()["remembered"]
        wait_until(lambda: work() or "remembered" not in advice(), "the live curve")


def test_a_program_that_has_outgrown_its_profile(daemon):
    measure(4)
    with asleep(64) as (target, _):
        assert "outgrown" in connect(daemon).call("Get", target={"pid": target[1]})["message"]
        assert advice(*target, "--since", "1h")["size"] >= 64 * MIB
    measure(64)
    (profile,) = profiles()["profiles"]
    assert profile["runs"] == 1 and profile["footprint"] > 48 * MIB


def test_since_sizes_for_the_peak(tmp_path):
    profile = exported_profile("web.service", 100)
    profile["history"] += exported_profile("web.service", 800, age=3 * 86400)["history"]
    profiles("import", write_export(tmp_path / "in", [profile]))
    for since, mib in ((), 100), (("--since", "1d"), 100), (("--since", "7d"), 800):
        job = advice("--profile", "web.service", *since)
        assert job["size"] == pytest.approx(mib * MIB, rel=0.15)


def test_export_import_remove(tmp_path):
    (tmp_path / "curve.json").write_text(json.dumps(uniform_curve("a", 32)))
    profiles("import", tmp_path / "curve.json")
    profiles("import", tmp_path / "curve.json", "--name", "b\x1b[2J")
    assert "\x1b" not in run("mrcctl", "profiles").stdout
    refused = run("mrcctl", "profiles", "import", tmp_path / "curve.json", status=1)
    assert "--replace" in refused.stderr

    exported = profiles("export")
    elsewhere = "--state-dir", tmp_path / "other"
    profiles("import", "-", *elsewhere, input=json.dumps(exported))
    assert profiles("export", "a", *elsewhere) == profiles("export", "a")
    run("mrcctl", "diff", "--tolerance", "0", "a", tmp_path / "curve.json", *elsewhere)

    run("mrcctl", "profiles", "remove", "a", "absent", status=1)
    assert names() == ["a", "b\x1b[2J"]
    profiles("remove", "a")
    assert names() == ["b\x1b[2J"]
    run("mrcctl", "profiles", "remove", status=2)
    profiles("remove", "--all")
    assert names() == []


@pytest.mark.parametrize(
    "change, message",
    [
        ({"name": ""}, '"name"'),
        ({"runs": -1}, '"runs"'),
        ({"curve": {**uniform_curve("x", 1), "points": "1 5 0,2 6 0"}}, "rises"),
        ({"curve": {**uniform_curve("x", 1), "points": "1 5"}}, '"points"'),
        ({"history": [{"period": 60, "start": 0}]}, '"period"'),
    ],
)
def test_a_bad_import_stores_nothing(change, message, tmp_path):
    batch = [exported_profile("good", 8), {**exported_profile("bad", 8), **change}]
    done = run("mrcctl", "profiles", "import", write_export(tmp_path / "in", batch), status=1)
    assert "in: profile 2" in done.stderr and message in done.stderr
    assert names() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be a second user")
def test_a_user_reaches_only_their_own_profiles(daemon):
    root = connect(daemon)
    root.call("Import", profiles=[exported_profile("job", 8)])
    (profile,) = root.call("List")["profiles"]
    os.seteuid(NOBODY)
    try:
        user = connect(daemon)
    finally:
        os.seteuid(0)

    assert user.call("List")["profiles"] == []
    for method in "Get", "History", "Export":
        assert user.call(method, name=profile["id"])["errno"] == "ENOENT"
    assert user.call("Remove", names=[profile["id"]])["errno"] == "ENOENT"
    assert user.call("Get", target={"pid": os.getpid()})["errno"] == "EPERM"
    user.call("Import", profiles=[exported_profile("job", 1)], replace=True)
    sizes = {p["owner"]: p["footprint"] for p in root.call("List")["profiles"]}
    assert sizes == {0: 8 * MIB, NOBODY: MIB}
