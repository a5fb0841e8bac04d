# SPDX-License-Identifier: GPL-2.0
"""A guest for container runtimes, and a control plane for it on this host's loopback, where it
needs no emulating. The guest's network leads to that API server and nowhere else."""
import base64
import contextlib
import functools
import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daemon import free_port, wait_until
from support import BUILD, ROOT, run

HERE = ROOT / "tests/cluster"
GUEST_ADDRESS, API_ADDRESS = "10.0.2.15", "10.0.2.100"
# The API server reaches the kubelet by this name, through a port that leads into the guest.
NODE = "localhost"
TEST_IMAGE = "localhost/test:1"
# Like a store of logs, it writes files, reads each back twice, and never again. Then it works for
# ever in the hot set: half is anonymous memory, and half a file that it reads by pread().
HOT_MIB, COLD_MIB = 192, 512
WORK = (f"for name in `busybox seq {COLD_MIB // 32}`; do"
        " busybox dd if=/dev/zero of=/data/$name bs=1M count=32 conv=fsync status=none;"
        + 2 * " busybox dd if=/data/$name of=/dev/null bs=1M status=none;"
        + f" done; exec paced --memory mixed --size {HOT_MIB}M --rate 20000 --dir /data --seconds 3600")


@functools.cache
def tools() -> Path:
    return Path(run(HERE / "tools", timeout=1200).stdout.strip())


def eventually(condition: Callable[[], Any], what: str, seconds: float = 300) -> Any:
    """Polls at a pace that leaves the guest time to work."""
    return wait_until(condition, what, seconds, pause=2)


def make_test_image(directory: Path) -> Path:
    """Busybox and the paced workload. Left to itself, it serves as a pod's sandbox."""
    root, paced = directory / "root", BUILD / "tests/paced"
    (root / "bin").mkdir(parents=True)
    for program in (shutil.which("busybox"), paced, tools() / "debian/usr/bin/catatonit"):
        shutil.copy(str(program), root / "bin")
    (root / "bin/sh").symlink_to("busybox")
    for library in (word for word in run("ldd", paced).stdout.split() if word.startswith("/")):
        (root / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, root / library[1:])
    run(ROOT / "packaging/image/oci-archive", root, TEST_IMAGE, "amd64",
        json.dumps({"Cmd": ["catatonit", "-P"], "Env": ["PATH=/bin"]}), directory / "test.tar")
    return directory / "test.tar"


@contextlib.contextmanager
def running(log: Path, *argv: object) -> Iterator[None]:
    with log.open("wb") as output, subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *map(str, argv)], stdout=output, stderr=output) as server:
        try:
            yield
        finally:
            server.kill()


@dataclass
class ControlPlane:
    directory: Path
    port: int

    @property
    def pem(self) -> Path:
        """One key and certificate serve as the authority, each server and each client."""
        return self.directory / "all.pem"

    def kubeconfig(self, address: str) -> str:
        pem = str(self.pem)
        return json.dumps({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {
                "server": f"https://{address}:{self.port}", "certificate-authority": pem}}],
            "users": [{"name": "test", "user": {"client-certificate": pem, "client-key": pem}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}]})

    @property
    def env(self) -> dict[str, str]:
        return {**os.environ, "KUBECONFIG": str(self.directory / "kubeconfig"),
                "HOME": str(self.directory), "PATH": f"{tools()}/bin:{os.environ['PATH']}"}

    def run(self, *argv: object, **options: Any) -> str:
        return run(*argv, env=self.env, **options).stdout

    def get(self, *argv: object) -> Any:
        return json.loads(self.run("kubectl", "get", "--output=json", *argv))

    def apply(self, *objects: Any) -> None:
        self.run("kubectl", "apply", "--filename=-",
                 input=json.dumps({"apiVersion": "v1", "kind": "List", "items": objects}))


