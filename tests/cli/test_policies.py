# SPDX-License-Identifier: GPL-2.0
"""mrcsim curve: policies, deletes, replay, warm-up and windows, against plain caches."""
import csv
import json
import random
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import plain_policies as plain
from support import MIB, reference_data, run
from trace_files import curve, misses, plain_misses, skewed, write

BY_BYTES = "lru,fifo,clock,sieve,s3fifo,lfu"


def random_events(seed, operations=("get",), sizes=None, count=2500):
    """Skewed keys among loops. An object keeps its size for a while."""
    rng, known, events = random.Random(seed), {}, []
    for at, key in enumerate(skewed(count, 150, seed)):
        key = 200 + at % 40 if at // 250 % 3 == 2 and at % 4 else key
        if key not in known or rng.random() < 0.1:
            known[key] = rng.choice(sizes or [1])
        events.append((rng.choice(operations), key, known[key]))
    return events


def saved(path, events):
    rows = "".join(f"{operation},k{key},{size}\n" for operation, key, size in events)
    return write(path / "t.csv", "op,key,size\n" + rows)


def curves(trace, sizes, *options):
    document = curve(trace, "--sizes", ",".join(map(str, sizes)), *options)
    return {each["policy"]: each for each in document.get("policies", [document])}


def column(document, field):
    return [point[field] for point in document["points"]]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    rng = np.random.default_rng(1)
    keys = rng.integers(0, rng.integers(1, 150_000, 600_000))
    return write(tmp_path_factory.mktemp("large") / "large.u64", keys.astype("<u8").tobytes())


@pytest.mark.parametrize("operations,options", [
    (["get"], []), (["get"] * 6 + ["delete"], []), (["get"] * 5 + ["set"] * 2 + ["delete"], ["--replay"])])
def test_policies_against_plain_caches(tmp_path, operations, options):
    events, sizes = random_events(len(operations), operations), [1, 2, 13, 35, 90, 400]
    found = curves(saved(tmp_path, events), sizes, "--policy", "all", *options)
    assert {name: column(found[name], "misses") for name in found} == {
        name: [plain.misses(name, size, events) for size in sizes] for name in plain.POLICIES}


@pytest.mark.parametrize("operations,options", [
    (["get"] * 9 + ["delete"], []), (["get"] * 5 + ["set"] * 2 + ["delete"], ["--replay"])])
@pytest.mark.parametrize("policies", ["lru", BY_BYTES])
def test_policies_by_bytes(tmp_path, operations, options, policies):
    """Objects grow, shrink, pass 4 GiB, and are larger than some of the caches."""
    events = random_events(3, operations, [size << 26 for size in (1, 2, 3, 7, 7, 20, 130)])
    sizes = [size << 26 for size in (5, 129, 130, 400, 1500, 9000)]
    asked = sum(size for operation, _, size in events if operation == "get")
    found = curves(saved(tmp_path, events), sizes, "--bytes", "--policy", policies, *options)
    for name in policies.split(","):
        expected = [plain.missed(name, size, events) for size in sizes]
        assert column(found[name], "misses") == [sum(map(bool, each)) for each in expected], name
        assert column(found[name], "byte_miss_ratio") == pytest.approx(
            [sum(each) / asked for each in expected])


def test_arc_by_bytes(tmp_path):
    """With one size it is the paper's; with many, it still holds no more than fits."""
    events = random_events(1)
    trace = saved(tmp_path, [(operation, key, 64) for operation, key, _ in events])
    assert misses(trace, [13 * 64, 50 * 64], "--bytes", "--policy", "arc") == [
        plain.misses("arc", size, events) for size in (13, 50)]
    trace = saved(tmp_path, [("get", key, 10 * key) for key in (1, 2, 3, 4)] * 50)
    tight, enough = misses(trace, [99, 100], "--bytes", "--policy", "arc")
    assert tight >= 4 + 49 and enough == 4
    assert set(curves(trace, [99], "--policy", "all", "--bytes")) == set(plain.POLICIES) - {"opt"}


def test_published_figures():
    found = curves(reference_data("traces/arc_OLTP.lis.zst"), [1000], "--policy", "all")
    published = {"lru": 0.6717, "fifo": 0.7147, "clock": 0.6673, "sieve": 0.6744, "arc": 0.6105,
                 "s3fifo": 0.5916, "opt": 1 - 0.5361}
    assert {name: round(column(found[name], "miss_ratio")[0], 4) for name in published} == (
        pytest.approx(published))


