# SPDX-License-Identifier: GPL-2.0
"""predict and advise on curve files, whose answers can be worked out on paper."""
import json
import math
import os
import random
import re
import subprocess

import pytest
from pytest import approx

import guides
from advising import Curves, answer, by_name, masks, refusal
from applying import mounted
from support import GIB, KIB, MIB, reference_data, run, run_json

LINES = {"block": 64}


@pytest.fixture
def curves(tmp_path):
    return Curves(tmp_path)


def test_twins_get_half_each(curves):
    job = curves.uniform("twin", 128 * MIB, 1000)
    doc = answer("predict --size 128M", *job, *job)
    assert by_name(doc, "size") == approx({"twin": 64 * MIB, "twin#2": 64 * MIB})
    assert doc["miss_rate"] == approx(500)


def test_a_job_that_mostly_sleeps_weighs_and_holds_less(curves):
    jobs = curves.stream("busy", 1000) + curves.stream("sleepy", 3000, wall_seconds=100)
    doc = answer("predict --size 130M", *jobs)
    assert by_name(doc, "size") == approx({"busy": 100 * MIB, "sleepy": 30 * MIB})
    assert doc["miss_rate"] == approx(1300 / 1.1)


def test_turns_reload_what_the_other_job_flushed(curves):
    jobs = (curves.loop("a", 40 * MIB, 1e6, switches={"mean_slice": 0.5}) +
            curves.stream("b", 1e5, switches={"mean_slice": 1.5}))
    given = answer("predict --size 64M --quantum 250ms", *jobs)
    measured = answer("predict --size 64M --quantum measured", *jobs)
    assert by_name(given, "miss_rate")["a"] == approx(10240 / 0.25)
    assert measured["miss_rate"] == approx((10240 + 1.5e5) / 2)


def test_bandwidth_caps_the_use_of_cpus(curves):
    jobs = curves.stream("a", 3 * MIB, **LINES) + curves.stream("b", MIB, **LINES)
    bandwidth = answer("predict --size 8M --bandwidth 96M --write-share 50%", *jobs)["bandwidth"]
    assert (bandwidth["demand"], bandwidth["cpu_use"]) == approx((384 * MIB, 0.25))


def test_the_stream_is_the_noisy_neighbour(curves):
    jobs = curves.loop("victim", 48 * MIB, 1000) + curves.stream("backup", 1000)
    doc = answer("predict --size 64M", *jobs)
    assert doc["noisiest"] == "backup"
    assert by_name(doc, "caused_miss_rate") == approx({"victim": 0, "backup": 1000})


COMMANDS = ["predict --size 8M", "advise memory --size 8M", "advise quantum --size 8M",
            "advise partition --size 8M --ways 8",
            "advise schedule --size 8M --cpus 1 --quantum 1 --miss-cost 0.001"]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_number_where_none_is_known(curves, command):
    job = curves.uniform("a", 64 * MIB, 0.5)
    for field, word in [({"clock": "references"}, "clocks"), (LINES, "block sizes"),
                        ({"unit": "objects", "block": 1}, "units")]:
        assert f"{word} differ" in refusal(command, *job, *curves.uniform("b", MIB, 0.5, **field))
    assert "under the floor of big" in refusal(command, *job, *curves.uniform("big", GIB, 1))


def test_notes_of_curves_are_passed_on_once(curves):
    jobs = curves.stream("a", 1, notes=["Both."]) + curves.stream("b", 1, notes=["Own.", "Both."])
    assert answer("predict --size 8M", *jobs)["notes"] == ["a and b: Both.", "b: Own."]


def test_a_share_under_the_floor_is_flagged(curves):
    doc = answer("predict --size 8M", *curves.uniform("a", 256 * MIB, 10), *curves.stream("b", 1e4))
    assert doc["jobs"][0]["below_floor"] and "floor" in doc["notes"][0]


