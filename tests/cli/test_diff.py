# SPDX-License-Identifier: GPL-2.0
"""mrcctl diff."""

import json

import pytest
from storing import uniform_curve
from support import run, run_json


@pytest.fixture
def saved(tmp_path):
    def save(curve):
        path = tmp_path / f"{curve['name']}.json"
        path.write_text(json.dumps(curve))
        return path

    return save


def diff(*arguments, status):
    return run_json("mrcctl", "diff", "--json", *arguments, status=status)


def test_verdicts(saved):
    base = saved(uniform_curve("base", 64, rate=1000))
    close = saved(uniform_curve("close", 64, rate=1050))
    busier = saved(uniform_curve("busier", 64, rate=1250))
    larger = saved(uniform_curve("larger", 128, rate=1000))
    assert diff(base, close, status=0)["verdict"] == "same"
    assert diff(base, close, "--tolerance", "1%", status=1)["verdict"] == "worse"
    assert diff(base, busier, status=1)["more_misses"] == pytest.approx(0.2)
    assert diff(base, larger, "--worse-only", status=1)["footprint_growth"] == 1
    assert diff(larger, base, status=1)["verdict"] == "better"
    assert diff(larger, base, "--worse-only", status=0)["verdict"] == "better"
    assert "is worse" in run("mrcctl", "diff", base, larger, status=1).stdout


def test_files_and_profiles_keep_the_order_typed(saved):
    small = saved(uniform_curve("small", 64))
    run("mrcctl", "profiles", "import", saved(uniform_curve("large", 128)))
    assert diff(small, "--profile", "large", status=1)["verdict"] == "worse"
    assert diff("--profile=large", small, status=1)["verdict"] == "better"
    assert "neither a file nor a profile" in run("mrcctl", "diff", small, "x", status=1).stderr


def test_noise_is_not_a_difference_but_is_told(saved):
    noisy = uniform_curve("noisy", 64, rate=1500)
    for point in noisy["points"]:
        point["error"] = 500
    result = diff(saved(uniform_curve("base", 64)), saved(noisy), status=0)
    assert "33.3%" in result["notes"][0]


def test_curves_that_cannot_be_compared(saved):
    base = saved(uniform_curve("base", 64))
    lines = saved({**uniform_curve("lines", 64), "block": 64})
    done = run("mrcctl", "diff", "--json", base, lines, status=1)
    assert "block" in done.stderr and not done.stdout
    run("mrcctl", "diff", base, status=2)