def test_beladys_anomaly_is_kept_and_no_model_takes_it(tmp_path):
    trace = write(tmp_path / "t.txt", "\n".join("123412512345"))
    fifo = curve(trace, "--policy", "FIFO", "--sizes", "3,4", "-o", tmp_path / "fifo.json")
    assert (column(fifo, "misses"), fifo["policy"], fifo["version"]) == ([9, 10], "fifo", 2)
    refused = run("mrcctl", "diff", tmp_path / "fifo.json", tmp_path / "fifo.json", status=1)
    assert "policy fifo" in refused.stderr and "only for LRU" in refused.stderr
    both = curve(trace, "--policy", "fifo,lru", "--sizes", "3,4", "-o", tmp_path / "both.json")
    assert (column(both, "misses"), both["policy"], both["version"]) == ([10, 8], "lru", 1)
    run("mrcctl", "diff", tmp_path / "both.json", tmp_path / "both.json")


def test_lru_by_bytes_may_rise_and_stays_readable(tmp_path):
    trace = saved(tmp_path, [("get", 1, 10), ("get", 2, 100)] * 10)
    document = curve(trace, "--bytes", "--sizes", "99,100,110", "-o", tmp_path / "saved.json")
    assert column(document, "misses") == [11, 20, 2] and "does not admit" in str(document["notes"])
    run("mrcctl", "diff", tmp_path / "saved.json", tmp_path / "saved.json")


def test_the_first_delete_may_come_late(tmp_path):
    """The stack changes engines in mid-trace, and then renumbers with holes in it."""
    rng = random.Random(1)
    events = [("delete" if at > 40_000 and rng.random() < 0.2 else "get", key, 1)
              for at, key in enumerate(skewed(200_000, 9000))]
    trace, sizes = saved(tmp_path, events), [1, 50, 700, 3000, 9000]
    simulated = curves(trace, sizes, "--policy", "lru,fifo")["lru"]
    counted = curve(trace, "--sizes", ",".join(map(str, sizes)))
    assert not counted.get("simulated") and counted["points"] == simulated["points"]
    assert counted["footprint"] == simulated["footprint"]
    assert counted["deletes"] == 200_000 - counted["references"] > 30_000
    for sampling in (["--sample", "0.3"], ["--samples", "3000"]):
        sampled = curve(trace, "--sizes", "700,3000,9000", *sampling)
        assert column(sampled, "miss_ratio") == pytest.approx(column(counted, "miss_ratio")[2:], abs=0.03)


def test_objects_expire_and_free_their_room(tmp_path):
    rows = ["0,set,a,60", "0,set,b,0", "1,get,a,0", "59,get,a,0", "60,set,c,0", "61,get,b,0",
            "62,get,a,0", "121,get,a,0", "122,get,a,0", "123,set,a,0", "9999,get,a,0"]
    trace = write(tmp_path / "t.csv", "time,op,key,ttl\n" + "\n".join(rows) + "\n")
    document = curve(trace, "--replay", "--sizes", 2, "--window", 1)
    assert [column(window, "misses")[0] for window in document["windows"]] == [0, 0, 0, 1, 0, 1, 0]
    assert "--replay" in str(curve(trace)["notes"]) and "--replay" not in str(document.get("notes"))


def test_a_write_may_keep_the_expiry(tmp_path):
    commands = [(0, "SET n 1 EX 60"), (30, "INCR n"), (59, "GET n"), (61, "GET n")]
    trace = write(tmp_path / "monitor.log", "".join(
        f"{1700000000 + time}.000000 [0 127.0.0.1:5000] " + " ".join(f'"{word}"' for word in text.split()) + "\n"
        for time, text in commands))
    assert misses(trace, [5], "--replay", "--warm-up", "45s") == [1]


