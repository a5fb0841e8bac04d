# SPDX-License-Identifier: GPL-2.0
"""mrcsim mix, against a plain simulator and against cases worked out by hand."""
import itertools
import json

import pytest

from plain_machine import (BLOCK, Ref, bus_transfers, for_people, mrcsim, program, reads,
                           round_robin, save, save_jobs, save_recorded, scheduled, simulate)
from support import run, run_json

JOBS = [program(1, 1500, system=0.2), program(2, 2600, system=0.2), program(3, 900, system=0.2)]
USER_JOBS = [[ref._replace(system=False) for ref in refs] for refs in JOBS]


def outcome(doc):
    assert doc["misses"] == sum(job["misses"] for job in doc["jobs"])
    assert doc["miss_ratio"] == pytest.approx(doc["misses"] / doc["references"])
    return [job["misses"] for job in doc["jobs"]], doc["write_backs"]


def shape(sets, ways):
    return "--size", sets * ways * BLOCK, "--ways", ways


def save_plan(directory, plan):
    (directory / "plan.json").write_text(json.dumps(plan))
    return directory / "plan.json"


@pytest.mark.parametrize("jobs", [JOBS, USER_JOBS], ids=["system", "user"])
@pytest.mark.parametrize("sets,ways", [(16, 1), (8, 4), (3, 11), (1, 70)])
@pytest.mark.parametrize("cpus,quanta", [(3, None), (1, [70] * 3), (2, [50, 1, 333])])
def test_orders_and_shapes(tmp_path, jobs, sets, ways, cpus, quanta):
    options = ["--quantum", ",".join(map(str, quanta)), "--cpus", cpus] if quanta else []
    cache = shape(sets, ways)[:4 if sets > 1 else 2]
    doc = mrcsim("mix", *save_jobs(tmp_path, jobs), *cache, *options)
    assert outcome(doc) == simulate(round_robin(jobs, cpus, quanta), sets, ways)


@pytest.mark.parametrize("options,plain", [
    (["--replacement", "fifo"], {"fifo": True}),
    (["--scheme", "purge"], {"purge": lambda tag: True}),
    (["--scheme", "purge-user"], {"purge": lambda tag: tag[0] != "system"}),
    (["--private"], {"cache_of": lambda job, ref: job}),
    (["--sub-block", 16], {"sub_block": 16}),
    (["--organisation", "split-code"], {"sets": 4, "cache_of": lambda job, ref: ref.op == "fetch"}),
    (["--organisation", "split-system", "--scheme", "purge"],
     {"sets": 4, "cache_of": lambda job, ref: ref.system, "purge": lambda tag: True}),
])
@pytest.mark.parametrize("quantum", [20, 400])
def test_variants_of_the_cache(tmp_path, options, plain, quantum):
    doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(8, 4), "--quantum", quantum, *options)
    steps = round_robin(JOBS, 1, [quantum] * 3)
    assert outcome(doc) == simulate(steps, **{"sets": 8, "ways": 4, **plain})


def test_plans(tmp_path):
    groups = [{"jobs": ["a", "c"], "mask": "1f"}, {"jobs": ["b"], "mask": "F8"}]
    plans = [{"groups": groups}, {"slices": [["c", "a"], ["b"]], "quantum": 100, "miss_cost": 10},
             {"jobs": [{"name": name, "size": 8 * 8 * BLOCK} for name in "abc"]}, None]
    runs = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(4, 8),
                  "--plans", save_plan(tmp_path, plans))["runs"]
    at_once = list(round_robin(JOBS, 3))
    assert [outcome(run) for run in runs] == [
        simulate(at_once, 4, 8, masks=[0x1f, 0xf8, 0x1f]),
        simulate(scheduled(JOBS, [[2, 0], [1]], 100), 4, 8),
        simulate(at_once, 8, 8, cache_of=lambda job, ref: job),
        simulate(at_once, 4, 8)]
    assert runs[1]["idle"] == pytest.approx(runs[1]["miss_ratio"] * 300 * 10 + 100)


