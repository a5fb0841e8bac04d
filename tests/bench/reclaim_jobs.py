# SPDX-License-Identifier: GPL-2.0
"""The real programs of the reclaim benchmark, and their inputs. Every run does the same work."""
import itertools
import json
import os
import random
import re
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from support import ROOT, run, run_json

HERE = Path(__file__).parent
SOCKETS = "/run/sockets"
AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
POSTGRES = "postgresql/usr/lib/postgresql/15/bin"


@dataclass(frozen=True)
class Job:
    """A command, run in the directory of its inputs. A batch job is judged from start to end."""
    argv: list[str]
    write: Callable[[Path], object]  # its inputs
    swap: str  # zram, disk or none
    read_ahead_kb: int = 128
    swappiness: int = 60
    # A service is sent `fill`, and then `round` again and again. It answers each with a line.
    fill: str = ""
    round: str = ""
    client: list[str] | None = None  # takes those for it, outside its cgroup


def install(directory: Path, program: str | Path, name: str = "") -> None:
    """A job has its own program and libraries, as in a container, so it is charged for them."""
    path = Path(shutil.which(program) or program)
    if not path.is_relative_to(directory):
        shutil.copy(path, directory / (name or path.name))
    (directory / "lib").mkdir(exist_ok=True)
    for library in re.findall(r"=> (/\S+)", run("ldd", path).stdout):
        shutil.copy(library, directory / "lib")


def unpack(directory: Path, package: str) -> None:
    """Installing a server would start it."""
    run("apt-get", "download", package, cwd=directory.parent)
    archive = max(directory.parent.glob(f"{package}_*.deb"))
    run("dpkg-deb", "-x", archive, directory)
    archive.unlink()


def write_text(path: Path, lines: int) -> None:
    chance = random.Random(1)
    words = ["".join(chance.choices("etaoinshrdlu", k=chance.randint(3, 9))) for _ in range(20000)]
    weights = list(itertools.accumulate(1 / (rank + 10) for rank in range(len(words))))
    path.write_text("".join(" ".join(chance.choices(words, cum_weights=weights, k=9)) + "\n"
                            for _ in range(lines)))


def with_text(program: str, lines: int) -> Callable[[Path], object]:
    def write(directory: Path) -> None:
        install(directory, program)
        write_text(directory / "text", lines)
    return write


def with_source(compiler: Callable[[], str], name: str, preprocessor: str) -> Callable[[Path], object]:
    def write(directory: Path) -> None:
        install(directory, compiler(), name)
        run(preprocessor, "-E", "-D_GNU_SOURCE", f"-I{ROOT}/include", f"-I{ROOT}/daemon/lib",
            ROOT / "daemon/lib/model/curve.c", "-o", directory / "source.i")
    return write


def with_rows(rows: int) -> Callable[[Path], object]:
    def write(directory: Path) -> None:
        install(directory, "sqlite3")
        run("sqlite3", directory / "items.db", "CREATE TABLE item (id INTEGER PRIMARY KEY, body BLOB);"
            f"INSERT INTO item SELECT value, printf('%200d', value) FROM generate_series(1, {rows});")
    return write


def lookups(rows: int, count: int) -> str:
    """The cube of a random number makes low rows popular."""
    return (f"SELECT sum((SELECT length(body) FROM item WHERE id = 1 + CAST({rows} * "
            f"pow(abs(random() + 0 * value) / 9.3e18, 3) AS INTEGER))) FROM generate_series(1, {count});")


def write_postgres(directory: Path) -> None:
    unpack(directory / "postgresql", "postgresql-15")
    install(directory, directory / POSTGRES / "postgres")
    (directory / "data").mkdir()
    user = AS_NOBODY if os.geteuid() == 0 else []
    if user:
        shutil.chown(directory / "data", 65534, 65534)
    run(*user, f"{POSTGRES}/initdb", "-N", "-U", "bench", "--no-locale", "data", cwd=directory)
    run(*user, f"{POSTGRES}/postgres", "--single", "-F", "-D", "data", "--wal_level=minimal",
        "--max_wal_senders=0", "--max_wal_size=64MB", "postgres", cwd=directory, timeout=600, input=
        "CREATE TABLE item AS SELECT id, repeat('v', 900) AS body FROM generate_series(1, 560000) id\n"
        "ALTER TABLE item ADD PRIMARY KEY (id)\nVACUUM FREEZE ANALYZE item\n")


def write_jvm(directory: Path) -> None:
    home = Path(shutil.which("java") or "java").resolve().parents[1]
    shutil.copytree(home, directory / "jdk", ignore_dangling_symlinks=True,
                    ignore=shutil.ignore_patterns("jmods", "src.zip", "man", "docs", "legal"))
    install(directory, directory / "jdk/lib/server/libjvm.so")
    run("javac", "-d", directory, HERE / "reclaim_records.java")


def write_memcached(directory: Path) -> None:
    unpack(directory / "memcached", "memcached")
    install(directory, directory / "memcached/usr/bin/memcached")


def write_repository(directory: Path) -> None:
    """A pack of 120 MiB, and the names of blobs to fetch, of which the early ones are popular."""
    chance, count = random.Random(1), 60000
    install(directory, "git")
    run("git", "init", "-q", "--bare", directory / "repository")
    blobs = b"".join(b"blob\nmark :%d\ndata 2000\n%b\n" % (1 + mark, chance.randbytes(2000))
                     for mark in range(count))
    subprocess.run(["git", "-C", str(directory / "repository"), "fast-import", "--quiet", "--depth=0",
                    f"--export-marks={directory}/names"], input=blobs, check=True)
    names = (directory / "names").read_text().split()[1::2]
    (directory / "names").write_text("".join(f"{names[int(count * chance.random() ** 3)]}\n"
                                             for _ in range(120000)))


