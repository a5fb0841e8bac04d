# SPDX-License-Identifier: GPL-2.0
"""mrcsim model, transients, stitch and compact: the book's examples, and cases that theory knows."""
import random
import statistics
import struct

import pytest

from plain_machine import (BLOCK, Ref, for_people, mrcsim, program, reads, round_robin, save,
                           save_jobs, simulate)
from support import run, run_json


def words(numbers):
    return [Ref(4 * number) for number in numbers]


def in_words(command, *args):
    return run_json("mrcsim", command, "--format", "csv", "--block", 4, "--json", *args)


def test_parameters_counted_by_hand(tmp_path):
    """Runs of 4, 1 and 2 words, then of 4 and 1; the last two references are a part granule."""
    trace = save(tmp_path / "a.csv", words([0, 1, 2, 3, 6, 40, 41, 0] + [0, 1, 2, 3, 70, 70, 0, 1] + [99, 98]))
    doc = run_json("mrcsim", "model", trace, "--format", "csv", "--block", 16, "--size", 64, "--ways", 1,
                   "--granule", 8, "--calibrate", 4, "--json")
    got = doc["parameters"][0]
    assert [got[key] for key in ("granules", "granule_words", "total_words", "granule_blocks", "total_blocks")] == \
        [2, 6, 8, 2.5, 4]
    assert [got["run_starts"], got["run_continues"], got["run_length"], got["new_share"]] == \
        pytest.approx([3 / 5, 1 - 0.6 / (12 / 5 - 1), 12 / 5, 2 / 12])
    assert got["blocks_from_runs"] == pytest.approx(2.5 * (1 + 1.4 / 4))
    # Words 0, 1 and 2 miss a second time, and six words in four sets leave 6 * 0.75^5 alone.
    assert got["collision_rate"] == pytest.approx(3 / 2 / (6 - 6 * 0.75 ** 5))
    assert doc["simulated"]["start_up"] == pytest.approx(3 / 18)


def test_the_model_is_right_where_its_assumptions_hold(tmp_path):
    """Loops over scattered words: every colliding word misses on each of its five uses a granule."""
    rng = random.Random(3)
    traces = save_jobs(tmp_path, [words(rng.sample(range(1 << 30), 2000) * 50) for _ in range(3)])
    for run_ in in_words("model", *traces, "--sizes", "16K,64K", "--ways", 1, "--quantum", 10000)["runs"]:
        for part in ("start_up", "intrinsic", "extrinsic", "miss_ratio"):
            assert run_["model"][part] == pytest.approx(run_["simulated"][part], rel=0.1)