def test_domains_have_caches_of_their_own(tmp_path):
    plan = {"slices": [["a", "b", "c"]], "cache": {"size": 2048, "ways": 4},
            "domains": [{"jobs": ["b"]}, {"jobs": []}, {"jobs": ["a", "c"]}]}
    doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), "--plan", save_plan(tmp_path, plan))
    assert outcome(doc) == simulate(round_robin(JOBS, 3), 8, 4, cache_of=lambda job, ref: job == 1)


def test_lengths_of_a_run(tmp_path):
    def references(*options):
        doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(8, 4), *options)
        return [job["references"] for job in doc["jobs"]]

    assert references() == [1500, 2600, 900]
    assert references("--until", "first") == [900, 900, 900]
    assert references("--references", 7000, "--weights", "1,2,4") == [1000, 2000, 4000]
    assert references("--references", "1e4", "--quantum", 4000) == [4000, 4000, 2000]


def test_restarts_and_warm_up(tmp_path):
    steps = list(round_robin([refs * 9 for refs in JOBS], 1, [700] * 3))
    doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(8, 4), "--quantum", 700,
                 "--references", 9000, "--warm-up", 2500)
    assert doc["references"] == 6500
    assert doc["misses"] == sum(simulate(steps[:9000], 8, 4)[0]) - sum(simulate(steps[:2500], 8, 4)[0])


def test_random_replacement_on_a_loop(tmp_path):
    """With one block too many, a victim is next used after n/2 references on average."""
    trace = save(tmp_path / "loop.csv", reads(range(9)))
    doc = mrcsim("mix", trace, "--size", 8 * BLOCK, "--replacement", "random", "--references", 200000)
    assert doc["miss_ratio"] == pytest.approx(2 / 9, rel=0.02)


def test_hashing_separates_twins_and_keeps_neighbours_apart(tmp_path):
    twins = save_jobs(tmp_path, [reads(range(4)) * 50] * 2)
    assert mrcsim("mix", *twins, *shape(4096, 1))["misses"] == 400
    assert mrcsim("mix", *twins, *shape(4096, 1), "--scheme", "hash")["misses"] == 8
    for sets in (64, 48):
        loop = save(tmp_path / "loop.csv", reads(range(sets)) * 3)
        assert mrcsim("mix", loop, *shape(sets, 1), "--scheme", "hash")["misses"] == sets


def test_hash_rehash_example_of_the_book(tmp_path):
    blocks, seen, before = [0, 4, 0, 0, 2, 4, 0], [], (0, 0)
    trace = save(tmp_path / "a.csv", reads(blocks))
    for count in range(1, 8):
        doc = mrcsim("mix", trace, *shape(4, 1), "--organisation", "hash-rehash", "--references", count)
        now = doc["misses"], round(doc["first_probe_miss_ratio"] * count)
        seen.append("miss" if now[0] > before[0] else "second" if now[1] > before[1] else "first")
        before = now
    assert seen == ["miss", "miss", "second", "first", "miss", "first", "miss"]
    assert doc["cycles"] == pytest.approx(1 + 2 * 5 / 7 + (12 + 32) * 4 / 7)


@pytest.mark.parametrize("order", [[], ["--quantum", 2000]], ids=["at-once", "turns"])
def test_closed_loop_shields_a_loop_from_a_stream(tmp_path, order):
    traces = save_jobs(tmp_path, [reads(range(96)), reads(range(5000))])
    options = [*traces, *shape(16, 8), *order, "--references", 200000, "--warm-up", 40000]
    plain, divided = mrcsim("mix", *options), mrcsim("mix", *options, "--repartition", 8000)
    assert plain["jobs"][0]["miss_ratio"] == pytest.approx(96 / 2000 if order else 1)
    assert divided["jobs"][0]["misses"] == 0
    assert divided["jobs"][0]["dedicated_ways"] >= 6


def test_ageing_lets_the_partition_follow_a_change_of_phase(tmp_path):
    loop, stream = reads(range(96)) * 200, reads(range(1000, 20200))
    traces = save_jobs(tmp_path, [loop * 2 + stream, stream * 2 + loop])

    def ways(ageing):
        doc = mrcsim("mix", *traces, *shape(16, 8), "--repartition", 4000, "--ageing", ageing)
        return [job["dedicated_ways"] >= 6 for job in doc["jobs"]]

    assert (ways(0.5), ways(1)) == ([False, True], [True, False])