@pytest.mark.parametrize("command", [
    "predict", "predict --size 0", "predict --size 1M --quantum 0", "predict --size 1M stray",
    "predict --size 1M --write-share 2", "advise", "advise nothing", "advise memory --weight a",
    "advise partition --ways 8", "advise partition --size 1M --ways 65",
    "advise partition --size 1M --ways 4 --objective protect",
    "advise schedule --size 1M --cpus 2"])
def test_wrong_usage(curves, command):
    refusal(command, *curves.stream("a", 1), status=2)


def test_mistakes_are_named(curves):
    job, trace = curves.stream("a", 1), curves.stream("t", 1, clock="references")
    assert 'no job is named "b"' in refusal("advise memory --min b=1M", *job)
    assert "references" in refusal("predict --size 1M --quantum 10ms", *trace, *trace)
    assert "not measured" in refusal("predict --size 1M --cpus 1", *job, *job)
    assert "no daemon" in refusal("predict --size 1M")
    for domains in ["3", "0-1:1-2", "0-2:3", "0-1:x"]:
        assert "domain" in refusal("advise schedule --size 1M --cpus 4 --quantum 1 --domains",
                                   domains, *job)


def test_memory_for_a_target(curves):
    job = curves.uniform("a", 128 * MIB, 1000)
    assert by_name(answer("advise memory --max-miss-rate 250", *job), "size") == {"a": 96 * MIB}
    plan = answer("advise memory --max-slowdown 25% --fault-cost 2ms", *job)
    assert (plan["format"], plan["version"], plan["kind"]) == ("mrc-plan", 1, "memory")
    assert plan["gain"] == approx(1 / 8)
    sizes = [plan["jobs"][0][key] for key in ("size", "knee_size", "lifetime_size", "device_size")]
    assert sizes == [112 * MIB, 128 * MIB, 64 * MIB, 96 * MIB]


def test_a_target_below_the_first_touches_is_not_met(curves):
    plan = answer("advise memory --max-miss-rate 1", *curves.points("a", [(MIB, 90), (8 * MIB, 9)]))
    assert (plan["jobs"][0]["size"], plan["jobs"][0]["met"]) == (8 * MIB, False)


def test_a_split_heeds_cliffs_weights_and_minimums(curves):
    jobs = curves.loop("a", 60 * MIB, 1000) + curves.loop("b", 60 * MIB, 900)
    plan = answer("advise memory --size 100M", *jobs)
    assert by_name(plan, "miss_rate") == {"a": 0, "b": 900}
    assert plan["gain"] == approx(10 / 19) and plan["worthwhile"]
    for option in ["--weight b=2", "--min b=50M"]:
        plan = answer(f"advise memory --size 100M {option}", *jobs)
        assert by_name(plan, "miss_rate") == {"a": 1000, "b": 0}
    assert "too little" in refusal("advise memory --size 100M --max-miss-rate 1", *jobs)


def test_no_limit_that_would_kill(curves):
    def job(swap):
        return curves.loop("a", 16 * MIB, 1000, memory={
            "resident": 200 * MIB, "anonymous": 200 * MIB, "swap_available": swap})

    plan = answer("advise memory", *job(0))
    assert plan["jobs"][0]["size"] > 200 * MIB and "without swap" in " ".join(plan["notes"])
    assert "cannot be swapped" in refusal("advise memory --size 150M", *job(0))
    assert 16 * MIB <= answer("advise memory", *job(GIB))["jobs"][0]["size"] < 18 * MIB
    both = answer("advise memory", *job(200 * MIB), *job(200 * MIB))
    assert all(size > 100 * MIB for size in by_name(both, "size").values())


