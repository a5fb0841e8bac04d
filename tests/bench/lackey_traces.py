#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Memory traces of real programs, made with valgrind's lackey and kept in the cache directory.

    import lackey_traces
    for name in lackey_traces.NAMES:
        lackey_traces.text(name)   # lackey's own lines: fetches, data and system calls
        lackey_traces.u64(name)    # the data addresses alone, for --format u64 --block 64

Each trace holds DATA_REFERENCES loads, stores and modifies, taken after the program's start-up.
Run as a script, this makes the traces and prints their paths.
"""

import array
import fcntl
import itertools
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import BinaryIO, Callable, Iterator, NamedTuple

DATA_REFERENCES = 3_000_000
VERSION = 1  # Raise it when a recipe changes, so that stale traces are not reused.
PIPE_BYTES = 1 << 20
DATA_LINE = re.compile(rb"\n [LSM] ([0-9a-f]+),")


def words(count: int) -> list[str]:
    """Made-up words with the Zipf frequencies of real text."""
    rng = random.Random(1)
    vocabulary = ["".join(rng.choices("etaoinshrdlucmfwypvbgk", k=rng.randint(2, 10)))
                  for _ in range(30_000)]
    weights = list(itertools.accumulate(1 / rank for rank in range(1, len(vocabulary) + 1)))
    return rng.choices(vocabulary, cum_weights=weights, k=count)


def prose(count: int) -> str:
    pool = words(count)
    return "".join(" ".join(pool[i:i + 6]) + "\n" for i in range(0, count, 6))


def c_source() -> str:
    return "".join(
        f"int f{i}(int *a, int n) {{ int s = {i}; for (int i = 0; i < n; i++) {{ "
        f"if (a[i] & {i + 1}) s += a[i] * {i + 3}; else s ^= a[n - i] >> {i % 7}; }} return s; }}\n"
        for i in range(40))


def sql_script() -> str:
    return ("create table t(k integer primary key, v text); create index i on t(v);\n"
            "with recursive n(x) as (select 1 union all select x + 1 from n where x < 6000)\n"
            "insert into t select x * 7919 % 100003, printf('%0120d', x * 104729 % 99991) from n;\n"
            "select count(*) from t a join t b on a.v = b.v;\n")


class Recipe(NamedTuple):
    command: list[str]  # Reads the file "input".
    make_input: Callable[[], str]
    start_up: int  # Data references to leave out.


RECIPES = {
    "bzip2": Recipe(["bzip2", "-9", "-c", "input"], lambda: prose(12_000), 1_000_000),
    "gzip": Recipe(["gzip", "-9", "-c", "input"], lambda: prose(60_000), 200_000),
    "xz": Recipe(["xz", "-6", "-T1", "-c", "input"], lambda: prose(30_000), 500_000),
    "sort": Recipe(["sort", "--parallel=1", "-S", "16M", "input"], lambda: prose(90_000), 200_000),
    "cc1": Recipe(["cc1", "-quiet", "-O2", "input", "-o", "output"], c_source, 4_000_000),
    "sqlite3": Recipe(["sqlite3", "-init", "/dev/null", ":memory:", ".read input"], sql_script,
                      1_000_000),
    "mawk": Recipe(["mawk", "{ for (i = 1; i <= NF; i++) n[$i]++ }", "input"],
                   lambda: prose(120_000), 200_000),
}
NAMES = tuple(RECIPES)


def directory() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache) / "mrcd" / f"lackey-{VERSION}"


def find_program(name: str) -> str:
    if name == "cc1":
        name = subprocess.check_output([find_program("gcc"), "-print-prog-name=cc1"],
                                       text=True).strip()
    path = shutil.which(name)
    if not path:
        raise SystemExit(f"{name} is not installed: run packaging/install-deps bench-traces")
    return path


def whole_lines(pipe: int) -> Iterator[bytes]:
    """Chunks of lines, each line with its newline in front."""
    rest = b"\n"
    while chunk := os.read(pipe, PIPE_BYTES):
        data = rest + chunk
        end = data.rindex(b"\n")
        rest = data[end:]
        yield data[:end]
        if len(chunk) < PIPE_BYTES // 4:
            time.sleep(0.02)  # Lackey writes line by line; waking for each would double the cost.


def after_references(lines: bytes, count: int) -> int:
    """The offset of the data line that follows the first `count` of them."""
    following = next(itertools.islice(DATA_LINE.finditer(lines), count, None), None)
    return following.start() if following else len(lines)


def copy_window(pipe: int, skip: int, out: BinaryIO) -> "array.array[int]":
    """Write the lines of the wanted window to `out`, and return its data addresses."""
    addresses = array.array("Q")
    for lines in whole_lines(pipe):
        if skip:
            count = len(DATA_LINE.findall(lines))
            lines = lines[after_references(lines, skip):] if count > skip else b""
            skip = max(0, skip - count)
        found = DATA_LINE.findall(lines)
        wanted = DATA_REFERENCES - len(addresses)
        if len(found) > wanted:
            lines = lines[:after_references(lines, wanted)]
        if lines:
            out.write(lines[1:] + b"\n")
        addresses.extend(int(digits, 16) for digits in found[:wanted])
        if len(addresses) == DATA_REFERENCES:
            break
    return addresses


def record(name: str, work: Path) -> None:
    """Leave the files "lackey" and "u64" in `work`."""
    recipe = RECIPES[name]
    (work / "input").write_text(recipe.make_input())
    command = [find_program(recipe.command[0]), *recipe.command[1:]]
    reader, writer = os.pipe()
    fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
    valgrind = subprocess.Popen(
        ["nice", find_program("valgrind"), "--tool=lackey", "--trace-mem=yes", "--basic-counts=no",
         "--trace-syscalls=yes", "--vgdb=no", f"--log-fd={writer}", *command],
        cwd=work, env={"PATH": os.environ["PATH"], "LC_ALL": "C"}, pass_fds=[writer],
        stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    os.close(writer)
    try:
        with open(work / "lackey", "wb") as out:
            addresses = copy_window(reader, recipe.start_up, out)
    finally:
        valgrind.kill()  # Lackey would carry on after its pipe has closed.
        valgrind.wait()
        os.close(reader)
    if len(addresses) < DATA_REFERENCES:
        raise SystemExit(f"{name} ended after {len(addresses)} of {DATA_REFERENCES} references")
    (work / "u64").write_bytes(addresses.tobytes())


def ensure(name: str, suffix: str) -> Path:
    home = directory()
    home.mkdir(parents=True, exist_ok=True)
    paths = {kind: home / f"{name}.{kind}" for kind in ("lackey", "u64")}
    with open(home / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not all(path.exists() for path in paths.values()):
            print(f"tracing {name} with valgrind", file=sys.stderr)
            with tempfile.TemporaryDirectory(dir=home) as work:
                record(name, Path(work))
                for kind, path in paths.items():
                    os.replace(Path(work) / kind, path)
    return paths[suffix]


def text(name: str) -> Path:
    """The trace as lackey wrote it."""
    return ensure(name, "lackey")


def u64(name: str) -> Path:
    """The first byte address of each load, store and modify, as little-endian 64-bit words."""
    return ensure(name, "u64")


def main() -> None:
    for name in sys.argv[1:] or NAMES:
        if name not in RECIPES:
            raise SystemExit(f"no recipe for {name}; choose from {', '.join(NAMES)}")
        print(text(name), u64(name), flush=True)


if __name__ == "__main__":
    main()