def test_breakdown(tmp_path):
    steps = list(round_robin(JOBS, 1, [300] * 3))
    user, system = ([step for step in steps if step[2].system == wanted] for wanted in (False, True))
    doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(16, 4), "--quantum", 300, "--breakdown")
    part, misses = doc["breakdown"], [sum(simulate(s, 16, 4)[0]) for s in (user, system, steps)]
    assert [part["user"]["misses"], part["system"]["misses"], doc["misses"]] == misses
    assert part["system_share"] == pytest.approx(len(system) / len(steps))
    assert part["interference"]["miss_ratio"] == pytest.approx((misses[2] - sum(misses[:2])) / len(steps))
    assert part["increase"] == pytest.approx(doc["miss_ratio"] / (misses[0] / len(user)) - 1)
    assert [row["window"] for row in part["working_sets"]] == [128 << i for i in range(6)]
    for row, (key, stream) in itertools.product(part["working_sets"][:5],
                                                [("blocks", steps), ("user_blocks", user)]):
        tags = [(ref.system or -1 - job, ref.address // BLOCK) for job, _, ref in stream]
        windows = [set(window) for window in zip(*[iter(tags)] * row["window"])]
        assert row[key] == pytest.approx(sum(map(len, windows)) / len(windows))


@pytest.mark.parametrize("recorded", [False, True])
def test_bus(tmp_path, recorded):
    steps = list(round_robin(USER_JOBS, 2, [100] * 3))
    jobs = ([save_recorded(tmp_path / "all.csv", steps)] if recorded else
            [*save_jobs(tmp_path, USER_JOBS), "--cpus", 2, "--quantum", 100])
    bus = mrcsim("mix", *jobs, *shape(32, 1), "--bus", "--shared-memory")["bus"]

    def traffic(order):
        return pytest.approx(sum(bus_transfers(order, 32)) * BLOCK / len(steps))

    slices, latest = [], {}
    for job, cpu, ref in steps:
        if cpu not in latest or latest[cpu][0][0] != job:
            slices.append(latest.setdefault(cpu, []) if cpu not in latest else [])
            latest[cpu] = slices[-1]
        latest[cpu].append((job, 0, ref))
    serial = [step for one in slices for step in one]
    assert [bus["reads"], bus["ownership_reads"], bus["write_backs"]] == bus_transfers(steps, 32)
    assert bus["traffic"] == traffic(steps)
    assert bus["inter_process"]["with"] == traffic(serial)
    assert bus["inter_process"]["without"] == traffic(sorted(serial, key=lambda step: step[0]))
    assert bus["inter_cpu"]["without"] == traffic(sorted(steps, key=lambda step: step[1]))
    assert bus["migration"]["without"] == traffic([(job, job % 2, ref) for job, _, ref in steps])


def test_lock_streaks(tmp_path):
    steps = [(cpu, cpu, Ref(0x1008, "write")) for cpu in (0, 0, 0, 1, 0, 1, 1, 1, 1)]
    doc = mrcsim("mix", save_recorded(tmp_path / "all.csv", steps), *shape(4, 1), "--bus",
                 "--shared-memory", "--locks", "1000")
    assert [(bin["from"], bin["count"]) for bin in doc["locks"]["bins"]] == [(1, 2), (2, 1), (4, 1)]
    assert doc["bus"]["invalidations"] == 3


def test_switching_and_timeline(tmp_path):
    """Streams through 40 lines: each reference evicts the line that was filled 40 before."""
    doc = mrcsim("mix", *save_jobs(tmp_path, [reads(range(500))] * 3), "--size", 40 * BLOCK,
                 "--quantum", 100, "--switching", "--timeline", 110)
    part = doc["switching"]
    assert (part["switches"], part["slices"]["mean"], part["next_job_depths"]) == (14, 100, [0, 0, 12])
    assert (part["halved_sleeps"], part["half_life"], doc["line_lifetime"]) == (14, 19, 40)
    assert doc["timeline"][0]["sizes"] == [30 * BLOCK, 10 * BLOCK, 0]
    assert sum(job["size"] for job in doc["jobs"]) == pytest.approx(40 * BLOCK, rel=0.02)


def test_random_turns_have_the_quantum_as_their_mean(tmp_path):
    doc = mrcsim("mix", *save_jobs(tmp_path, JOBS), *shape(8, 4), "--quantum", 50, "--random-turns",
                 "--references", 500000, "--switching")
    assert doc["switching"]["slices"]["mean"] == pytest.approx(50, rel=0.04)
    assert doc["switching"]["slices"]["bins"][0]["count"] == pytest.approx(10000 / 50, rel=0.25)


def test_keys_and_names(tmp_path):
    (tmp_path / "web.txt").write_text("x\ny\nx\nz\ny\n")
    doc = run_json("mrcsim", "mix", "web.txt", "web.txt", "db=web.txt", "--format", "keys",
                   "--sizes", "6,9", "--json", cwd=tmp_path)
    assert [job["name"] for job in doc["runs"][0]["jobs"]] == ["web", "web#2", "db"]
    assert [(run["unit"], run["misses"]) for run in doc["runs"]] == [("objects", 12), ("objects", 9)]


def test_for_people(tmp_path):
    options = [*save_jobs(tmp_path, JOBS), "--ways", 1, "--quantum", 99, "--cpus", 2, "--bus", "--breakdown"]
    text = for_people("mix", *options, "--size", "2K", "--switching", "--timeline", 100).stdout
    for words in ("3 jobs in turns on 2 CPUs; 2 KiB, direct-mapped", "5,000", "interference", "migration"):
        assert words in text
    assert "Bus traffic" in for_people("mix", *options, "--sizes", "1K,2K").stdout


@pytest.mark.parametrize("options,words", [
    ([], "--size is missing"),
    (["--size", 1000], "not a multiple"),
    (["--size", "1K", "--ways", 3], "not a multiple of 3 lines"),
    (["--size", "1024G", "--ways", 1], "lines in all"),
    (["--size", "1K", "--cpus", 2], "need --quantum"),
    (["--size", "1K", "--quantum", "5,6"], "2 values for 3 jobs"),
    (["--size", "1K", "--quantum", "10ms"], "whole number of references"),
    (["--size", "1K", "--weights", "1,0,1"], "above 0"),
    (["--size", "1K", "--sub-block", 24], "--sub-block"),
    (["--size", "1K", "--repartition", 100], "--ways"),
    (["--size", "1K", "--organisation", "hash-rehash"], "--ways 1"),
])
def test_wrong_usage(tmp_path, options, words):
    assert words in for_people("mix", *save_jobs(tmp_path, JOBS), *options, status=2).stderr


@pytest.mark.parametrize("plan,words", [
    ({"groups": [{"jobs": ["a", "b"], "mask": "3"}]}, '"c" is missing'),
    ({"groups": [{"jobs": ["a", "b", "c"], "mask": "1f"}]}, "beyond the 4 ways"),
    ({"groups": [{"jobs": ["a", "b", "c"], "mask": "0"}]}, "group 1: the mask"),
    ({"groups": [{"jobs": ["a", "b", "c"], "mask": "-1"}]}, "group 1: the mask"),
    ({"slices": [["a", "b"], ["a"]]}, 'slice 2: "a" is named twice'),
    ({"slices": [["a", "b", "x"]]}, 'no trace is called "x"'),
    ({"format": "mrc-curve"}, "not a plan"),
    ({"version": 2, "slices": [["a", "b", "c"]]}, "newer"),
    ({}, "needs"),
    (None, "JSON"),
])
def test_bad_plans(tmp_path, plan, words):
    done = for_people("mix", *save_jobs(tmp_path, JOBS), *shape(4, 4), "--plan",
                      save_plan(tmp_path, plan), status=1)
    assert words in done.stderr and "plan.json" in done.stderr


def test_a_bad_trace_is_named(tmp_path):
    (tmp_path / "cut.u64").write_bytes(bytes(20))
    done = run("mrcsim", "mix", tmp_path / "cut.u64", "--format", "u64", "--size", 4, status=1)
    assert "cut.u64" in done.stderr and not done.stdout
