# SPDX-License-Identifier: GPL-2.0
"""The profile store under kills, a full disk, damage, other releases and other daemons."""

import contextlib
import json
import random
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from storing import exported_profile, private_daemon, write_export
from support import MIB, ROOT, run, run_json

SPIN = "import time\nwhile time.process_time() < 0.2: pass"
JOB = sys.executable, "-S", "-c", SPIN


def profiles(state, *arguments, **options):
    return run("mrcctl", "profiles", "--state-dir", state, *arguments, **options)


def footprints(state, prefix=()):
    listed = run_json(*prefix, "mrcctl", "profiles", "--state-dir", state, "--json")
    return {profile["name"]: profile["footprint"] // MIB for profile in listed["profiles"]}


def test_200_kills_in_mid_write_lose_nothing_acknowledged(tmp_path):
    """Each write replaces eight profiles by a new generation, whose number is their size."""
    rng = random.Random(1)
    journal = tmp_path / "profiles.db-journal"
    names = [f"job{i}" for i in range(8)]
    acknowledged = sent = torn = 0
    write_seconds = 0.01
    while torn < 200:
        assert sent < 20000, "the kills keep missing the writes"
        with private_daemon(tmp_path) as (daemon, connection):
            reply = connection.call("List")
            stored = {p["footprint"] // MIB for p in reply["profiles"]}
            if acknowledged:
                assert len(reply["profiles"]) == len(names) and len(stored) == 1
                assert acknowledged <= min(stored) <= sent
                curve = connection.call("Get", name=rng.choice(names))["curve"]
                assert {curve["footprint"] // MIB} == stored

            for to_be_killed in False, True:
                sent += 1
                batch = [exported_profile(name, sent, points=16) for name in names]
                connection.send("Import", profiles=batch, replace=True)
                started = time.monotonic()
                if to_be_killed:
                    while not journal.exists() and time.monotonic() < started + write_seconds:
                        time.sleep(0)
                    time.sleep(rng.random() * write_seconds / 2)
                    daemon.kill()
                    daemon.wait()
                    torn += journal.exists()
                if "ids" in (connection.receive() or {}):
                    acknowledged = sent
                if not to_be_killed:
                    assert acknowledged == sent
                    write_seconds = time.monotonic() - started
    assert set(footprints(tmp_path)) == set(names)
    assert not list(tmp_path.glob("*.damaged-*"))
    with contextlib.closing(sqlite3.connect(tmp_path / "profiles.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.fixture
def small_disk(tmp_path):
    """A tmpfs of 1 MiB in a mount namespace of its own, and the words that run a command there."""
    disk = tmp_path / "disk"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=1m tmpfs "$0" && echo mounted && read -r _'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, disk]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this host gives no private mount namespace")
        yield disk, ("nsenter", "--target", holder.pid, "-U", "-m", "--preserve-credentials")


def test_a_full_disk(small_disk, tmp_path):
    disk, inside = small_disk
    mrcctl = *inside, "mrcctl"
    acknowledged = {}

    def store_batch(batch):
        sizes = {f"job{batch}-{i}": batch + 1 for i in range(30)}
        path = write_export(tmp_path / "in", [exported_profile(*job) for job in sizes.items()])
        done = run(*mrcctl, "profiles", "import", "--state-dir", disk, path, status=None)
        acknowledged.update({} if done.returncode else sizes)
        return done

    failed = next(done for done in map(store_batch, range(20)) if done.returncode)
    assert "disk is full" in failed.stderr and acknowledged
    run(*inside, "dd", "if=/dev/zero", f"of={disk}/filler", status=1)
    assert footprints(disk, inside) == acknowledged

    measured = run(*mrcctl, "run", "--state-dir", disk, "--json", "--", *JOB)
    assert '"points"' in measured.stdout and "nothing is remembered" in measured.stderr
    assert footprints(disk, inside) == acknowledged

    run(*mrcctl, "profiles", "remove", "--state-dir", disk, *acknowledged.keys() - {"job0-0"})
    acknowledged = {"job0-0": 1}
    assert footprints(disk, inside) == acknowledged

    run(*inside, "mount", "-o", "remount,size=4m", disk)
    assert store_batch(20).returncode == 0
    assert footprints(disk, inside) == acknowledged


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(statement)


HARMS = {
    "newer": lambda path: execute(path, "PRAGMA user_version = 2"),
    "garbage": lambda path: path.write_bytes(random.Random(1).randbytes(10000)),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:20000]),
    "zeroed": lambda path: path.write_bytes(path.read_bytes()[:8192].ljust(80000, b"\0")),
    "no table": lambda path: execute(path, "DROP TABLE curves"),
    "foreign": lambda path: execute(path, "PRAGMA application_id = 7"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_bad_store_is_set_aside_unchanged(harm, tmp_path):
    export = write_export(tmp_path / "in", [exported_profile("job", 8)])
    profiles(tmp_path, "import", export)
    HARMS[harm](tmp_path / "profiles.db")
    harmed = (tmp_path / "profiles.db").read_bytes()

    assert "set aside" in profiles(tmp_path, "show", "job", status=1).stderr
    (aside,) = tmp_path.glob("profiles.db.newer-*" if harm == "newer" else "profiles.db.damaged-*")
    profiles(tmp_path, "import", export)
    assert aside.name in profiles(tmp_path).stdout
    assert aside.read_bytes() == harmed


@pytest.mark.parametrize("rows, shown", [("period = 0", "last peak"), ("period = 3600", "too low"), ("1", None)])
def test_a_bad_digit_costs_only_its_row(tmp_path, rows, shown):
    job = exported_profile("job", 8)
    job["history"] += exported_profile("job", 8, age=7200)["history"][:1]
    profiles(tmp_path, "import", write_export(tmp_path / "in", [job, exported_profile("other", 4)]))
    spared = f"start != {job['history'][2]['start']} OR period != 3600" if shown else "1"
    execute(tmp_path / "profiles.db", f"""UPDATE curves SET curve = replace(curve, ' 875 ', ' 876 ')
        WHERE {rows} AND ({spared}) AND profile = (SELECT row FROM profiles WHERE program = 'job')""")

    since = ("--since", "5h") if shown == "too low" else ()
    done = profiles(tmp_path, "show", "--json", *since, "job", status=0 if shown else 1)
    assert "damaged" in done.stdout + done.stderr and (shown or "") in done.stdout
    assert '"miss_rate": 876' not in done.stdout
    assert footprints(tmp_path) == {"job": 8, "other": 4} and not list(tmp_path.glob("*.damaged-*"))
    backup = profiles(tmp_path, "export")
    assert "damaged" in backup.stdout + backup.stderr and " 876 " not in backup.stdout
    assert len(json.loads(backup.stdout)["profiles"]) == (2 if shown else 1)


def test_measuring_goes_on(tmp_path):
    (tmp_path / "profiles.db").write_text("not a database\n" * 100)
    done = run("mrcctl", "run", "--state-dir", tmp_path, "--json", "--", *JOB)
    assert '"points"' in done.stdout and "set aside" in done.stderr
    assert len(footprints(tmp_path)) == 1


def test_daemons_share_a_store_that_starts_damaged(tmp_path):
    (tmp_path / "profiles.db").write_text("not a database\n" * 100)

    def store_ten(writer):
        with private_daemon(tmp_path) as (_, connection):
            for i in range(10):
                profile = exported_profile(f"job{writer}-{i}", 8)
                reply = connection.call("Import", profiles=[profile])
                assert "ids" in reply, reply

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(store_ten, range(6)))
    assert len(footprints(tmp_path)) == 60
    assert len(list(tmp_path.glob("*.damaged-*"))) == 1


def test_the_first_formats_can_be_read(tmp_path):
    """Both files hold a unit of 64 MiB, imported, and two measured runs of the paced workload."""
    shutil.copy(ROOT / "tests/data/profiles-1.db", tmp_path / "profiles.db")
    profiles(tmp_path / "new", "import", ROOT / "tests/data/profiles-1.json")
    for state in tmp_path, tmp_path / "new":
        show = "mrcctl", "profiles", "show", "--state-dir", state, "--json"
        unit = run_json(*show, "web.service")
        assert [p["miss_rate"] for p in unit["points"]] == [750, 500, 250, 0]
        assert [entry["footprint"] for entry in unit["history"]] == [64 * MIB] * 2
        assert run_json(*show, "paced")["remembered"]["runs"] == 2
    assert profiles(tmp_path, "runs").stdout.count("\npaced,") == 2