@contextlib.contextmanager
def control_plane(directory: Path, port: int) -> Iterator[ControlPlane]:
    plane = ControlPlane(directory, port)
    pem, programs = plane.pem, tools() / "bin"
    clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    run("openssl", "req", "-x509", "-nodes", "-newkey", "rsa:2048", "-keyout", pem, "-out", pem,
        "-subj", "/O=system:masters/CN=test", "-addext",
        f"subjectAltName=DNS:{NODE},IP:127.0.0.1,IP:{API_ADDRESS}")
    (directory / "kubeconfig").write_text(plane.kubeconfig("127.0.0.1"))
    alone = f"--kubeconfig={directory}/kubeconfig", "--leader-elect=false", "--secure-port=0"
    with contextlib.ExitStack() as stack:
        stack.enter_context(running(
            directory / "etcd.log", tools() / "debian/usr/bin/etcd", f"--data-dir={directory}/etcd",
            f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}",
            f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}"))
        stack.enter_context(running(
            directory / "api.log", programs / "kube-apiserver", f"--etcd-servers={clients}",
            "--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", f"--secure-port={plane.port}",
            "--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.96.0.0/24",
            "--authorization-mode=RBAC", "--kubelet-preferred-address-types=Hostname",
            "--service-account-issuer=https://localhost",
            *(f"--{option}={pem}" for option in (
                "tls-cert-file", "tls-private-key-file", "client-ca-file", "kubelet-client-certificate",
                "kubelet-client-key", "service-account-key-file", "service-account-signing-key-file"))))
        eventually(lambda: plane.run("kubectl", "get", "--raw=/readyz", status=None) == "ok",
                   "the API server")
        stack.enter_context(running(
            directory / "controllers.log", programs / "kube-controller-manager", *alone,
            "--node-monitor-grace-period=10m"))
        stack.enter_context(running(directory / "scheduler.log", programs / "kube-scheduler", *alone))
        yield plane


@dataclass
class Guest:
    process: subprocess.Popen[str]
    driver: str  # of cgroups: systemd or cgroupfs
    api_port: int  # these three are the same here and there
    kubelet_port: int
    prometheus_port: int

    def attempt(self, script: str) -> tuple[int, str]:
        assert self.process.stdin and self.process.stdout
        print(base64.b64encode(script.encode()).decode(), file=self.process.stdin, flush=True)
        status, _, output = self.process.stdout.readline().partition(" ")
        assert status, "the guest has stopped"
        return int(status), base64.b64decode(output).decode(errors="replace")

    def run(self, script: str) -> str:
        status, output = self.attempt(script)
        assert status == 0, f"{script}\nexited {status}:\n{output}"
        return output

    def write(self, path: str, text: str) -> None:
        self.run(f"mkdir -p {os.path.dirname(path)}; printf %s {shlex.quote(text)} >{path}")

    def start(self, name: str, command: str, ready: str) -> None:
        """Leaves it running, once /run/NAME.log says that it is ready."""
        self.run(f"{command} >/run/{name}.log 2>&1 & echo $! >/run/{name}.started")
        self.run(f"until grep -q '{ready}' /run/{name}.log; do sleep 1;"
                 f" [ -e /proc/$(</run/{name}.started)/exe ] || {{ cat /run/{name}.log; false; }}; done")

    def stop(self, name: str) -> None:
        self.run(f"pid=$(</run/{name}.started); kill $pid; while [ -e /proc/$pid/exe ]; do sleep 0.2; done")


@contextlib.contextmanager
def guest(directory: Path, driver: str) -> Iterator[Guest]:
    """The two drivers also differ in their kernel, and in whether that has the module."""
    system = {"systemd": ["--systemd", "--kernel=6.12", "--no-module"], "cgroupfs": ["--kernel=6.1"]}
    api_port, *ports = (free_port() for _ in range(3))
    network = ",".join([
        "user,id=net,restrict=on,ipv6=off",
        f"guestfwd=tcp:{API_ADDRESS}:{api_port}-cmd:busybox nc 127.0.0.1 {api_port}",
        *(f"hostfwd=tcp:127.0.0.1:{port}-{GUEST_ADDRESS}:{port}" for port in ports)])
    run("/sbin/mke2fs", "-q", "-t", "ext4", "-E", "lazy_itable_init=0", directory / "disk", "8G")
    qemu = ("-netdev", network, "-device", "virtio-net-pci,netdev=net,romfile=",
            "-drive", f"file={directory}/disk,format=raw,if=virtio,cache=unsafe")
    argv = [ROOT / "tests/vm/run", *system[driver], "--memory=4G", "--timeout=40m",
            "--append=slub_debug=-", *(f"--qemu={word}" for word in qemu), "--", HERE / "node", tools()]
    with subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Guest(process, driver, api_port, *ports)
        finally:
            process.communicate()
            (directory / "disk").unlink()
    assert process.returncode == 0, "the guest's kernel complained, or it stopped early"