def test_a_small_trace_is_sampled_at_more_than_was_asked(tmp_path, large):
    trace = saved(tmp_path, [("get", key, 1) for key in skewed(40_000, 20_000)])
    small = curve(trace, "--policy", "fifo", "--sample", "1%")
    assert 0.4 < small["sampling"]["rate"] <= 0.5 and "is small" in str(small["notes"])
    assert curve(trace, "--policy", "fifo", "--sample", "1%", "--limit", 4000)["exact"]
    assert curve(large, "--policy", "fifo", "--sample", "20%", "--sizes", 1)["sampling"]["rate"] == 0.2


def test_a_miniature_lfu_is_as_stale_as_the_real_one(tmp_path):
    """Old keys fill the cache. Each new one returns after 20 misses, which one place cannot wait for."""
    keys = [key for key in range(20_000) for _ in range(2)]
    keys += [key for new in range(10**6, 10**6 + 40_000) for key in (new, new - 10)]
    options = [write(tmp_path / "t.u64", np.array(keys, "<u8").tobytes()), "--policy", "lfu", "--sizes", 10_000]
    assert column(curve(*options), "misses") == [100_000]
    assert column(curve(*options, "--samples", 3000), "miss_ratio") == pytest.approx([10 / 12], abs=0.02)


def test_expiry_survives_sampling(tmp_path):
    """Each key is read once within its life and once after it."""
    rows = "".join(f"{at},set,k{at},5000\n{at},get,k{at - 4000},0\n{at},get,k{at - 6000},0\n"
                   for at in range(40_000))
    trace = write(tmp_path / "t.csv", "time,op,key,ttl\n" + rows)
    for sampling in ([], ["--samples", "5000"]):
        found = curve(trace, "--replay", "--sizes", "1M", "--warm-up", "6000s", *sampling)
        assert found["exact"] == (not sampling)
        assert column(found, "miss_ratio") == pytest.approx([0.5], abs=0.02 * bool(sampling))


@pytest.mark.parametrize("options", [[], ["--policy", "lru,arc"], ["--bytes"], ["--ways", "30"]])
def test_warm_up_fills_the_cache_and_is_not_counted(tmp_path, options):
    keys = skewed(40_000, 100)
    trace = saved(tmp_path, [("get", key, 1) for key in keys])
    for span in ("20000", "50%"):
        document = curve(trace, "--sizes", 30, "--warm-up", span, *options)
        assert (document["references"], document["warm_up"]) == (20_000, 20_000)
        assert column(document, "misses") == [plain_misses(keys, 30) - plain_misses(keys[:20_000], 30)]


def test_warm_up_of_a_sample(large):
    options = ["--sizes", "20000..140000+40000", "--warm-up", "300K"]
    assert column(curve(large, *options, "--sample", "0.1"), "miss_ratio") == pytest.approx(
        column(curve(large, *options), "miss_ratio"), abs=0.015)
    assert "takes all of its 600000" in run("mrcsim", "curve", large, "--warm-up", "1M", status=1).stderr