def test_simulated_parts(tmp_path):
    refs = program(4, 2000)
    doc = mrcsim("model", save(tmp_path / "a.csv", refs), "--size", "4K", "--ways", 2, "--sub-block", 16,
                 "--jobs", 3, "--quantum", 500, "--scheme", "tags")
    alone, together = (sum(simulate(round_robin([refs] * jobs, 1, [500] * jobs), 32, 2, sub_block=16)[0]) /
                       (2000 * jobs) for jobs in (1, 3))
    early, distinct = (len({ref.address // 16 for ref in refs[:count]}) / 2000 for count in (500, 2000))
    assert doc["simulated"] == pytest.approx({
        "start_up": early, "non_stationary": distinct - early, "intrinsic": alone - distinct,
        "extrinsic": together - alone, "miss_ratio": together})
    assert doc["model"]["start_up"] == pytest.approx(early, rel=0.1)
    assert [job["name"] for job in doc["jobs"]] == ["a", "a#2", "a#3"]


def test_a_purge_reloads_the_working_set(tmp_path):
    doc = mrcsim("model", save(tmp_path / "a.csv", reads(range(100)) * 100), "--size", "64K", "--jobs", 2,
                 "--quantum", 2000, "--granule", 1000, "--scheme", "purge")
    assert doc["model"] == pytest.approx(doc["simulated"])
    assert doc["steady"]["extrinsic"] == pytest.approx(100 / 2000)


def test_warming_by_knee_by_saturation_and_not_at_all(tmp_path):
    def transients(blocks, lines):
        doc = mrcsim("transients", save(tmp_path / "a.csv", reads(blocks)), "--size", lines * BLOCK)
        return doc["samples"][0]

    knee = transients(list(range(200)) * 20, 1024)
    assert (knee["warm_up"], knee["warmed_by"], knee["cold_start"], knee["warm_start"]) == (200, "knee", 0.05, 0)
    full = transients(list(range(200)) * 20, 64)
    assert (full["warm_up"], full["warmed_by"], full["warm_start"]) == (64, "saturation", 1)
    late, gentle = list(range(700)) + [0] * 300, list(range(200)) + [200 + i // 3 for i in range(800)]
    for blocks in (range(1000), late, gentle):
        cold = transients(blocks, 1024)
        assert not cold["warm"] and "warm_start" not in cold and cold["miss_ratio"] == cold["cold_start"]


@pytest.mark.parametrize("windows,student_t", [(4, 3.182), (12, 2.201)])
def test_samples_have_a_confidence_interval(tmp_path, windows, student_t):
    refs = program(5, 600 * windows)
    doc = mrcsim("transients", save(tmp_path / "a.csv", refs), "--size", "2K", "--ways", 2,
                 "--windows", windows, "--window", 400, "--warm-up", 150)

    def misses(start, count):
        return simulate(round_robin([refs[start:start + count]], 1), 16, 2)[0][0]

    ratios = [(misses(start, 400) - misses(start, 150)) / 250 for start in range(100, len(refs), 600)]
    assert doc["warm_start"] == pytest.approx(statistics.mean(ratios))
    assert doc["error"] == pytest.approx(student_t * statistics.stdev(ratios) / windows ** 0.5, rel=1e-3)


def test_similarity_example_of_the_book(tmp_path):
    samples = [reads([1, 2, 3, 4, 5, 3, 4, 5, 6, 7]), reads([6, 7, 8, 3, 4, 5, 3, 4, 5, 6, 7, 8, 3, 4])]
    doc = mrcsim("stitch", *save_jobs(tmp_path, samples), "--size", "1K", "--write", tmp_path / "all.csv")
    join = doc["joins"][0]
    assert (join["within_from"], join["within_to"], join["common"], doc["ceiling"]) == (3, 6, 5, False)
    assert join["similarity"] == pytest.approx(1.111, abs=0.001)
    assert (doc["cold_start"], doc["separate_cold_start"]) == pytest.approx((8 / 24, 13 / 24))
    assert mrcsim("curve", tmp_path / "all.csv", "--sizes", "1K")["points"][0]["misses"] == 8


def test_unlike_samples_give_a_ceiling(tmp_path):
    for name, pid in (("a", 1), ("b", 2)):
        (tmp_path / f"{name}.csv").write_text("pid,address\n" + f"{pid},64\n{pid},128\n" * 4)
    doc = mrcsim("stitch", tmp_path / "a.csv", tmp_path / "b.csv")
    assert (doc["joins"][0]["similarity"], doc["ceiling"]) == (0, True)
    doc = mrcsim("stitch", *save_jobs(tmp_path, [reads(range(8))] * 2))
    assert (doc["joins"][0]["similarity"], doc["ceiling"]) == (None, True)


def compact(tmp_path, numbers, *options):
    doc = in_words("compact", save(tmp_path / "a.csv", words(numbers)), "--write", tmp_path / "out", *options)
    return doc, [int(line) for line in (tmp_path / "out").read_text().splitlines()[1:]]


def compacted_curve(tmp_path, *options):
    return run_json("mrcsim", "curve", tmp_path / "out", "--json", *options)


def test_block_filter_example_of_the_book(tmp_path):
    doc, values = compact(tmp_path, [1, 199, 2, 198, 4, 196, 6, 194, 7, 3000, 8, 9, 10],
                          "--filter-sets", 0, "--window", 10, "--blocking", 4)
    assert values == [0, 49, 1, 48, 750, 2]
    assert doc["block_filter_ratio"] == pytest.approx(6 / 13)
    # Blocks of 1, 2 and 4 words scale those six misses by what each blocking size would emit.
    assert [compacted_curve(tmp_path, "--block", block, "--sizes", "64K")["points"][0]["misses"]
            for block in (4, 8, 16)] == [13, 10, 6]


def test_the_cache_filter_loses_no_miss(tmp_path):
    doc, values = compact(tmp_path, [ref.address // 8 for ref in program(9, 6000)], "--filter-sets", 64, "--blocking", 1)
    shapes = ["--block", 4, "--shapes", "256:1,1K:1,512:2,2K:4"]
    exact = run_json("mrcsim", "curve", tmp_path / "a.csv", "--format", "csv", "--json", *shapes)["shapes"]
    assert len(values) == doc["filtered"] == exact[0]["misses"] < 6000
    assert [(s["misses"], s["miss_ratio"]) for s in compacted_curve(tmp_path, *shapes)["shapes"]] == \
        [(s["misses"], s["miss_ratio"]) for s in exact]


@pytest.mark.parametrize("blocking,shrunk_sets", [(4, 16384), (16, 4096)])
def test_cache_shrinking_example_of_the_book(tmp_path, blocking, shrunk_sets):
    """16K sets of four words become so many sets of one value: two collide exactly that far apart."""
    def misses(distance):
        compact(tmp_path, [0, distance * blocking] * 5, "--filter-sets", 0, "--window", 1, "--blocking", blocking)
        return compacted_curve(tmp_path, "--block", 16, "--shapes", "256K:1")["shapes"][0]["misses"]

    assert (misses(shrunk_sets), misses(shrunk_sets // 2)) == (10, 2)


@pytest.mark.parametrize("block", [64, 96])
def test_compaction_keeps_objects_apart(tmp_path, block):
    objects = 20000
    (tmp_path / "in").write_bytes(b"".join(struct.pack("<IQIq", key, key, 1, -1) for key in range(objects)))
    run("mrcsim", "compact", tmp_path / "in", "--format", "oracle-general", "--block", block, "--write", tmp_path / "out")
    assert len(set((tmp_path / "out").read_text().splitlines()[1:])) == objects


def test_only_curve_reads_a_compacted_trace(tmp_path):
    compact(tmp_path, range(100))
    for command in (["mix", "--size", "1K"], ["switches", "--intensity", 0.1], ["compact"]):
        assert "is compacted" in run("mrcsim", *command, tmp_path / "out", status=1).stderr


def test_a_failure_leaves_files_alone(tmp_path):
    trace = save(tmp_path / "a.csv", program(1))
    before = trace.read_text()
    for_people("compact", trace, "--write", trace, status=2)
    for_people("stitch", trace, trace, "--write", trace, status=2)
    (tmp_path / "bad.csv").write_text("address\n64\n128\nnonsense\n")
    assert "bad.csv" in for_people("compact", tmp_path / "bad.csv", "--write", trace, status=1).stderr
    assert trace.read_text() == before


@pytest.mark.parametrize("command,options,status,text", [
    ("model", ["--size", "2K", "--ways", 1, "--granule", 500], 0, "The largest part is intrinsic"),
    ("model", ["--sizes", "1K..4K", "--granule", 500, "--blocks-from", "gaps"], 0, "Non-stationary"),
    ("transients", ["--size", "2K"], 0, "Once warm"),
    ("transients", ["--sizes", "1K,2K", "--windows", 3], 0, "3 of 3"),
    ("stitch", ["TRACE", "--size", "2K"], 0, "alike enough"),
    ("compact", [], 0, "times shorter"),
    ("model", ["--size", "2K"], 1, "lower --granule"),
    ("model", ["--size", "2K", "--jobs", 2], 2, "--quantum"),
    ("model", ["--size", "2K", "--word", 24], 2, "--word"),
    ("model", ["--size", 100, "--granule", 500, "--no-simulation"], 2, "not a multiple"),
    ("transients", ["--size", "2K", "--windows", 4, "--window", 1000], 1, "too few"),
    ("transients", ["--size", "2K", "--warm-up", 1500], 1, "within its warm-up"),
    ("stitch", [], 2, "second TRACE"),
    ("compact", ["--blocking", 3], 2, "power of two"),
])
def test_what_a_person_reads(tmp_path, command, options, status, text):
    trace = save(tmp_path / "a.csv", program(1))
    done = for_people(command, trace, *(trace if word == "TRACE" else word for word in options), status=status)
    assert text in (done.stderr if status else done.stdout)