def test_a_rate_that_the_source_cannot_resolve_is_not_promised(curves):
    job = curves.points("a", [(MIB, 7000), (8 * MIB, 5000), (64 * MIB, 5000)], least_resolved_rate=500,
                        memory={"peak_resident": 60 * MIB, "anonymous": 64 * MIB, "swap_available": GIB})
    coarse = answer("advise memory --headroom 0 --max-miss-rate 6000", *job)
    assert coarse["jobs"][0]["size"] == 4.5 * MIB and "too fast" not in " ".join(coarse["notes"])
    for options in ("", "--max-miss-rate 5400"):
        fine = answer(f"advise memory --headroom 0 {options}", *job)
        assert fine["jobs"][0]["size"] == 60 * MIB and "too fast" in " ".join(fine["notes"])


@pytest.mark.parametrize("touched, hot, size", [(64, 2, 16), (12, 2, 12), (64, 24, 24)])
def test_no_size_rests_on_what_the_tlb_may_hide(curves, touched, hot, size):
    job = curves.points("a", [(MIB, 7000), (hot * MIB, 100), (touched * MIB, 0)],
                        least_trusted_size=16 * MIB,
                        memory={"peak_resident": touched * MIB, "anonymous": touched * MIB,
                                "swap_available": GIB})
    plan = answer("advise memory --headroom 0 --max-miss-rate 100", *job)
    assert plan["jobs"][0]["size"] == approx(size * MIB, abs=4096)
    assert ("TLB may have hidden" in " ".join(plan["notes"])) == (size > hot)


def test_a_stream_is_fenced(curves):
    jobs = curves.loop("db", 6 * MIB, 1e6, **LINES) + curves.stream("backup", 1e6, **LINES)
    plan = answer("advise partition --size 8M --ways 8", *jobs)
    assert masks(plan) == {"db": 0x7f, "backup": 0x80}
    assert (plan["miss_rate"], plan["shared_miss_rate"]) == approx((5e5, 1e6))
    assert plan["worthwhile"] and not plan["page_resolution"]


def test_no_partition_without_a_clear_gain(curves):
    twins = curves.uniform("a", 16 * MIB, 1e6, **LINES) * 2
    plan = answer("advise partition --size 8M --ways 8", *twins)
    assert masks(plan) == {"a": 0xff, "a#2": 0xff} and not plan["worthwhile"]
    assert plan["summary"].startswith("Do not partition")
    vague = curves.loop("db", 6 * MIB, 1e6, noise=1.0) + curves.stream("backup", 1e6)
    plan = answer("advise partition --size 8M --ways 8", *vague)
    assert not plan["worthwhile"]
    assert plan["page_resolution"] and "upper bound" in " ".join(plan["notes"])


def test_objectives_differ(curves):
    jobs = (curves.uniform("hog", 8 * MIB, 4e7, **LINES) +
            curves.uniform("meek", 8 * MIB, 2.5e7, **LINES))

    def ways(option):
        return masks(answer(f"advise partition --size 8M --ways 8 {option}", *jobs))["meek"].bit_count()

    assert ways("") == 1
    assert ways("--objective fairness") == 3
    assert ways("--protect meek") == 7


@pytest.mark.parametrize("tree, name, ways", [("intel-l3-cdp", "L3", 20), ("intel-l2-only", "L2", 8)])
def test_partition_for_a_sample_tree(curves, tree, name, ways):
    root = reference_data(f"resctrl/trees/{tree}/resctrl")
    plan = answer("advise partition --resctrl-root", root, *curves.stream("a", 1, **LINES))
    assert (plan["cache"]["name"], plan["cache"]["ways"]) == (name, ways)


def test_partition_keeps_to_the_free_groups_and_least_mask(curves, tmp_path):
    jobs = [word for n in range(1, 7) for word in curves.loop(f"j{n}", n * MIB, 10.0**n, **LINES)]
    with mounted("haswell", tmp_path) as tree:
        (tree.root / "theirs").mkdir()
        plan = answer("advise partition --resctrl-root", tree.root, *jobs,
                      *curves.stream("s", 1e7, **LINES))
    assert len(plan["groups"]) == 2 and min(group["ways"] for group in plan["groups"]) == 2


