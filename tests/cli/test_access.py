# SPDX-License-Identifier: GPL-2.0
"""Two unprivileged users of one daemon: no route leads one to the other's watch or profile."""
import contextlib
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import paced
from daemon import fetch, free_port, serving, wait_until
from support import BUILD, MIB, run

OWNER, OTHER, THIRD = 65533, 65534, 65531
SECRET = "ownersjob"


def credentials(uid):
    return {"user": uid, "group": uid, "extra_groups": []}


def connect_as(daemon, uid):
    os.setegid(uid)
    os.seteuid(uid)
    try:
        return daemon.connect()
    finally:
        os.seteuid(0)
        os.setegid(0)


@pytest.fixture(scope="module")
def host():
    """The owner watches a job, which has a curve and a profile, and has a run in the log."""
    if os.geteuid():
        pytest.skip("needs root, to act as two users")
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        shutil.copy(BUILD / "bin/mrcctl", home)
        shutil.copy(paced.PROGRAM, home / SECRET)
        port = free_port()
        stack.callback(os.umask, os.umask(0))
        daemon = stack.enter_context(serving(home / "d", "--metrics", port))
        loop = paced.Workload("cyclic", 8 * MIB, rate=20000)
        run(home / "mrcctl", "run", "--", home / SECRET, *loop.command(1)[1:], env=daemon.env,
            cwd=home, **credentials(OWNER))
        job = stack.enter_context(subprocess.Popen([home / SECRET, *map(str, loop.command(600)[1:])],
                                                   stdout=subprocess.PIPE, **credentials(OWNER)))
        stack.callback(job.terminate)
        job.stdout.readline()
        owner = connect_as(daemon, OWNER)
        watch = owner.call("Watch", target={"pid": job.pid})["parameters"]["monitor"]["id"]
        wait_until(lambda: "error" not in owner.call("Read", id=watch), "a curve")
        profile = owner.call("io.mrcd.Profiles.List")["parameters"]["profiles"][0]["id"]
        yield SimpleNamespace(home=home, daemon=daemon, port=port, pid=job.pid, watch=watch,
                              profile=profile, owner=owner)


def test_no_method_shows_or_changes_them(host):
    """Every method that the daemon describes is called, with every way to name them."""
    other, target = connect_as(host.daemon, OTHER), {"pid": host.pid}
    namings = [{}, {"summaries": True}, {"id": host.watch}, {"target": target}, {"targets": [target]},
               {"target": target, "since_seconds": 60},
               *({"name": name, "names": [name]} for name in (SECRET, host.profile))]
    methods = [f"{interface}.{line[7:].split('(')[0]}"
               for interface in other.call("org.varlink.service.GetInfo")["parameters"]["interfaces"]
               for line in other.call("org.varlink.service.GetInterfaceDescription", interface=interface)[
                   "parameters"]["description"].splitlines() if line.startswith("method ")]
    assert len(methods) >= 22
    for method in methods:
        for naming in namings:
            reply = other.call(method, **naming)
            # A refusal may repeat the name that it was given.
            assert SECRET not in json.dumps(reply) or ("error" in reply and "name" in naming), method
            assert not {"curve", "result", "monitor", "profile", "history"} & set(reply["parameters"])
    for method, naming in [("Read", {"id": host.watch}), ("io.mrcd.Advice.Memory", {}),
                           ("io.mrcd.Profiles.Get", {"name": host.profile}), ("io.mrcd.Profiles.Runs", {})]:
        reply = host.owner.call(method, **naming)
        assert "error" not in reply and SECRET in json.dumps(reply)


def test_an_import_cannot_overwrite_them(host):
    def exported():
        return host.owner.call("io.mrcd.Profiles.Export", name=host.profile)["parameters"]["profile"]

    other, forged = connect_as(host.daemon, OTHER), {**exported(), "runs": 777}
    ids = other.call("io.mrcd.Profiles.Import", profiles=[forged], replace=True)["parameters"]["ids"]
    assert exported()["runs"] != 777
    assert "error" not in other.call("io.mrcd.Profiles.Remove", names=ids)
    assert exported()["owner"] == OWNER


@pytest.mark.parametrize("view", ["list", "top", "report", "profiles", "profiles runs", "profiles export",
                                  "advise memory"])
def test_no_view_shows_them(host, view):
    def shown_to(uid):
        done = run(host.home / "mrcctl", *view.split(), env=host.daemon.env, cwd=host.home,
                   status=None, **credentials(uid))
        return SECRET in done.stdout + done.stderr

    assert shown_to(OWNER) and not shown_to(OTHER)


def test_root_is_told_when_a_user_takes_their_own_process_from_its_watch(host):
    def told():
        return any("another monitor" in note
                   for note in root.call("Read", id=watch)["parameters"]["curve"].get("notes", []))

    command = [host.home / SECRET, *map(str, paced.Workload("cyclic", 8 * MIB, rate=20000).command(600)[1:])]
    with contextlib.ExitStack() as stack:
        job = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, **credentials(THIRD)))
        stack.callback(job.terminate)
        job.stdout.readline()
        root, user = host.daemon.connect(), connect_as(host.daemon, THIRD)
        watch = root.call("Watch", target={"pid": job.pid})["parameters"]["monitor"]["id"]
        stack.callback(root.call, "Forget", id=watch)
        wait_until(lambda: "error" not in root.call("Read", id=watch), "a curve")
        assert not told()
        assert "monitor" in user.call("Start", target={"pid": job.pid})["parameters"]
        user.socket.close()
        assert told()


def test_metrics_leave_them_out(host):
    page = fetch(host.port, "/metrics")
    assert "mrcd_build_info" in page and "mrcd_target_need_bytes{" not in page and SECRET not in page


def test_the_store_is_closed_whatever_the_umask(host):
    state = host.home / "d/state"
    assert SECRET.encode() in (state / "profiles.db").read_bytes()
    reachable = run("find", state, "-writable", "-o", "-type", "f", "-readable", cwd="/", status=None,
                    **credentials(OTHER))
    assert reachable.stdout == ""


def test_one_users_connections_leave_room_for_another(host):
    clients = [connect_as(host.daemon, 65532) for _ in range(257)]
    assert "parameters" in clients[255].call("List")
    with pytest.raises((ConnectionError, EOFError)):
        clients[256].call("List")
    assert connect_as(host.daemon, OWNER).call("List")["parameters"]["monitors"]
