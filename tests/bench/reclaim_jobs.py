# SPDX-License-Identifier: GPL-2.0
"""The real programs of the reclaim benchmark, and their inputs. Every run does the same work."""
import itertools
import json
import random
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from support import ROOT, run, run_json


@dataclass(frozen=True)
class Job:
    """A command, run in the directory of the inputs."""
    argv: list[str]
    # A service is filled and warmed first, and only its answers to these requests are judged.
    requests: str = ""


ROWS = 250_000
KEYS = 120_000
CREATE = f"""
CREATE TABLE item (id INTEGER PRIMARY KEY, body BLOB);
INSERT INTO item SELECT value, printf('%200d', value) FROM generate_series(1, {ROWS});
"""
# The cube of a scrambled counter, so that low rows are popular.
LOOKUPS = f"""
SELECT sum((SELECT length(body) FROM item
            WHERE id = 1 + CAST({ROWS} * pow(value * value % 1000003 * value % 1000003 / 1000003.0, 3)
                                AS INTEGER)))
FROM generate_series(1, 90000);
"""
# Builds an index of a text, and then answers queries about its first part.
INDEX = """
import collections, itertools, random
lines = [line.split() for line in itertools.islice(open("long.txt"), 40000)]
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
SOCKET = "/run/redis.sock"
VALUE_BYTES = 300
# Sends requests a hundred at a time. Emulated, redis-cli would take ten times as long as the server.
CLIENT = f"""
import socket, sys
server, requests = socket.socket(socket.AF_UNIX), sys.stdin.buffer.readlines()
server.connect("{SOCKET}")
replies = server.makefile("rb")
for first in range(0, len(requests), 100):
    server.sendall(b"".join(requests[first:first + 100]))
    assert replies.read(100 * ({VALUE_BYTES} + 8)).endswith(b"\\0\\r\\n")
"""

JOBS = {
    "redis-server": Job(["./redis-server", "--port", "0", "--unixsocket", SOCKET, "--save", "",
                         "--enable-debug-command", "yes"], requests="requests.txt"),
    "sqlite3": Job(["./sqlite3", "items.db", LOOKUPS]),
    "sort": Job(["./sort", "--parallel=1", "-S", "200M", "-k2", "long.txt"]),
    "xz": Job(["./xz", "-6", "-T1", "-c", "short.txt"]),
    "cc1": Job(["./cc1", "-quiet", "-fpreprocessed", "-O2", "source.i", "-o", "/dev/null"]),
    "python3": Job(["./python3", "-I", "-S", "index.py"]),
    "sqlite3-mmap": Job(["./sqlite3", "-mmap", str(1 << 28), "items.db", LOOKUPS]),
}
USUAL_JOBS = list(JOBS)[:-1]
PROGRAMS = {Path(job.argv[0]).name for job in JOBS.values()}


def write_texts(directory: Path, chance: random.Random) -> None:
    words = ["".join(chance.choices("etaoinshrdlu", k=chance.randint(3, 9))) for _ in range(20000)]
    weights = list(itertools.accumulate(1 / (rank + 10) for rank in range(len(words))))
    for name, lines in (("short.txt", 16000), ("long.txt", 200000)):
        (directory / name).write_text("".join(
            " ".join(chance.choices(words, cum_weights=weights, k=9)) + "\n" for _ in range(lines)))


def write_requests(path: Path, chance: random.Random, count: int) -> None:
    path.write_text("".join(f"GET key:{int(KEYS * chance.random() ** 3)}\r\n" for _ in range(count)))


def write_inputs(directory: Path) -> None:
    """The programs are copied too, so that no other process has their pages in use."""
    chance = random.Random(1)
    write_texts(directory, chance)
    write_requests(directory / "warm.txt", chance, 40000)
    write_requests(directory / "requests.txt", chance, 160000)
    (directory / "index.py").write_text(INDEX)
    run("sqlite3", directory / "items.db", CREATE)
    run("cc", "-E", "-D_GNU_SOURCE", f"-I{ROOT}/include", f"-I{ROOT}", f"-I{ROOT}/tools",
        ROOT / "daemon/lib/model/curve.c", "-o", directory / "source.i")
    programs = {"redis-server": "/usr/bin/redis-check-rdb", "python3": "/usr/bin/python3",
                "cc1": run("cc", "-print-prog-name=cc1").stdout.strip()}
    for name in PROGRAMS:
        shutil.copy(programs.get(name) or shutil.which(name) or name, directory / name)


def advised_size(curve: dict[str, Any], refault_rate: float) -> float:
    """First touches count as misses in a curve, but are no refaults."""
    plan = run_json("mrcctl", "advise", "memory", "--json", "--curve", "-", "--max-miss-rate",
                    refault_rate + curve.get("first_touch_rate", 0), input=json.dumps(curve))
    return float(plan["jobs"][0]["size"])
