# SPDX-License-Identifier: GPL-2.0
"""Curve files with only the documented fields, for tests of predict and advise."""
import json
from pathlib import Path
from typing import Any

from support import GIB, KIB, run, run_json


class Curves:
    """Each method writes a file, and returns the words that name it as a job."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.count = 0

    def points(self, name: str, points: list[tuple[int, float]], **fields: Any) -> list[object]:
        doc = {"format": "mrc-curve", "version": 1, "name": name, "source": "kmod", "unit": "bytes",
               "block": 4096, "clock": "cpu_seconds", "elapsed": 10, "floor": points[0][0],
               "footprint": points[-1][0], **fields,
               "points": [{"size": size, "miss_rate": rate, "miss_ratio": rate / points[0][1],
                           "error": rate * fields.get("noise", 0)} for size, rate in points]}
        self.count += 1
        path = self.directory / f"{self.count}.json"
        path.write_text(json.dumps(doc))
        return ["--curve", path]

    def uniform(self, name: str, size: int, rate: float, **fields: Any) -> list[object]:
        return self.points(name, [(size // 64, rate * 63 / 64), (size, 0)], **fields)

    def loop(self, name: str, size: int, rate: float, **fields: Any) -> list[object]:
        return self.points(name, [(4 * KIB, rate), (size - 4 * KIB, rate), (size, 0)], **fields)

    def stream(self, name: str, rate: float, **fields: Any) -> list[object]:
        return self.points(name, [(4 * KIB, rate), (1024 * GIB, rate)], **fields)


def answer(command: str, *words: object, **options: Any) -> Any:
    """The JSON answer. The one for people must come out too, with the same summary."""
    doc = run_json("mrcctl", *command.split(), *words, "--json", **options)
    assert doc["summary"] in run("mrcctl", *command.split(), *words, **options).stdout
    return doc


def refusal(command: str, *words: object, status: int = 1) -> str:
    done = run("mrcctl", *command.split(), *words, "--json", status=status)
    assert not done.stdout
    return done.stderr


def by_name(doc: Any, key: str) -> dict[str, Any]:
    return {job["name"]: job[key] for job in doc["jobs"]}


def masks(plan: Any) -> dict[str, int]:
    return {name: int(group["mask"], 16) for group in plan["groups"] for name in group["jobs"]}
