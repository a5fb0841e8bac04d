# SPDX-License-Identifier: GPL-2.0
"""A standing daemon: its protocol, its watches, its settings and its access rule."""
import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import paced
from daemon import serving, wait_until
from support import BUILD, MIB, run

NOBODY = {"user": 65534, "group": 65534, "extra_groups": []}
LOOP = paced.Workload("cyclic", 16 * MIB, rate=20000)


@pytest.fixture
def daemon(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("d")) as running:
        yield running


def failure(reply):
    assert reply["error"] == "io.mrcd.Monitor.Failed"
    return reply["parameters"]["errno"]


def test_introspection(daemon):
    client = daemon.connect()
    names = client.call("org.varlink.service.GetInfo")["parameters"]["interfaces"]
    assert {"org.varlink.service", "io.mrcd.Monitor"} <= set(names)
    for name in names:
        text = client.call("org.varlink.service.GetInterfaceDescription",
                           interface=name)["parameters"]["description"]
        assert f"interface {name}\n" in text
        for method in (line[7:].split("(")[0] for line in text.splitlines()
                       if line.startswith("method ")):
            assert "NotFound" not in client.call(f"{name}.{method}").get("error", "")
    assert client.call("Frob")["error"] == "org.varlink.service.MethodNotFound"
    assert client.call("a.b.C")["error"] == "org.varlink.service.InterfaceNotFound"


def test_bad_requests_leave_the_connection_usable(daemon):
    client = daemon.connect()
    bad = [b"", b"[]", b"{", b"\xff", b'{"method": 1}', b"[" * 100000,
           b'{"method": "io.mrcd.Monitor.List", "parameters": 3}']
    client.socket.sendall(b"\0".join(bad) + b'\0{"method": "io.mrcd.Monitor.List", "oneway": true}\0')
    for _ in bad:
        assert client.receive()["error"] == "org.varlink.service.InvalidParameter"
    assert client.call("List") == {"parameters": {"monitors": []}}
    assert failure(client.call("Start", target={"pid": -1})) == "EINVAL"
    assert failure(client.call("Start", target={"pid": os.getpid(), "start_time": 1})) == "ESRCH"


def test_an_endless_request_is_cut_off(daemon):
    with pytest.raises(ConnectionError):
        daemon.connect().socket.sendall(b" " * (8 * MIB))
    assert daemon.monitors() == []


def test_stalled_and_flooding_clients_starve_nobody(daemon):
    clients = [daemon.connect() for _ in range(200)]
    for client in clients[:100]:
        client.socket.sendall(b'{"method": "io.mrcd.Mon')
    for client in clients[100:]:
        client.socket.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            for _ in range(100):
                client.socket.send(b'{"method": "org.varlink.service.GetInfo"}\0' * 1000)
    assert daemon.monitors() == []
    assert daemon.resident_bytes() < 32 * MIB


def test_an_idle_daemon_is_small(daemon):
    assert daemon.monitors() == []
    assert daemon.resident_bytes() < 10 * MIB


def test_watch_list_forget(daemon):
    with paced.running(LOOP) as process:
        for _ in range(2):
            assert "Watching paced" in daemon.ctl("watch", "--pid", process.pid).stdout
        wait_until(lambda: 15 * MIB < daemon.monitors()[0].get("need", 0) < 19 * MIB, "a need")
        assert len(daemon.monitors()) == 1
        assert f"pid {process.pid}" in daemon.ctl("list").stdout
        # A measurement borrows the process from the watch.
        assert "paced needs" in daemon.ctl("curve", "--pid", process.pid, "--duration", "1s").stdout
    wait_until(lambda: daemon.monitors()[0]["state"] == "ended", "the exit to be seen")
    assert "paced needs" in daemon.ctl("curve", "--pid", process.pid).stdout
    daemon.ctl("forget", "--pid", process.pid)
    assert daemon.monitors() == []
    assert "not watched" in daemon.ctl("forget", "--pid", process.pid, status=1).stderr


def test_a_measurement_has_its_process_alone_and_dies_with_its_client(daemon):
    with paced.running(LOOP) as process:
        client = daemon.connect()
        assert "monitor" in client.call("Start", target={"pid": process.pid},
                                        source="procfs")["parameters"]
        other = run("mrcctl", "curve", "--pid", process.pid, "--source", "procfs", status=1)
        assert "already being measured" in other.stderr
        client.socket.close()
        wait_until(lambda: not daemon.monitors(), "the monitor to go")


def test_reload_keeps_the_old_settings_if_the_file_is_bad(daemon):
    def budget_after(text, logged):
        (daemon.socket.parent / "mrcd.conf").write_text(text)
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: logged in daemon.log.read_text(), logged)
        return daemon.monitors()[0]["budget"]

    with paced.running(LOOP) as process:
        daemon.ctl("watch", "--pid", process.pid)
        assert budget_after("[budget]\ntarget = 2%\n", "may take 2%") == 0.02
        assert budget_after("[budget]\ntarget = 3%\ntotal = lots\n", "mrcd.conf:3: total") == 0.02
        assert budget_after("[budget]\ntotal = 0.5%\n", "watches 0.5%") <= 0.005


