# SPDX-License-Identifier: GPL-2.0
"""mrcsim curve: exact, sized, sampled and set-associative curves, against plain simulation."""
import gzip
import json
import os
import pty
import random
import re
import subprocess

import numpy as np
import pytest

import guides
from support import MIB, run
from trace_files import blocks_of, curve, misses, plain_misses, skewed, write


def u64(path, keys):
    return write(path.with_suffix(".u64"), np.array(keys, dtype="<u8").tobytes())


def column(document, field):
    return np.array([point[field] for point in document["points"]])


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Enough keys and references for tables to grow, and for stamps to be renumbered."""
    rng = np.random.default_rng(1)
    keys = rng.integers(0, rng.integers(1, 400_000, 1_500_000))
    return u64(tmp_path_factory.mktemp("large") / "large", keys)


def test_the_document(tmp_path):
    trace = write(tmp_path / "web.2024.txt", "a\nb\na\nc\nb\na\n")
    document = curve(trace, "--sizes", "3,1,2,2,1K", "-o", tmp_path / "saved.json")
    assert document == json.loads((tmp_path / "saved.json").read_text())
    expected = {"format": "mrc-curve", "version": 1, "name": "web", "unit": "objects", "block": 1,
                "clock": "references", "elapsed": 6, "floor": 1, "footprint": 3}
    assert {field: document[field] for field in expected} == expected
    assert document["points"] == [
        {"size": size, "misses": count, "miss_rate": pytest.approx(count / 6),
         "miss_ratio": pytest.approx(count / 6), "error": 0}
        for size, count in [(1, 6), (2, 5), (3, 3), (1024, 3)]]
    assert run("mrcsim", "curve", "-", "--csv", "--sizes", "1..3+2", input=trace.read_text()
               ).stdout == "size,misses,miss_ratio,error\n1,6,1,0\n3,3,0.5,0\n"
    assert "web needs 3 objects" in run("mrcsim", "curve", trace).stdout


def test_the_guide(tmp_path):
    rows = "".join(f"GET,/{key},{2**29}\n" for key in [1, 2, 3] * 2)
    write(tmp_path / "requests.csv.gz", gzip.compress(f"method,url,size\n{rows}".encode()))
    run("zstd", "-o", tmp_path / "OLTP.lis.zst", input="0 5 0 0\n" * 2)
    run("zstd", "-o", tmp_path / "cluster.csv.zst", input="".join(
        f"{hour * 3600},k,1,99,1,set,600\n{hour * 3600 + delay},k,1,99,1,get,0\n"
        for hour in range(4) for delay in [1 + hour % 2 * 900]))
    shown = run("bash", "-c", guides.commands("docs/guide/size-a-cache.md"), cwd=tmp_path).stdout
    assert "No cache misses as little as 40%" in shown and "from 0% to 100% of a window" in shown
    assert "OLTP: 10 references; footprint 5 objects" in shown
    assert re.search(r"^stdin: [\d,]{6,} references; footprint [\d.]+ KiB", shown, re.M)
    assert f"{2**30},6,1,0\n{2**31},3,0.5,0\n" in shown
    assert json.loads((tmp_path / "web.json").read_text())["footprint"] == 3 * 2**29


@pytest.mark.parametrize("seed", range(3))
def test_exact_against_plain_caches(tmp_path, seed):
    rng = random.Random(seed)
    names = [0, 2**64 - 1] + [rng.getrandbits(64) for _ in range(10**(seed + 2))]
    keys = [names[rank - 1] for rank in skewed(40_000, len(names), seed)]
    sizes = sorted(rng.sample(range(1, len(names)), 4))
    assert misses(u64(tmp_path / "t", keys), sizes) == [plain_misses(keys, size) for size in sizes]


@pytest.mark.parametrize("mode", [[], ["--sample", "5%"], ["--samples", "50K"],
                                  ["--ways", "3", "--sizes", "30,3K"]])
@pytest.mark.parametrize("simd", ["avx2", "avx512"])
def test_simd_and_threads_change_nothing(large, mode, simd):
    done = run("mrcsim", "curve", large, "--json", "--simd", simd, "--threads", 3, *mode, status=None)
    if "does not have it" in done.stderr:
        pytest.skip(f"this processor lacks {simd}")
    assert json.loads(done.stdout) == curve(large, "--simd", "portable", "--threads", 1, *mode)


def test_a_large_cycle_has_one_cliff(tmp_path):
    document = curve(u64(tmp_path / "t", np.tile(np.arange(300_000), 8)))
    assert [(point["size"], point["misses"]) for point in document["points"]][-1] == (300_000, 300_000)
    assert np.interp(299_999, column(document, "size"), column(document, "miss_ratio")) > 0.999


def test_chosen_points_stay_within_a_thousandth(tmp_path):
    trace = u64(tmp_path / "t", skewed(20_000, 3000) + list(range(700)) * 5 + [1, 2, 3] * 999)
    chosen = curve(trace)
    every = curve(trace, "--sizes", f"1..{chosen['footprint']}+1")
    lines = np.interp(column(every, "size"), column(chosen, "size"), column(chosen, "miss_ratio"))
    assert np.abs(lines - column(every, "miss_ratio")).max() <= 0.001
    assert len(chosen["points"]) < 100


def plain_byte_misses(requests, capacity):
    cache, count = {}, 0
    for key, size in requests:
        count += cache.pop(key, None) is None
        if size <= capacity:
            cache[key] = size
        while sum(cache.values()) > capacity:
            del cache[next(iter(cache))]
    return count


def test_sized_objects(tmp_path):
    requests = [(key, 1 + key**3 % 5000) for key in skewed(5000, 200)]
    trace = write(tmp_path / "t.csv", "key,size\n" + "".join(f"{k},{s}\n" for k, s in requests))
    sizes = [1, 4999, 30_001, 200_000]
    assert misses(trace, sizes, "--bytes") == [plain_byte_misses(requests, size) for size in sizes]
    chosen = curve(trace, "--bytes")
    assert (chosen["unit"], chosen["footprint"]) == ("bytes", sum(dict(requests).values()))
    assert misses(trace, column(chosen, "size").tolist(), "--bytes") == list(column(chosen, "misses"))
    every = curve(trace, "--bytes", "--sizes", f"1..{chosen['footprint']}+97")
    lines = np.interp(column(every, "size"), column(chosen, "size"), column(chosen, "miss_ratio"))
    assert np.abs(lines - column(every, "miss_ratio")).max() <= 0.001


@pytest.mark.parametrize("options", [["--sample", "0.02"], ["--samples", "8000"],
                                     ["--max-memory", "20M"]])
def test_sampled_curves_lie_within_their_errors(large, options):
    sizes = ["--sizes", "10000..400000+10000"]
    exact, sampled = curve(large, *sizes), curve(large, *sizes, *options)
    errors = np.abs(column(sampled, "miss_ratio") - column(exact, "miss_ratio"))
    # Some 7,000 keys are sampled, so one standard deviation is about 1.5% of the misses.
    assert not sampled["exact"] and 0 < errors.mean() < 0.02
    assert (errors <= column(sampled, "error")).mean() >= 0.8
    assert column(sampled, "error").max() < 0.06
    assert sampled["footprint"] == pytest.approx(exact["footprint"], rel=0.04)
    assert (np.diff(column(curve(large, *options), "miss_ratio")) <= 0).all()


@pytest.mark.parametrize("options", [["--sample", "0.2"], ["--samples", "4000"]])
def test_sampled_sized_objects(tmp_path, options):
    rows = "".join(f"{key},{1 + key**3 % 5000}\n" for key in skewed(80_000, 20_000))
    asked = [write(tmp_path / "t.csv", "key,size\n" + rows), "--bytes", "--sizes", "1M..64M"]
    exact, sampled = curve(*asked), curve(*asked, *options)
    errors = np.abs(column(sampled, "miss_ratio") - column(exact, "miss_ratio"))
    assert 0 < errors.max() < 0.03


def test_max_memory_is_kept_and_reported(tmp_path):
    trace = u64(tmp_path / "t", np.arange(1_500_000))
    done = run("/usr/bin/time", "-f", "%M", "mrcsim", "curve", trace, "--max-memory", "32M", "--json")
    assert "does not fit in 32 MiB" in done.stderr
    assert int(done.stderr.split()[-1]) * 1024 <= 32 * MIB
    assert json.loads(done.stdout)["footprint"] == pytest.approx(1_500_000, rel=0.03)


def test_a_thin_sample_says_so(tmp_path):
    trace = u64(tmp_path / "t", skewed(5000, 1000))
    assert curve(trace, "--samples", 2000)["exact"]
    thin = curve(trace, "--sample", "0.02", "--sizes", "1,900")
    assert "too few to trust" in str(thin["notes"]) and "Sizes below" in str(thin["notes"])
    assert "holds no key" in run("mrcsim", "curve", trace, "--sample", "1e-9", status=1).stderr


def test_many_shapes_in_one_pass(tmp_path):
    accesses = [(key * 28, 1 + key % 16) for key in skewed(12_000, 3000)]
    trace = write(tmp_path / "t", "".join(f" L {at:08x},{size}\n" for at, size in accesses))
    shapes = [(16, 1, 128), (48, 2, 7), (64, 11, 6), (64, 11, 12), (64, 20, 3)]
    document = curve(trace, "--shapes", ",".join(f"{b * w * s}:{b}:{w}" for b, w, s in shapes))
    for (block, ways, sets), shape in zip(shapes, document["shapes"], strict=True):
        blocks = [number for access in accesses for number in blocks_of(*access, block)]
        assert (shape["sets"], shape["references"], shape["misses"]) == (
            sets, len(blocks), plain_misses(blocks, ways, sets))
    assert misses(trace, [4224, 8448], "--ways", 11) == [
        shape["misses"] for shape in document["shapes"][2:4]]
    unasked = curve(trace, "--ways", "2,11")
    assert unasked["points"][-1]["misses"] * 64 == unasked["footprint"]


def test_estimates_approach_the_exact_answer(tmp_path):
    rng = random.Random(1)
    names = [rng.getrandbits(40) * 2 for _ in range(3000)]  # Half of the sets stay empty.
    keys = [names[rank - 1] for rank in skewed(30_000, len(names))]
    trace = u64(tmp_path / "t", keys)
    odd, even = curve(trace, "--shapes", "1020:4,1024:4", "--estimates")["shapes"]
    assert odd["smith"] == pytest.approx(odd["miss_ratio"], abs=0.01)
    assert even["smith"] < even["miss_ratio"] - 0.1
    assert even["smith_measured"] == pytest.approx(even["miss_ratio"], abs=0.01)
    for ways, point in enumerate(odd["way_counters"], 1):
        assert point == pytest.approx({
            "size": 255 * ways, "miss_ratio": plain_misses(keys, ways, 255) / len(keys),
            "fully_associative": plain_misses(keys, 255 * ways) / len(keys)})
    assert len(odd["set_group_counters"]) == 4 * 15
    for point in odd["set_group_counters"]:
        assert point["miss_ratio"] == pytest.approx(point["fully_associative"], abs=0.05)
    assert "Smith" in run("mrcsim", "curve", trace, "--shapes", "1K:4", "--estimates").stdout


@pytest.mark.parametrize("options,message", [
    ("--format u128", "not among u64"), ("--sizes 9..1", "must rise"), ("--sizes 1,,2", "--sizes"),
    ("--sizes 1..1G+1", "more than"), ("--sample 0", "a rate"), ("--sample 2", "a rate"),
    ("--block 0", "--block"), ("--ways 0", "--ways"), ("--ways 3 --sizes 10", "is 12"),
    ("--ways 2 --sample 0.1", "cannot be sampled"), ("--shapes 1K:64:0", "SIZE:BLOCK:WAYS"),
    ("--bytes", "no sizes"), ("--op copy", "--op"), ("--estimates", "needs --ways"),
    ("--max-memory 1M", "at least"), ("--csv --json", "--csv"), ("--format u32 --key 1", "csv"),
])
def test_wrong_usage(options, message):
    assert message in run("mrcsim", "curve", "-", *options.split(), input="1\n", status=2).stderr


def test_progress_only_on_a_terminal(large):
    primary, secondary = pty.openpty()
    with subprocess.Popen(["mrcsim", "curve", large, "--json"], stdout=subprocess.DEVNULL,
                          stderr=secondary, env={**os.environ, "TERM": "xterm"}):
        os.close(secondary)
        assert b"references" in os.read(primary, 4096)
    os.close(primary)
    assert not run("mrcsim", "curve", large, "--format", "u64").stderr
