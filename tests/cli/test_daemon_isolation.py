# SPDX-License-Identifier: GPL-2.0
"""No target, client or user holds up or misleads another. How fast is for `make bench-stress`."""
import contextlib
import json
import os
import resource
import select
import signal
import sys
import time

import pytest

import loads
from daemon import fetch, free_port, serving, wait_until
from loads import job, result, watch
from storing import exported_profile, uniform_curve
from support import MIB, run

ALICE, BOB = 61001, 61002
LOOP = "--size=8M", "--rate=20000", "--seconds=300"
LOCK = "import fcntl, sys; fcntl.flock(file := open(sys.argv[1], 'w'), fcntl.LOCK_EX); input('\\n')"


@pytest.fixture
def public():
    if os.geteuid():
        pytest.skip("needs root, to act as other users")
    with loads.public_directory() as directory:
        yield directory


@pytest.fixture
def own_mounts(public):
    if run(*loads.OWN_MOUNTS, "true", status=None).returncode:
        pytest.skip("this host gives no private mount namespace")
    return loads.OWN_MOUNTS


@pytest.fixture
def daemon(public):
    with serving(public / "d") as running:
        yield running


def errno(reply):
    return reply["parameters"].get("errno")


def await_curve(client, monitor):
    return wait_until(lambda: client.call("Read", id=monitor)["parameters"].get("curve"), "a curve")


def is_answered(client):
    return bool(select.select([client.socket], [], [], 0)[0])


def test_stuck_targets_hold_up_only_their_own_requests(public, own_mounts):
    with serving(public / "d", prefix=own_mounts) as daemon, contextlib.ExitStack() as stack:
        readers = []
        for user in None, ALICE, ALICE, ALICE:
            pid = stack.enter_context(job("cat", user=user, ready=False)).pid
            readers.append(client := daemon.connect(user))
            client.watch = pid, watch(client, pid)
        with contextlib.ExitStack() as stuck:
            for client in readers:
                stuck.enter_context(daemon.stuck_on(client.watch[0]))
                client.send("Read", id=client.watch[1])
            for user in None, BOB:
                client = daemon.connect(user)
                await_curve(client, watch(client, stack.enter_context(job(public / "paced", *LOOP, user=user)).pid))
            assert len(result(daemon.connect(ALICE).call("List"))["monitors"]) == 3
            assert not any(map(is_answered, readers))
        assert [errno(client.receive()) for client in readers] == ["ENODATA"] * 4


def test_a_users_advice_waits_its_turn_and_roots_does_not(daemon, public):
    with job(public / "paced", *LOOP, user=ALICE) as process:
        root, flood = daemon.connect(), [daemon.connect(ALICE) for _ in range(200)]
        await_curve(root, watch(flood[0], process.pid))
        for client in flood:
            loads.ask_for_partition(client, process.pid)
        result(root.call("io.mrcd.Advice.Memory", targets=[{"pid": process.pid}]))
        assert not all(map(is_answered, flood))


def test_a_dear_target_is_held_to_its_budget_of_cpu(daemon, public):
    """One reading takes several times what the budget advances, so there must be no second."""
    with job(public / "awkward", "mappings", 4, 50000, user=ALICE) as process:
        client = daemon.connect(ALICE)
        monitor = watch(client, process.pid, children=True, source="procfs", budget=0.0002)
        time.sleep(2)
        before = daemon.cpu_seconds()
        time.sleep(3)
        assert daemon.cpu_seconds() - before < 0.1
        assert result(client.call("Status", id=monitor))["monitor"]["processes"] == 4


def test_unread_replies_take_little_memory(daemon):
    loads.import_profiles(daemon.connect(), 1000)
    clients = [daemon.connect() for _ in range(100)]
    for client in clients:
        client.send("io.mrcd.Profiles.List")
    wait_until(lambda: all(map(is_answered, clients)), "the replies")
    # Each reply has 400 KiB.
    wait_until(lambda: daemon.resident_bytes() < 32 * MIB, "the memory to be given back", 20)
    assert len(result(daemon.connect().call("io.mrcd.Profiles.List"))["profiles"]) == 1000


def test_slow_http_clients_make_way(tmp_path):
    port = free_port()
    with serving(tmp_path, "--metrics", port) as daemon, contextlib.ExitStack() as stack:
        wait_until(lambda: "serving metrics" in daemon.log.read_text(), "the port")
        slow = [stack.enter_context(loads.slow_http_client(port)) for _ in range(400)]
        assert "mrcd_build_info" in fetch(port, "/metrics")
        # It did not have to wait for them to time out.
        assert not select.select(slow[-50:], [], [], 0)[0]


def test_ended_watches_make_way(daemon):
    client = daemon.connect(ALICE)
    for _ in range(40):
        with job("cat", user=ALICE, ready=False) as brief:
            monitor = watch(client, brief.pid)
        wait_until(lambda: result(client.call("Status", id=monitor))["monitor"]["state"] == "ended", "its end")
    assert [each["id"] for each in result(client.call("List"))["monitors"]] == list(range(9, 41))