def test_one_daemon_to_a_socket(daemon, tmp_path):
    second = run("mrcd", "--socket", daemon.socket, "--state-dir", tmp_path, status=1)
    assert "another daemon" in second.stderr and daemon.monitors() == []
    (tmp_path / "file").write_text("precious")
    assert "not a socket" in run("mrcd", "--socket", tmp_path / "file", status=1).stderr
    assert (tmp_path / "file").read_text() == "precious"


def test_socket_activation_and_readiness(tmp_path):
    listener, manager = socket.socket(socket.AF_UNIX), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    listener.bind(str(tmp_path / "s"))
    listener.listen()
    manager.bind(str(tmp_path / "n"))
    manager.settimeout(60)
    script = f"exec 3<&0; LISTEN_PID=$$ exec mrcd --state-dir {tmp_path} --config /dev/null"
    env = {**os.environ, "LISTEN_FDS": "1", "NOTIFY_SOCKET": str(tmp_path / "n")}
    with subprocess.Popen(["sh", "-c", script], stdin=listener, env=env) as process:
        try:
            assert manager.recv(100) == b"READY=1"
            listed = run("mrcctl", "list", env={**env, "MRCD_SOCKET": str(tmp_path / "s")})
        finally:
            process.terminate()
    assert "Nothing is watched" in listed.stdout and process.returncode == 0


@pytest.fixture
def public():
    """A directory that an unprivileged user can reach, with copies of the programs."""
    if os.geteuid():
        pytest.skip("needs root, to act as another user")
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        for program in ("bin/mrcctl", "bin/mrcd", "tests/paced"):
            shutil.copy(BUILD / program, name)
        yield Path(name)


def test_ones_own_program_needs_no_root(public):
    done = run(public / "mrcctl", "run", "--json", "--state-dir", public / "state", "--",
               public / "paced", *LOOP.command(seconds=2)[1:], cwd=public, **NOBODY)
    assert json.loads(done.stdout)["footprint"] == pytest.approx(16 * MIB, rel=0.15)


def test_a_user_sees_only_their_own(public):
    with serving(public / "d") as daemon, paced.running(LOOP) as roots:
        def as_nobody(*argv, status):
            return run(public / "mrcctl", *argv, env=daemon.env, status=status, cwd=public, **NOBODY)

        daemon.ctl("watch", "--pid", roots.pid)
        assert json.loads(as_nobody("list", "--json", status=0).stdout) == {"monitors": []}
        for verb in ("curve", "watch"):
            assert "permission denied" in as_nobody(verb, "--pid", roots.pid, status=1).stderr
        assert "not watched" in as_nobody("forget", "--pid", roots.pid, status=1).stderr
        assert len(daemon.monitors()) == 1
        assert "budget" in as_nobody("run", "--budget", "50%", "true", status=1).stderr


def test_a_set_uid_program_is_out_of_its_starters_sight(public):
    if os.statvfs(public).f_flag & os.ST_NOSUID:
        pytest.skip("the temporary directory is mounted nosuid")
    os.chown(public / "paced", 65533, 65533)
    os.chmod(public / "paced", 0o4755)
    with serving(public / "d") as daemon:
        done = run(public / "mrcctl", "run", "--json", "--", public / "paced",
                   *LOOP.command(seconds=1)[1:], env=daemon.env, status=1, cwd=public, **NOBODY)
    assert "permission denied" in done.stderr and not done.stdout


def test_a_program_that_forbids_tracing_is_out_of_sight(public):
    hide = "import ctypes, sys; ctypes.CDLL(None).prctl(4, 0, 0, 0, 0); print(flush=True); sys.stdin.read()"
    with serving(public / "d") as daemon, subprocess.Popen(
            [sys.executable, "-c", hide], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            cwd=public, **NOBODY) as hidden:
        hidden.stdout.readline()
        done = run(public / "mrcctl", "watch", "--pid", hidden.pid, env=daemon.env, status=1,
                   cwd=public, **NOBODY)
    assert "permission denied" in done.stderr


def test_a_users_watch_does_not_speak_for_root(public):
    command = [public / "paced", *LOOP.command(seconds=300)[1:]]
    with serving(public / "d") as daemon, subprocess.Popen(
            command, stdout=subprocess.PIPE, cwd=public, **NOBODY) as job:
        try:
            job.stdout.readline()
            target = ("--pid", job.pid, "--children")
            run(public / "mrcctl", "watch", *target, env=daemon.env, cwd=public, **NOBODY)
            wait_until(lambda: "need" in daemon.monitors()[0], "their curve")
            root = daemon.connect()
            assert failure(root.call("Read", target={"pid": job.pid, "children": True})) == "ENOENT"
            assert failure(root.call("io.mrcd.Advice.Memory")) == "ENODATA"
            assert "no watched target" in daemon.ctl("advise", "memory", status=1).stderr

            daemon.ctl("watch", *target)
            assert [monitor["owner"] for monitor in daemon.monitors()] == [NOBODY["user"], 0]
            wait_until(lambda: "need" in daemon.monitors()[1], "root's curve")
            plan = json.loads(daemon.ctl("advise", "memory", "--json").stdout)
            assert len(plan["jobs"]) == 1
            assert "The watches of other users are left out." in plan["notes"]
            for left in ([NOBODY["user"]], []):
                daemon.ctl("forget", *target)
                assert [monitor["owner"] for monitor in daemon.monitors()] == left
        finally:
            job.kill()


