# SPDX-License-Identifier: GPL-2.0
"""Advice for curves as the daemon makes them of services: what cannot be reclaimed, and doubts."""
import json
import random
import re

import pytest
from pytest import approx

from advising import Curves, answer, by_name, refusal
from support import GIB, MIB, run

SWAP = 100 * GIB


@pytest.fixture
def curves(tmp_path):
    return Curves(tmp_path)


def service(curves, name, hot_mib, fields=None, **memory):
    """It loops over its hot set at 10,000 pages a CPU second. Memory is in MiB."""
    held = {key: value * MIB for key, value in {"anonymous": 0, **memory}.items()}
    held.setdefault("resident", held["anonymous"])
    return curves.loop(name, hot_mib * MIB, 10_000, **{"wall_seconds": 10, **(fields or {})},
                       memory={"peak_resident": held["resident"], **held})


def size_of(*words):
    return answer("advise memory --headroom 0", *words)["jobs"][0]["size"] / MIB


def shown(command, *words):
    return run("mrcctl", *command.split(), *words).stdout


@pytest.mark.parametrize("memory", [{"anonymous": 1200, "locked": 1000},
                                    {"anonymous": 200, "hugetlb": 1000, "resident": 1200}])
def test_idle_locked_memory_comes_on_top_of_the_hot_set(curves, memory):
    job = service(curves, "db", 150, swap_available=9999, **memory)
    assert size_of(*job) == approx(1150, abs=1)
    assert "1,000 MiB is locked or in hugetlb pages" in shown("advise memory", *job)
    assert "too little" in refusal("advise memory --size 900M", *job)


def test_locked_memory_counts_once_without_swap(curves):
    job = service(curves, "db", 150, anonymous=1000, locked=1000)
    assert size_of(*job) == approx(1000 * 1.1 + 4 + 1000 / 256, abs=1)


def test_hot_files_come_on_top_of_anonymous_memory_that_cannot_swap(curves):
    held = {"anonymous": 1000, "page_cache": 3000, "resident": 4000}
    assert size_of(*service(curves, "db", 600, page_cache_need=600, **held)) == approx(1600, abs=1)
    assert size_of(*service(curves, "db", 600, **held)) == approx(1100 + 4 + 4000 / 256, abs=1)


def test_what_swap_would_free(curves):
    job = service(curves, "cache", 100, anonymous=4100)
    (entry,) = answer("advise memory", *job)["jobs"]
    assert entry["size"] > 4100 * MIB and entry["size_with_swap"] == approx(105 * MIB, rel=0.001)
    assert shown("advise memory", *job).count("With zram or swap, 105 MiB would do") == 1
    assert "with swap" not in shown("advise memory --swap 8G", *job)


def test_the_baseline_is_the_present_limit_or_no_refaults(curves):
    """The curve has its cliff beyond what the job is seen to hold."""
    for limit, rate in [({}, 0), ({"limit": 500}, 10_000)]:
        job = service(curves, "db", 1000, anonymous=1000, resident=500, swap_available=9999, **limit)
        assert answer("advise memory", *job)["baseline_miss_rate"] == rate
    assert "its limit of 500 MiB is too low" in shown("advise memory", *job)


def test_an_unsettled_curve_gives_a_range(curves):
    unsettled = {"settled": False,
                 "need_range": {"low": 400 * MIB, "high": 900 * MIB, "settle_seconds": 40}}
    job = service(curves, "db", 600, unsettled, anonymous=1000, swap_available=9999)
    plan = answer("advise memory --headroom 0", *job)
    assert "between 400 MiB and 900 MiB" in plan["summary"] and "40 s more" in plan["summary"]
    assert plan["jobs"][0]["size"] == approx(900 * MIB) and plan["jobs"][0]["settled"] is False
    other = service(curves, "web", 10, {"settled": True}, anonymous=20)
    assert re.search(r"^db .*not settled: works in 400 MiB to 900 MiB\nweb .*MiB *$",
                     shown("advise memory", *job, *other), re.M)
    for command in ["advise memory --size 2G", "predict --size 2G",
                    "advise schedule --size 2G --cpus 2 --quantum 1"]:
        assert "The curve of db has not settled" in shown(command, *job, *other)


def test_a_growing_job_is_given_no_size(curves):
    job = service(curves, "leak", 400, anonymous=424, growth=10, limit=1024, room=600)
    plan = answer("advise memory", *job)
    assert "grows by 10 MiB a second" in plan["summary"]
    assert "reaches its limit of 1 GiB in about 60 s" in plan["summary"]
    assert not plan["worthwhile"]
    for words in [job, [*job, "--size", "2G"], [*job, *service(curves, "web", 10, anonymous=20)]]:
        text = shown("advise memory", *words)
        assert "Give" not in text and text.count("reaches its limit of 1 GiB in about 60 s") == 1


@pytest.mark.parametrize("what, way_out", [("page_cache", "as root"), ("children", "--children"),
                                           ("guest_memory", "inside the guest")])
