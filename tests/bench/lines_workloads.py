# SPDX-License-Identifier: GPL-2.0
"""The traces that lines.py adds to those of lackey_traces: synthetic jobs that flush a cache, and
more programs. No constant of the estimator or of the advice was chosen on those in HELD_OUT."""
from pathlib import Path
from typing import Callable

import numpy as np

import lackey_traces
from lackey_traces import Recipe, prose, words
from support import BUILD, KIB, MIB

WORD_BYTES = 8


def assembly() -> str:
    labels = [f"{word}_{i}" for i, word in enumerate(words(6000))]
    return "".join(f"{label}: add ${i}, %eax\n jnz {labels[i * 7919 % len(labels)]}\n"
                   for i, label in enumerate(labels))


def graph() -> str:
    pool = words(40_000)
    return "".join(f"{min(pair)} {max(pair)}\n" for pair in zip(pool[::2], pool[1::2]))


def makefile() -> str:
    return "".join(f"{line.replace(' ', ': ')}\n" for line in graph().splitlines()[:6000]
                   if len(set(line.split())) == 2)


SECOND = {
    "perl": Recipe(["perl", "-ne", "push @{$at{$_}}, $. for split", "input"],
                   lambda: prose(30_000), 500_000),
    "as": Recipe(["as", "input", "-o", "output"], assembly, 500_000),
    "grep": Recipe(["grep", "-c", "-F", "-f", "input", "input"], lambda: prose(9_000), 200_000),
    "ptx": Recipe(["ptx", "input"], lambda: prose(12_000), 200_000),
    "tsort": Recipe(["tsort", "input"], graph, 200_000),
}
THIRD = {
    "python3": Recipe(["/usr/bin/python3", "-I", "-S", "-c",
                       "at = {}\nfor i, w in enumerate(open('input').read().split()):"
                       " at.setdefault(w, []).append(i)"], lambda: prose(40_000), 4_000_000),
    "sed": Recipe(["sed", "-E", r"s/([a-m]+)([n-z]+)/\2\1/g", "input"], lambda: prose(9_000),
                  200_000),
    "diff": Recipe(["diff", "input", "/usr/share/common-licenses/GPL-3"], lambda: prose(400_000),
                   200_000),
    "objdump": Recipe(["objdump", "-d", "/bin/ls"], str, 500_000),
    "shuf": Recipe(["shuf", "--random-source=input", "input"],
                   lambda: "\n".join(words(80_000)), 200_000),
}
HELD_OUT = {
    "bash": Recipe(["bash", "-c", "declare -A at; for w in $(<input); do at[$w]+=x; done"],
                   lambda: prose(12_000), 1_000_000),
    "make": Recipe(["make", "-n", "-k", "-f", "input"], makefile, 500_000),
    "fmt": Recipe(["fmt", "-w", "50", "input"], lambda: prose(60_000), 200_000),
    "nm": Recipe(["nm", "-D", "-C", lackey_traces.find_program("cc1")], str, 500_000),
    "tar": Recipe(["tar", "-cf", "/dev/null", "--sort=name", *["/usr/include"] * 3], str, 300_000),
}
lackey_traces.RECIPES.update(SECOND | THIRD | HELD_OUT)


def scan_with_table(times: np.ndarray, table_bytes: int) -> np.ndarray:
    table = np.random.default_rng(1).integers(0, table_bytes // WORD_BYTES, len(times))
    return np.where(times % 2, table, MIB + times // 2)


# The word that is touched at each time.
SYNTHETIC: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "scan": lambda times: times,
    "scan-with-24K-table": lambda times: scan_with_table(times, 24 * KIB),
    "scan-with-32K-table": lambda times: scan_with_table(times, 32 * KIB),
    "scan-with-40K-table": lambda times: scan_with_table(times, 40 * KIB),
    "loop-of-440K": lambda times: times % (440 * KIB // WORD_BYTES),
    "loop-of-600K": lambda times: times % (600 * KIB // WORD_BYTES),
    "loop-of-560K": lambda times: times % (560 * KIB // WORD_BYTES),
}


def trace(name: str) -> Path:
    if name not in SYNTHETIC:
        return lackey_traces.u64(name)
    path = BUILD / f"{name}.u64"
    if not path.exists():
        touched = SYNTHETIC[name](np.arange(lackey_traces.DATA_REFERENCES))
        (WORD_BYTES * touched + 4096).astype("<u8").tofile(path)
    return path