def test_a_small_budget_does_not_keep_a_hidden_program_in_sight(public):
    hide = "import ctypes; input(); ctypes.CDLL(None).prctl(4, 0, 0, 0, 0); print(flush=True); input()"
    with serving(public / "d") as daemon, subprocess.Popen(
            [sys.executable, "-c", hide], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            cwd=public, **NOBODY) as job:
        run(public / "mrcctl", "watch", "--pid", job.pid, "--budget", "0.001%", env=daemon.env,
            cwd=public, **NOBODY)
        # After the first scan, this budget puts off the next for about a minute.
        wait_until(lambda: daemon.monitors()[0]["seconds"] > 0.2, "the first scan")
        os.write(job.stdin.fileno(), b"\n")
        job.stdout.readline()
        daemon.connect().call("Read", target={"pid": job.pid})
        assert daemon.monitors()[0]["processes"] == 0
        job.kill()


def test_a_monitor_keeps_little_of_its_request(daemon):
    client, sizes = daemon.connect(), []
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            job = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE))
            reply = client.call("Start", target={"pid": job.pid},
                                command={"name": "x", "more": [{}] * 130_000})
            assert reply["parameters"]["monitor"]["name"] == "x"
            sizes.append(daemon.resident_bytes())
    # Parsed, each request takes over 20 MiB.
    assert sizes[-1] - sizes[0] < 40 * MIB


@pytest.mark.parametrize("maker", [0, NOBODY["user"]])
def test_a_user_namespace_is_open_only_to_its_maker(public, maker):
    enter = f"""if True:
        import ctypes, os
        os.setresuid({maker}, {maker}, {maker})
        print(ctypes.CDLL(None).unshare(0x10000000), flush=True)
        input()
        os.setresgid(65534, 65534, 65534)
        os.setresuid(65534, 65534, 65534)
        os.execvp("cat", ["cat"])"""
    with serving(public / "d") as daemon, subprocess.Popen(
            [sys.executable, "-c", enter], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            cwd=public) as job:
        if int(job.stdout.readline()):
            pytest.skip("this user may not make a user namespace")
        proc = Path(f"/proc/{job.pid}")
        for name in ("uid_map", "gid_map"):
            (proc / name).write_text("65534 65534 1")
        os.write(job.stdin.fileno(), b"\n")
        wait_until(lambda: (proc / "cmdline").read_text() == "cat\0", "its exec")
        kernel = run("cat", proc / "smaps_rollup", status=None, **NOBODY)
        ours = run(public / "mrcctl", "watch", "--pid", job.pid, env=daemon.env, status=None,
                   cwd=public, **NOBODY)
    assert (ours.returncode == 0) == (kernel.returncode == 0) == (maker != 0)


def test_oneway_calls_outlive_their_connection(daemon):
    with contextlib.ExitStack() as stack:
        jobs = [stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE)) for _ in range(4)]
        client = daemon.connect()
        client.socket.sendall(b"".join(json.dumps({
            "method": "io.mrcd.Monitor.Watch", "oneway": True,
            "parameters": {"target": {"pid": job.pid}}}).encode() + b"\0" for job in jobs))
        client.close()
        wait_until(lambda: len(daemon.monitors()) == 4, "all four watches")


def test_watches_on_absent_groups_take_no_budget(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/watches.json").write_text(json.dumps({"format": "mrc-watches", "version": 1, "watches": [
        {"owner": os.geteuid(), "cgroup": f"/sys/fs/cgroup/absent/{i}"} for i in range(10)]}))
    with serving(tmp_path) as daemon, paced.running(LOOP) as process:
        wait_until(lambda: len(daemon.monitors()) == 10, "the watches")
        daemon.ctl("watch", "--pid", process.pid)
        wait_until(lambda: daemon.monitors()[-1]["budget"] == 0.01, "its whole budget")


def test_a_kept_watch_waits_for_its_group_until_it_is_forgotten(tmp_path):
    group = "/sys/fs/cgroup/absent.slice/web.service"
    (tmp_path / "state").mkdir()
    (tmp_path / "state/watches.json").write_text(json.dumps({"format": "mrc-watches", "version": 1, "watches": [
        {"owner": os.geteuid(), "group": os.getegid(), "unit": "web.service", "cgroup": group, "budget": 0.002}]}))
    for last in False, True:
        with serving(tmp_path) as daemon:
            (watch,) = wait_until(daemon.monitors, "the watch")
            assert (watch["name"], watch["budget"], watch["processes"]) == ("web.service", 0.002, 0)
            if last:
                assert "monitor" in daemon.connect().call("Forget", id=watch["id"])["parameters"]
    assert json.loads((tmp_path / "state/watches.json").read_text())["watches"] == []
