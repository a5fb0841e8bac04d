# SPDX-License-Identifier: GPL-2.0
"""mrcsim switches, against the definition applied reference by reference."""
import array
import csv
import random

import pytest

from plain_machine import BLOCK, for_people, mrcsim, program, reads, save
from support import run, run_json

BLOCKING = "SYSCALL[7,1](0) sys_read ( 3, 0x1000, 832 ) --> [async] ... \n"
NOT_BLOCKING = "SYSCALL[7,1](12) sys_brk ( 0x0 ) --> [pre-success] Success(0x4035000) \n"


def by_definition(addresses, marks, shape, intensity):
    """Misses without switches, voluntary victims, and expected involuntary ones, per reference."""
    size, block, ways = shape
    stacks, last_use, parts = {}, {}, [0, 0, 0]
    for now, address in enumerate(addresses):
        key = address // block
        stack = stacks.setdefault(key % (size // block // ways), [])
        if key not in stack[:ways]:
            parts[0] += 1
        elif any(last_use[key] < mark <= now for mark in marks):
            parts[1] += 1
        else:
            parts[2] += 1 - (1 - intensity) ** (now - last_use[key])
        stack[:] = [key] + [other for other in stack[:ways] if other != key]
        last_use[key] = now
    return [part / len(addresses) for part in parts]


def save_lackey(path, addresses, marks):
    path.write_text("".join((BLOCKING if now in marks else NOT_BLOCKING if now % 100 == 0 else "") +
                            f" L {address:08x},1\n" for now, address in enumerate(addresses)))
    return path


def test_every_shape_and_intensity(tmp_path):
    addresses, marks = [ref.address for ref in program(5, 12000, blocks=900)], (700, 701, 11000)
    shapes = [(1024, 16, 1), (2048, 16, 2), (3 * 11 * 64, 64, 11), (8192, 32, 256), (65536, 64, 4)]
    doc = run_json("mrcsim", "switches", save_lackey(tmp_path / "t", addresses, marks), "--format", "lackey",
                   "--shapes", ",".join(":".join(map(str, shape)) for shape in shapes),
                   "--intensity", "0,0.0002,1", "--flushed", 0.5, "--json")
    assert [curve["intensity"] for curve in doc["curves"]] == [0, 0.0002, 1]
    for curve in doc["curves"]:
        assert (curve["voluntary_switches"], len(curve["shapes"])) == (3, 5)
        for got in curve["shapes"]:
            base, voluntary, involuntary = by_definition(
                addresses, marks, (got["size"], got["block"], got["ways"]), curve["intensity"])
            assert [got["base_miss_ratio"], got["voluntary"], got["involuntary"], got["miss_ratio"]] == \
                pytest.approx([base, voluntary / 2, involuntary / 2, base + (voluntary + involuntary) / 2])


def test_a_loop_gives_a_curve_that_theory_knows(tmp_path):
    trace = save(tmp_path / "loop.csv", reads(range(100)) * 50)
    doc = mrcsim("switches", trace, "--intensity", 0.001)
    assert (doc["format"], doc["name"], doc["clock"], doc["footprint"]) == ("mrc-curve", "loop", "references", 6400)
    before, last = doc["points"][-2:]
    assert (before["size"], before["miss_ratio"], last["size"]) == (99 * BLOCK, 1, 100 * BLOCK)
    assert last["miss_rate"] == last["miss_ratio"] == pytest.approx(0.02 + 0.98 * (1 - 0.999 ** 100))
    assert (last["first_touch"], last["capacity"], last["misses"]) == (0.02, 0, 567)


def test_without_switches_it_is_the_plain_curve(tmp_path):
    trace = save(tmp_path / "a.csv", program(6))
    for options in (["--sizes", "0,100,1K..8K"], ["--ways", 2]):
        plain, got = mrcsim("curve", trace, *options), mrcsim("switches", trace, *options, "--intensity", 0)
        assert [(p["size"], p["misses"]) for p in got["points"]] == [(p["size"], p["misses"]) for p in plain["points"]]


def test_it_is_the_mean_of_simulations(tmp_path):
    addresses = [ref.address for ref in program(7, 5000)]
    options = [save_lackey(tmp_path / "t", addresses, (1000, 3000)), "--format", "lackey", "--ways", 4,
               "--sizes", "4K", "--json", "--intensity"]
    for intensity, tolerance in ((0, 1e-9), (0.004, 0.01)):
        runs = run_json("mrcsim", "mix", *options, intensity, "--seeds", 200)["runs"]
        assert run_json("mrcsim", "switches", *options, intensity)["points"][0]["miss_ratio"] == \
            pytest.approx(sum(run["miss_ratio"] for run in runs) / 200, rel=tolerance)


@pytest.mark.parametrize("sampling", [["--sample", 0.1], ["--samples", 2000]])
def test_a_sample_holds_the_truth_within_its_error(tmp_path, sampling):
    rng = random.Random(8)
    (tmp_path / "t").write_bytes(array.array("Q", rng.choices(range(20000), k=200000)).tobytes())
    options = ["switches", tmp_path / "t", "--format", "u64", "--intensity", 0.00005, "--json"]
    exact, sampled = (run_json("mrcsim", *options, "--sizes", "5000,10000,30000", *more) for more in ([], sampling))
    for truth, point in zip(exact["points"], sampled["points"], strict=True):
        assert abs(point["miss_ratio"] - truth["miss_ratio"]) <= point["error"] < 0.15
        assert point["involuntary"] == pytest.approx(truth["involuntary"], rel=0.15)
    assert run_json("mrcsim", *options, *sampling)["points"][-1]["miss_ratio"] == \
        pytest.approx(exact["points"][-1]["miss_ratio"], rel=0.1)


def test_for_people_and_spreadsheets(tmp_path):
    options = [save(tmp_path / "loop.csv", reads(range(100)) * 50), "--intensity", 0.001]
    assert "take the miss ratio from 2% to 11.3%" in for_people("switches", *options).stdout
    rows = list(csv.DictReader(for_people("switches", *options, "--sizes", "8K", "--csv").stdout.splitlines()))
    assert [(row["size"], row["misses"]) for row in rows] == [("8192", "567")]


@pytest.mark.parametrize("options,words", [
    ([], "--intensity is missing"),
    (["--intensity", 2], "from 0 to 1"),
    (["--intensity", "0.1,"], "--intensity"),
    (["--intensity", 0.1, "--flushed", 1.5], "from 0 to 1"),
    (["--intensity", 0.1, "--shapes", "1000:2"], "whole sets"),
])
def test_wrong_usage(tmp_path, options, words):
    assert words in for_people("switches", save(tmp_path / "a.csv", program(1)), *options, status=2).stderr


def test_an_empty_trace_fails(tmp_path):
    (tmp_path / "empty").write_text("")
    assert "empty" in run("mrcsim", "switches", tmp_path / "empty", "--intensity", 0.1, status=1).stderr