def test_a_curve_waits_for_a_reader_of_the_store(daemon, public):
    client = daemon.connect()
    loads.import_profiles(client, 1)
    with job(public / "paced", *LOOP) as process, loads.reading_store(daemon):
        monitor = result(client.call("Start", target={"pid": process.pid}))["monitor"]["id"]
        await_curve(client, monitor)
        assert "not remembered yet" in " ".join(result(client.call("Stop", id=monitor))["curve"]["notes"])
        assert errno(client.call("io.mrcd.Profiles.Get", name="paced")) == "ENOENT"
    wait_until(lambda: not errno(client.call("io.mrcd.Profiles.Get", name="paced")), "the profile")


def test_a_file_size_limit_is_an_error(tmp_path):
    with serving(tmp_path) as daemon:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        reply = daemon.connect().call("io.mrcd.Profiles.Import",
                                      profiles=[exported_profile(f"job{i}", 8) for i in range(100)])
        assert "cannot write to the profile store" in reply["parameters"]["message"]


def test_a_users_profile_does_not_answer_to_roots_name(daemon):
    ids = result(daemon.connect(65534).call("io.mrcd.Profiles.Import",
                                            profiles=[exported_profile("redis.service", 2)]))["ids"]
    refusal = daemon.ctl("advise", "memory", "--profile", "redis.service", status=1).stderr
    assert "65534" in refusal and ids[0] in refusal
    result(daemon.connect().call("io.mrcd.Profiles.Import", profiles=[exported_profile("redis.service", 64)]))
    for name, mib in ("redis.service", 64), (ids[0], 2):
        assert json.loads(daemon.ctl("profiles", "show", "--json", name).stdout)["footprint"] == mib * MIB
    assert sorted(line.split()[:2] for line in daemon.ctl("profiles").stdout.splitlines()[1:]) == [
        ["redis.service", "root"], [ids[0], "nobody"]]


@pytest.mark.parametrize("method", ["Start", "Watch"])
def test_root_takes_a_process_from_a_users_measurement(daemon, public, method):
    with job(public / "paced", *LOOP, user=ALICE) as process:
        alice, root, target = daemon.connect(ALICE), daemon.connect(), {"pid": process.pid}
        hers = result(alice.call("Start", target=target, source="procfs"))["monitor"]["id"]
        await_curve(alice, hers)
        await_curve(root, result(root.call(method, target=target, source="procfs"))["monitor"]["id"])
        assert "another monitor" in " ".join(await_curve(alice, hers)["notes"])
        assert errno(alice.call("Watch", target=target, source="procfs")) == "EBUSY"


def test_a_users_lock_does_not_keep_root_out(daemon, public):
    with job(public / "paced", *LOOP, user=ALICE) as process, job(
            sys.executable, "-uc", LOCK, f"/proc/{process.pid}/clear_refs", user=ALICE):
        root, target = daemon.connect(), {"pid": process.pid}
        assert errno(daemon.connect(ALICE).call("Start", target=target, source="procfs")) == "EBUSY"
        curve = await_curve(root, result(root.call("Start", target=target, source="procfs"))["monitor"]["id"])
        assert "Another user's program" in " ".join(curve["notes"])


def test_daemons_with_different_proc_mounts_keep_out_of_each_others_way(daemon, public, own_mounts):
    if tuple(map(int, os.uname().release.split(".")[:2])) < (6, 9):
        pytest.skip("a pidfd can be locked from Linux 6.9")
    with serving(public / "e", prefix=(*own_mounts, "--mount-proc")) as other, \
            job(public / "paced", *LOOP) as process:
        first, start = daemon.connect(), {"target": {"pid": process.pid}, "source": "procfs"}
        result(first.call("Start", **start))
        assert errno(other.connect().call("Start", **start)) == "EBUSY"


def test_the_daemon_stops_and_saves_despite_a_stuck_target(public, own_mounts):
    with serving(public / "d", prefix=own_mounts) as daemon, job("cat", ready=False) as stuck, \
            job(public / "paced", *LOOP) as process:
        client = daemon.connect()
        await_curve(client, watch(client, process.pid))
        watch(client, stuck.pid)
        with contextlib.suppress(AssertionError), daemon.stuck_on(stuck.pid):
            daemon.process.send_signal(signal.SIGTERM)
            daemon.process.wait(60)
    assert "do not answer" in daemon.log.read_text()
    assert "paced" in run("mrcctl", "profiles", "--state-dir", public / "d/state").stdout


@pytest.mark.parametrize("command", [
    "advise memory --curve c", "advise memory --json --curve c", "predict --curve c --size 8M",
    "report --curve c", "profiles show --state-dir . x", "profiles export --state-dir ."])
def test_a_curves_notes_cannot_drive_the_terminal(tmp_path, command):
    codes = "\x1b[31m \x9b31m \x7f"
    (tmp_path / "c").write_text(json.dumps(uniform_curve(codes, 64) | {"notes": [codes]}))
    run("mrcctl", "profiles", "import", "--state-dir", ".", "--name", "x", "c", cwd=tmp_path)
    done = run("mrcctl", *command.split(), cwd=tmp_path, env=os.environ | {"LC_ALL": "C.UTF-8"})
    assert "31m" in done.stdout and not set("\x1b\x9b\x7f") & set(done.stdout + done.stderr)
