# SPDX-License-Identifier: GPL-2.0
"""Curves, plans and logs that release 0.1.0 wrote open whole. Never write these files anew.

Its profiles are in test_store_safety.py, and its journals and settings in unit/test_released.c.
"""
import html
import json

import pytest

from support import ROOT, run, run_json

RELEASED = ROOT / "tests/data/0.1.0"


@pytest.mark.parametrize("kind", ["trace", "sets", "live"])
def test_curves(kind):
    path = RELEASED / f"curve-{kind}.json"
    stored = json.loads(path.read_text())
    (opened,) = run_json("mrcctl", "report", "--json", "--curve", path)["curves"]
    assert opened["points"] == stored["points"] and set(opened) >= set(stored)
    assert f"{stored['name']}: " in run("mrcctl", "report", "--curve", path).stdout


@pytest.mark.parametrize("kind", ["memory", "partition", "schedule", "quantum", "live"])
def test_plans_in_a_report(kind):
    path = RELEASED / f"plan-{kind}.json"
    page = run("mrcctl", "report", "--curve", RELEASED / "curve-trace.json", "--plan", path).stdout
    assert json.loads(path.read_text())["summary"] in html.unescape(page)


# db loops over 600 keys. It misses only first touches with room of its own, and its whole loop
# after each turn of a neighbour that floods the cache: ten turns of 12,012, or 120 of 1,000.
@pytest.mark.parametrize("kind, misses", [("memory", 600), ("partition", 600), ("quantum", 6000),
                                          ("schedule", 72000)])
def test_plans_in_the_simulator(tmp_path, kind, misses):
    (tmp_path / "db.txt").write_text("".join(f"{key % 600}\n" for key in range(120000)))
    (tmp_path / "backup.txt").write_text("".join(f"{key}\n" for key in range(120000)))
    result = run_json("mrcsim", "mix", "db.txt", "backup.txt", "--json", "--plan",
                      RELEASED / f"plan-{kind}.json", cwd=tmp_path)
    assert result["jobs"][0]["misses"] == misses


def test_log_of_runs():
    assert run_json("mrcsim", "persist", "--json", RELEASED / "runs.csv")["runs"] == 1