# Builds an index of a text, and then answers queries about its first part.
INDEX = """
import collections, random
lines = [line.split() for line in open("text")]
index = collections.defaultdict(list)
for number, words in enumerate(lines):
    for word in words:
        index[word].append(number)
chance, found = random.Random(1), 0
for _ in range(60000):
    word = chance.choice(lines[int(len(lines) * chance.random() ** 3)])
    found += len(set(lines[index[word][0]]))
print(found)
"""
CLIENT = ["/usr/bin/python3", "-I", "-S", str(HERE / "reclaim_client.py")]

TUNING = {
    "redis": Job(["./redis-server", "--port", "0", "--unixsocket", f"{SOCKETS}/server", "--save", "",
                  "--enable-debug-command", "yes"],
                 lambda directory: install(directory, "redis-check-rdb", "redis-server"), "zram",
                 fill="fill", round="round", client=[*CLIENT, "redis", f"{SOCKETS}/server"]),
    "sqlite3": Job(["./sqlite3", "items.db", lookups(250_000, 60000)], with_rows(250_000), "none"),
    "sqlite3-mmap": Job(["./sqlite3", "-mmap", str(1 << 30), "items.db"], with_rows(750_000), "zram",
                        fill="SELECT sum(length(body)) FROM item;", round=lookups(400_000, 25000)),
    "cc1": Job(["./cc1", "-quiet", "-fpreprocessed", "-O2", "source.i", "-o", "/dev/null"],
               with_source(lambda: run("cc", "-print-prog-name=cc1").stdout.strip(), "cc1", "cc"),
               "none"),
    "xz": Job(["./xz", "-6", "-T1", "-c", "text"], with_text("xz", 10000), "disk"),
    "python3": Job(["./python3", "-I", "-S", "-c", INDEX], with_text("/usr/bin/python3", 40000), "disk"),
}
# Nothing in mrcd may be chosen by its results on these.
HELD_OUT = {
    "postgres": Job([*AS_NOBODY, f"{POSTGRES}/postgres", "-D", "data", "-h", "", "-k", SOCKETS, "-F",
                     "--shared_buffers=32MB", "--autovacuum=off", "--jit=off", "--max_parallel_workers_per_gather=0"],
                    write_postgres, "none", fill="SELECT count(body) FROM item;",
                    round="SELECT sum((SELECT length(body) FROM item WHERE id = chosen)) FROM (SELECT "
                    "1 + (200000 * random() ^ 2)::int AS chosen FROM generate_series(1, 10000)) keys;",
                    client=["sh", "-c", f"until pg_isready -qh {SOCKETS}; do sleep 1; done; "
                            f"exec psql -Ath {SOCKETS} postgres bench"]),
    "jvm": Job(["jdk/bin/java", "-XX:+UseSerialGC", "-Xms800m", "-Xmx800m", "-Xmn64m",
                "-XX:-UsePerfData", "-XX:TieredStopAtLevel=1", "Records"], write_jvm, "disk",
               fill="fill", round="round"),
    "memcached": Job([*AS_NOBODY, "memcached/usr/bin/memcached", "-s", f"{SOCKETS}/server", "-m", "1024",
                      "-t", "1", "-o", "no_lru_crawler,no_lru_maintainer,hashpower=18"],
                     write_memcached, "zram", fill="fill", round="round",
                     client=[*CLIENT, "memcached", f"{SOCKETS}/server"]),
    "git": Job(["sh", "-c", "exec ./git --git-dir=repository cat-file --batch-check --buffer <names"],
               write_repository, "none"),
    "clang": Job(["./clang", "-cc1", "-O2", "-emit-obj", "source.i", "-o", "/dev/null"],
                 with_source(lambda: "clang", "clang", "clang"), "zram"),
    "sort": Job(["./sort", "--parallel=1", "-S", "16M", "-T", ".", "-k2", "text"],
                with_text("sort", 200000), "disk"),
}
# Each differs from a tuning job in one setting of the host.
EXPERIMENTS = {
    **{f"sqlite3-mmap+{kb}k": replace(TUNING["sqlite3-mmap"], read_ahead_kb=kb) for kb in (0, 1024)},
    "cc1+0k": replace(TUNING["cc1"], read_ahead_kb=0),
    "cc1+zram": replace(TUNING["cc1"], swap="zram"),
    **{f"cc1+zram+swappiness{value}": replace(TUNING["cc1"], swap="zram", swappiness=value)
       for value in (10, 180)},
    "sqlite3+0k": replace(TUNING["sqlite3"], read_ahead_kb=0),
    "python3+zram": replace(TUNING["python3"], swap="zram"),
}
JOBS = TUNING | HELD_OUT | EXPERIMENTS


def directory_of(name: str) -> str:
    return name.partition("+")[0]


def advice_for(curve: dict[str, Any], refault_rate: float) -> dict[str, Any]:
    """First touches count as misses in a curve, but are no refaults."""
    plan = run_json("mrcctl", "advise", "memory", "--json", "--curve", "-", "--max-miss-rate",
                    refault_rate + curve.get("first_touch_rate", 0), input=json.dumps(curve))
    return dict(plan["jobs"][0])