def test_apply_takes_an_advised_partition(curves, tmp_path):
    with mounted("skylake", tmp_path) as tree, subprocess.Popen(["cat"], stdin=subprocess.PIPE) as db:
        jobs = (curves.loop("db", 27 * MIB, 1e6, target={"pid": db.pid}, **LINES) +
                curves.stream("backup", 1e6, target={"pid": os.getpid()}, **LINES))
        run("mrcctl", "advise", "partition", "--resctrl-root", tree.root, "-o", tmp_path / "plan", *jobs)
        done = run("mrcctl", "apply", "--dry-run", "--min-gain", "20%", "--resctrl-root", tree.root,
                   "--state-dir", tmp_path / "state", tmp_path / "plan")
    assert "=3ff" in done.stdout and "=400" in done.stdout


def test_schedule_pairs_large_with_small(curves):
    jobs = [word for name, mib in [("big1", 90), ("big2", 90), ("small1", 9), ("small2", 9)]
            for word in curves.loop(name, mib * MIB, 1e6)]
    for method in ["best", "greedy", "balance"]:
        plan = answer("advise schedule --size 100M --cpus 2 --quantum 10s --miss-cost 100us",
                      "--method", method, *jobs)
        assert [sorted(name[:3] for name in names) for names in plan["slices"]] == [["big", "sma"]] * 2
        assert plan["idle"] == approx(2 * 99 * 256 * 100e-6, rel=0.02)
    plan = answer("advise schedule --size 100M --domains 0,2:1,3 --quantum 10s", *jobs)
    assert [domain["cpus"] for domain in plan["domains"]] == ["0,2", "1,3"]
    assert plan["miss_rate"] == 0 and len(plan["slices"]) == 1


def test_quantum_amortises_the_reload(curves):
    job = curves.loop("a", 60 * MIB, 1e6)
    plan = answer("advise quantum --size 64M --max-slowdown 1% --miss-cost 10us --quantum 20ms",
                  *job, *job)
    assert plan["quantum"] == approx(15360 * 10e-6 / 0.01, rel=0.06)
    assert plan["baseline_miss_rate"] == approx(15360 / 0.02)


def test_simulation_bears_a_partition_out(tmp_path):
    rng, jobs, traces = random.Random(1), [], []
    for name, line in [("zipf", lambda i: int(2000 * rng.random() ** 3)), ("stream", lambda i: i)]:
        trace = tmp_path / f"{name}.u64"
        trace.write_bytes(b"".join((64 * line(i)).to_bytes(8, "little") for i in range(100_000)))
        run("mrcsim", "curve", trace, "--format", "u64", "--block", 64, "-o", tmp_path / name)
        jobs += ["--curve", tmp_path / name]
        traces.append(trace)
    plan = run_json("mrcctl", "advise", "partition", "--size", "128K", "--ways", 8, "--json",
                    "-o", tmp_path / "plan.json", *jobs)
    mix = ["mrcsim", "mix", *traces, "--format", "u64", "--block", 64, "--size", "128K", "--ways", 8,
           "--json"]
    assert plan["gain"] > 0.2
    assert run_json(*mix)["miss_ratio"] == approx(plan["shared_miss_rate"], rel=0.03)
    assert run_json(*mix, "--plan", tmp_path / "plan.json")["miss_ratio"] == approx(
        plan["miss_rate"], rel=0.03)


def line_trace(path, lines):
    path.write_bytes(b"".join((64 * line).to_bytes(8, "little") for line in lines))
    return [path, "--format", "u64", "--block", 64]