def test_no_size_for_what_was_not_measured(curves, what, way_out):
    job = service(curves, "db", 100, {"unmeasured": what}, anonymous=100)
    for command in ["advise memory", "predict --size 1G",
                    "advise schedule --size 1G --cpus 1 --quantum 1"]:
        assert way_out in refusal(command, *job)


def test_the_host_says_what_a_fault_costs(curves):
    job = curves.uniform("a", 128 * MIB, 1000, memory={
        "anonymous": 128 * MIB, "swap_available": SWAP, "fault_seconds": 0.002})
    assert size_of("--max-slowdown", "25%", *job) == 112
    assert size_of("--max-slowdown", "25%", "--fault-cost", "1ms", *job) == 96


def test_predictions_leave_unswappable_memory_where_it_is(curves):
    """The idle heap takes 700 MiB of the 1,000, and the loop over 500 MiB of files cannot fit."""
    jobs = (service(curves, "heap", 10, anonymous=700) +
            service(curves, "files", 500, resident=500, page_cache=500, page_cache_need=500))
    doc = answer("predict --size 1000M", *jobs)
    assert by_name(doc, "size") == approx({"heap": 700 * MIB, "files": 300 * MIB})
    assert by_name(doc, "miss_rate") == {"heap": 0, "files": 10_000}
    assert by_name(doc, "alone_miss_rate") == {"heap": 0, "files": 0}
    assert by_name(doc, "caused_miss_rate")["heap"] == 10_000
    assert "files would suffer most: refaults would slow it by 100%" in doc["summary"]
    assert answer("predict --size 1000M --swap 1G", *jobs)["miss_rate"] == 0
    plan = answer("advise schedule --size 1000M --cpus 1 --quantum 100s", *jobs)
    assert by_name(plan, "miss_rate") == {"heap": 0, "files": 10_000}


def test_turns_do_not_make_unswappable_jobs_fit(curves):
    jobs = service(curves, "a", 100, anonymous=700) + service(curves, "b", 100, anonymous=700)
    for command in ["predict --size 1G", "advise schedule --size 1G --cpus 1 --quantum 10s"]:
        assert "1.37 GiB of the memory of a and b cannot be swapped" in refusal(command, *jobs)


def test_long_turns_come_with_a_warning(curves):
    jobs = (curves.loop("web", 90 * MIB, 1e6, target={"unit": "web.service"}) +
            curves.loop("batch", 90 * MIB, 1e6))
    for command in ["predict --size 100M", "advise schedule --size 100M --cpus 1"]:
        text = shown(command, "--quantum", "10s", *jobs)
        assert "stopped for up to 10 s" in text and "web looks like a service" in text
        assert "stopped" not in shown(command, "--quantum", "10ms", *jobs)


def test_the_default_output_is_one_screen_for_an_operator(curves):
    def redis():
        return curves.points("redis", [(8 * MIB, 8000), (500 * MIB, 1e-7), (2 * GIB, 0)],
                             settled=True, processes=1, wall_seconds=42, details=["An aside."],
                             memory={"resident": 2 * GIB, "anonymous": 2 * GIB, "swap_available": 0})

    for jobs in [redis(), redis() * 40]:
        text = shown("advise memory", *jobs)
        assert len(text.splitlines()) <= 24 and "Slower by" in text and "Reads a second" in text
        assert not re.search(r"Lifetime|Device|\de-\d|An aside", text)
        assert re.search("Lifetime.*An aside", shown("advise memory --verbose", *jobs), re.S)
    assert "redis: An aside." in answer("advise memory", *redis())["notes"]
    assert shown("advise memory", *redis()).startswith("redis holds 2 GiB and works in 495 MiB")


def test_no_plan_takes_what_cannot_be_taken_or_gives_more_than_there_is(curves):
    rng, planned = random.Random(3), 0
    for _ in range(25):
        jobs, kept = [], []
        for _ in range(rng.randint(1, 4)):
            held = {key: rng.choice([0, rng.randrange(200)])
                    for key in ("anonymous", "hugetlb", "mapped_files", "page_cache_need")}
            locked = rng.choice([0, rng.randint(0, held["anonymous"])])
            resident = sum(held.values()) + 1
            jobs += service(curves, "job", rng.randint(1, resident), resident=resident,
                            locked=locked, **held)
            kept.append((held["anonymous"] + held["hugetlb"]) * MIB)
        total = rng.randint(100, 1500) * MIB
        for command in ["advise memory", "predict"]:
            done = run("mrcctl", *command.split(), "--size", total, "--json", *jobs, status=None)
            if done.returncode:
                assert "too little" in done.stderr and 1.15 * sum(kept) + 100 * MIB > total
                continue
            sizes = [job["size"] for job in json.loads(done.stdout)["jobs"]]
            assert sum(sizes) <= total and all(size >= least for size, least in zip(sizes, kept))
            planned += 1
    assert planned > 30