def test_windows(tmp_path):
    events = random_events(1)
    times = [1000 + at // 10 + (at >= 1800) * 600 for at in range(len(events))]
    trace = write(tmp_path / "t.csv", "time,key\n" + "".join(
        f"{time},k{key}\n" for time, (_, key, _) in zip(times, events)))
    expected = plain.missed("sieve", 20, events)
    for span, warm_up in (("600", "600"), ("1min", "60s")):
        options = ["--policy", "sieve", "--sizes", 20, "--window", span, "--warm-up", warm_up]
        windows = curve(trace, *options)["windows"]
        assert [(w["first_reference"], column(w, "misses")) for w in windows] == [
            (start, [sum(expected[start:start + 600])]) for start in (600, 1200, 1800, 2400)]
    assert [window["start_seconds"] for window in windows] == [60, 120, 780, 840]
    rows = list(csv.DictReader(run("mrcsim", "curve", trace, *options, "--csv").stdout.splitlines()))
    assert (rows[-1]["start_seconds"], rows[-1]["references"]) == ("840", "100")
    shares = [100 * sum(expected[start:start + 500]) / 500 for start in range(0, 2500, 500)]
    assert f"SIEVE misses from {min(shares):g}% to {max(shares):g}% of a window" in run(
        "mrcsim", "curve", trace, *options[:4], "--window", "20%").stdout


@pytest.mark.parametrize("options,unit", [([], 1), (["--policy", "clock"], 1), (["--bytes"], 8)])
def test_sizes_as_shares_of_the_footprint(tmp_path, options, unit):
    trace = saved(tmp_path, [("get", key, 8) for key in range(200)] * 2)
    document = curve(trace, "--sizes", f"1%,25%..100%,{3 * unit}", *options)
    assert column(document, "size") == [size * unit for size in (2, 3, 50, 100, 200)]
    assert column(document, "misses") == [400, 400, 400, 400, 200]


def test_the_comparison(tmp_path):
    """Between two rounds of 100 hot keys come 300 that are used once: LRU needs room for all 400."""
    keys = [key for turn in range(40) for key in [*range(100)] * 2 + [-turn * 300 - n - 1 for n in range(300)]]
    trace = write(tmp_path / "t.txt", "".join(f"k{key}\n" for key in keys))
    options = ["--policy", "lru,lfu,opt", "--target", "61%"]
    assert curve(trace, *options)["comparison"] == {
        "miss_ratio": 0.61, "best": "lfu", "sizes": pytest.approx({"lru": 400, "lfu": 100, "opt": 100}, abs=2)}
    shown = run("mrcsim", "curve", trace, *options, "--html", tmp_path / "p.html",
                "--svg", tmp_path / "p.svg").stdout
    sentence = re.search(r"To miss at most 61%, LFU needs the least memory: 10\d objects, 75% less than LRU.", shown)
    assert sentence[0] in (tmp_path / "p.html").read_text()
    assert {"LRU", "LFU", "OPT"} <= set(ET.parse(tmp_path / "p.svg").getroot().itertext())
    assert curve(trace, "--target", "61%")["comparison"]["sizes"] == {"lru": 400}
    assert "No cache misses as little as 1%" in run("mrcsim", "curve", trace, "--target", "1%").stdout
    assert "At 200 objects, LFU misses least" in run(
        "mrcsim", "curve", trace, "--policy", "lru,lfu", "--sizes", 200).stdout


@pytest.mark.parametrize("sampling", [["--sample", "5%"], ["--samples", "8000"]])
def test_miniatures_lie_within_their_errors(large, sampling):
    sizes = range(10_000, 150_000, 30_000)
    exact, sampled = (curves(large, sizes, "--policy", "all", *more) for more in ([], sampling))
    errors = np.abs([np.subtract(column(sampled[name], "miss_ratio"), column(exact[name], "miss_ratio"))
                     for name in exact])
    bars = np.array([column(sampled[name], "error") for name in exact])
    assert 0 < errors.mean(axis=1).max() < 0.01
    assert (errors <= bars).mean() >= 0.8 and bars.max() < 0.03


@pytest.mark.parametrize("options", [[], ["--samples", "5000"]])
def test_threads_change_nothing(large, options):
    one, three = (curve(large, "--policy", "s3fifo,opt", "--sizes", "1K..64K", "--threads", threads, *options)
                  for threads in (1, 3))
    assert one == three


def test_max_memory_is_kept(tmp_path):
    trace = write(tmp_path / "t.u64", (np.arange(3_000_000, dtype="<u8") % 1_000_000).tobytes())
    done = run("/usr/bin/time", "-f", "%M", "mrcsim", "curve", trace, "--policy", "arc,opt",
               "--sizes", "500000,2M", "--max-memory", "32M", "--json")
    assert "to fit in 32 MiB" in done.stderr and int(done.stderr.split()[-1]) * 1024 <= 32 * MIB
    assert column(json.loads(done.stdout)["policies"][1], "miss_ratio") == pytest.approx([2 / 3, 1 / 3], abs=0.01)


@pytest.mark.parametrize("options,message", [
    ("--policy mru", "lru, fifo"), ("--policy lru,", "lru, fifo"), ("--policy fifo --ways 2", "are LRU"),
    ("--policy opt --bytes", "one size"), ("--replay", "no operations"), ("--warm-up 5min", "no times"),
    ("--warm-up 10%", "pipe"), ("--window 0", "empty"), ("--window soon", "such as"),
    ("--target 5", "from 0 to 1"), ("--sizes 1%..5", "share"), ("--warm-up 200%", "at most"),
])
def test_wrong_usage(options, message):
    assert message in run("mrcsim", "curve", "-", *options.split(), input="key,size\na,1\n", status=2).stderr