def test_phases_place_the_burst_and_keep_the_curve(tmp_path):
    trace = line_trace(tmp_path / "t", [*range(8192), *(i % 100 for i in range(7 * 8192))])
    curve = run_json("mrcsim", "curve", *trace, "--json", "-o", tmp_path / "t.json")
    assert curve["phases"]["counts"][0] == [8192, 0, 0, 0, 0, 0, 0, 0]
    assert [sum(column) for column in zip(*curve["phases"]["counts"])] == [8192] * 8
    for point in curve["points"][::7]:
        alone = run_json("mrcctl", "predict", "--size", point["size"], "--curve", tmp_path / "t.json",
                         "--json")
        assert alone["miss_rate"] == approx(point["miss_rate"])


def test_way_counters_show_conflicts_that_a_curve_hides(tmp_path):
    """Three hot lines share a set, so they need three ways however small they are."""
    jobs, counters = [], []
    for name, lines in [("strided", (i % 3 * 1024 for i in range(9000))),
                        ("wide", (i % 100 if i % 2 else 100 + i % 25 for i in range(9000)))]:
        trace = line_trace(tmp_path / name, lines)
        run("mrcsim", "curve", *trace, "-o", tmp_path / f"{name}.json")
        run("mrcsim", "curve", *trace, "--shapes", "1K:1,2K:2,3K:3,4K:4", "-o", tmp_path / f"{name}.ways")
        jobs += ["--curve", tmp_path / f"{name}.json"]
        counters += ["--way-counters", tmp_path / f"{name}.ways"]
    command = "advise partition --size 4K --ways 4 --protect strided"
    assert masks(answer(command, *jobs, *counters))["strided"].bit_count() >= 3
    assert "no way counters for the shape 1024:64:1" in refusal(command, *jobs, *counters[:2])


def test_the_guide_works(tmp_path):
    shown = run("bash", "-c", guides.commands("docs/guide/noisy-neighbour.md", "Rehearse"), cwd=tmp_path).stdout
    assert "backup costs the others most" in shown and "confining backup to 1 of the 8" in shown
    before, after = re.findall(r"^db +120,000 +([\d,]+)", shown, re.M)
    assert int(before.replace(",", "")) > 100_000 and after == "600"


def test_odd_curves_give_finite_answers(curves):
    rng = random.Random(2)

    def odd_job():
        sizes = sorted({4 * KIB, *(4 * KIB << rng.randrange(40) for _ in range(rng.randrange(4)))})
        rates = sorted((rng.choice([0, 1e-300, 1e-9, 1, 1, 1e17]) for _ in sizes), reverse=True)
        return curves.points("odd", list(zip(sizes, [max(rates[0], 1e-300), *rates[1:]])),
                             wall_seconds=rng.choice([10, 1e-9, 1e30]))

    def refuse_constant(word):
        raise AssertionError(word)

    for count in [1, 2, 3, 5, 9, 14, 20] * 2:
        jobs = [word for _ in range(count) for word in odd_job()]
        quantum = rng.choice([1e-12, 1, 1e15])
        for command in [*COMMANDS, f"predict --size 8M --cpus 2 --quantum {quantum}",
                        f"advise partition --size 8M --ways 5 --quantum {quantum} --protect odd",
                        f"advise schedule --size 8M --cpus 4 --domains 2 --quantum {quantum}"]:
            doc = json.loads(run("mrcctl", *command.split(), "--json", *jobs).stdout,
                             parse_constant=refuse_constant)
            assert math.isfinite(doc["miss_rate"]) and math.isfinite(doc.get("gain", 0)), command
            assert all(0 <= job["size"] <= 8 * MIB for job in doc["jobs"]), command


@pytest.mark.parametrize("source, warned", [("lines", True), ("ways", False)])
def test_a_partition_from_watchpoints_carries_a_warning(curves, source, warned):
    jobs = (*curves.loop("loop", 6 * MIB, 1e6, block=64, source=source),
            *curves.stream("scan", 4e6, block=64, source=source))
    plan = answer("advise partition", "--size", "8M", "--ways", 8, *jobs)
    assert plan["worthwhile"]
    assert any("Watchpoints" in note for note in plan.get("notes", [])) == warned
