# SPDX-License-Identifier: GPL-2.0
"""From an LRU curve to the limits that Linux needs, on curves that can be worked out on paper.

In each, reuse falls evenly from 6,300 a second at 1 MiB to none at 64 MiB: 100 a second for each MiB.
"""
import pytest
from pytest import approx

from advising import Curves, answer
from support import GIB, KIB, MIB, run

KINDS = "anonymous", "mapped_file", "cached"


@pytest.fixture
def curves(tmp_path):
    return Curves(tmp_path)


def job(curves, shares, told=True, **memory):
    """`shares` of its misses and of its memory are anonymous, mapped and cached."""
    kinds = [{"size": size, **{kind: rate * share for kind, share in zip(KINDS, shares)}}
             for size, rate in ((MIB, 6300), (64 * MIB, 0))]
    anonymous, mapped, cached = (int(64 * MIB * share) for share in shares)
    return curves.points("a", [(MIB, 6300), (64 * MIB, 0)], **{"kinds": kinds} if told else {}, memory={
        "resident": 64 * MIB, "peak_resident": 64 * MIB, "anonymous": anonymous, "mapped_files": mapped,
        "page_cache_need": cached, "swap_available": GIB, **memory})


def entry_for(words, options="--headroom 0 --max-miss-rate 3000"):
    return answer(f"advise memory {options}", *words)["jobs"][0]


def mebibytes(entry):
    return entry["estimate"] / MIB, entry["size"] / MIB


@pytest.mark.parametrize("shares, memory, usual, worst, room", [
    ((1, 0, 0), {}, 1, 1, 1),
    ((0, 0, 1), {"multi_gen": False}, 1.25, 2, 1),
    ((0, 0, 1), {"multi_gen": True}, 2, 2, 1),
    ((0, 1, 0), {"read_ahead": 0}, 1, 1, 1),
    ((0, 0, 1), {"read_ahead": 0}, 1, 1, 1),
    ((0, 1, 0), {"read_ahead": 16 * KIB}, 2.5, 4, 1.1),
    ((0, 1, 0), {}, 16.5, 32, 1.1),
    ((0.5, 0.25, 0.25), {"read_ahead": 16 * KIB}, 0.5 + 2.5 / 4 + 2 / 4, 0.5 + 4 / 4 + 2 / 4, 1.025)])
def test_each_kind_of_page_refaults_in_its_own_way(curves, shares, memory, usual, worst, room):
    entry = entry_for(job(curves, shares, **memory))
    assert mebibytes(entry) == approx(((64 - 30 / usual) * room, (64 - 30 / worst) * (room + 0.05 * shares[2] * (worst > 1))),
                                     abs=0.01)
    assert entry["miss_rate"] == approx(3000, abs=15)
    assert entry.get("refault_factor", 1) == approx(worst)


def test_without_kinds_each_misses_by_its_share_and_the_program_itself_is_hot(curves):
    entry = entry_for(job(curves, (7 / 16, 9 / 16, 0), told=False, read_ahead=16 * KIB))
    assert mebibytes(entry) == approx(((64 - 30 / 1.75) * 1.05, (64 - 30 / 2.5) * 1.05), abs=0.01)


def test_without_swap_only_the_files_miss(curves):
    """A quarter is anonymous. The 48 MiB of files miss 4,725 times at most, twice over."""
    entry = entry_for(job(curves, (0.25, 0, 0.75), swap_available=0))
    assert mebibytes(entry) == approx((16 + 0.75 * (64 - 3000 / 150), 16 + 1.05 * 33.25), abs=0.01)
    assert entry["miss_rate"] == approx(3000, abs=15)
    assert entry["unreclaimable"] == 16 * MIB


@pytest.mark.parametrize("doubt", [{}, {"settled": False, "need_range": {"low": 8 * MIB, "high": GIB}}])
def test_without_swap_a_guess_finds_no_more_files_than_there_are(curves, doubt):
    """It was still meeting pages of both kinds when it had touched 8 MiB of its 1,000 and 10 more."""
    rates = (MIB, 9000), (8 * MIB, 2000), (1010 * MIB, 0)
    words = curves.points("a", rates, footprint=8 * MIB, **doubt, kinds=[
        {"size": size, "anonymous": rate / 2, "mapped_file": rate / 2, "cached": 0} for size, rate in rates],
        memory={"resident": 1010 * MIB, "anonymous": 1000 * MIB, "mapped_files": 10 * MIB})
    assert entry_for(words, "")["estimate"] == 1010 * MIB
    assert entry_for(words, "")["size"] == entry_for(words, "")["min_size"]


@pytest.mark.parametrize("read_ahead, mapped, size", [
    (0, 40, 4), (128 * KIB, 40, 1.1 * 40 * (1 - 500 / 2000)), (128 * KIB, 4000, 1.1 * 128 * 0.75)])
def test_a_cold_start_refaults_on_what_was_read_around(curves, read_ahead, mapped, size):
    """It first touches 2,000 mapped pages a second, and has all but no reuse past 4 MiB."""
    rates = (MIB, 2000 + 2000 / 16.5), (4 * MIB, 2000)
    words = curves.points("a", rates, kinds=[
        {"size": size, "anonymous": 0, "mapped_file": rate, "cached": 0} for size, rate in rates],
        memory={"peak_resident": mapped * MIB, "anonymous": 0, "mapped_files": mapped * MIB,
                "read_ahead": read_ahead})
    estimate = entry_for(words, f"--max-miss-rate {2500 if read_ahead else 2000}")["estimate"]
    assert estimate / MIB == approx(size, rel=0.02)


@pytest.mark.parametrize("kind, estimate", [("cached", 700), ("anonymous", 500)])
def test_without_swap_files_that_hide_under_the_floor_get_their_room(curves, kind, estimate):
    """It holds 500 MiB and 200 of files, and goes through 200 MiB faster than the source can follow."""
    rates = (200 * MIB, 9000), (200 * MIB + 4 * KIB, 0)
    words = curves.points("a", rates, kinds=[
        {"size": size, **dict.fromkeys(KINDS, 0), kind: rate} for size, rate in rates],
        memory={"resident": 700 * MIB, "anonymous": 500 * MIB, "page_cache_need": 200 * MIB})
    assert mebibytes(entry_for(words, "--headroom 0")) == approx((estimate, 710), abs=0.1)


def test_the_kernel_is_charged_too_and_real_refaults_correct_the_rest(curves):
    assert mebibytes(entry_for(job(curves, (1, 0, 0), kernel=3 * MIB))) == approx((37, 37), abs=0.01)
    assert mebibytes(entry_for(job(curves, (1, 0, 0), correction=1.5))) == approx((51, 51), abs=0.01)
    assert mebibytes(entry_for(job(curves, (1, 0, 0), correction=1e9))) == approx((68, 68), abs=0.01)


def test_huge_pages_get_one_more_as_headroom(curves):
    words = curves.points("a", [(MIB, 6300), (64 * MIB, 0)], resolution=2 * MIB,
                          memory={"anonymous": 64 * MIB, "swap_available": GIB})
    assert mebibytes(entry_for(words)) == approx((34, 36), abs=0.01)


def test_the_estimate_the_headroom_and_the_three_settings_stand_apart(curves):
    words = job(curves, (1, 0, 0))
    entry = entry_for(words, "--max-miss-rate 2400")
    assert [entry[key] / MIB for key in ("estimate", "memory_low", "size", "memory_max")] == approx(
        [40, 40, 42, 50.4], abs=0.01)
    text = run("mrcctl", "advise", "memory", "--max-miss-rate", 2400, *words).stdout.replace("\n", " ")
    assert "best estimate is 40 MiB" in text and entry["headroom_reason"] in text
    assert "MemoryLow=40M and MemoryMax=51M" in text
    assert "5%" in entry["headroom_reason"]
    unswapped = entry_for(job(curves, (1, 0, 0), swap_available=0), "")
    assert unswapped["estimate"] == approx(64 * MIB, abs=8 * KIB) and "peak" in unswapped["headroom_reason"]


def test_no_split_for_a_gain_that_is_within_the_error_of_the_sizes(curves):
    """
    Two jobs of 64 MiB share 100. LRU leaves them u and u^2 of their pages short, with u = 0.329, and
    they miss 546 times. Split, the slower has 32.8 MiB and misses 487 times, or 512 with 5% less.
    """
    def plan(*options):
        jobs = [word for name, rate in (("a", 1000), ("b", 2000)) for word in curves.uniform(
            name, 64 * MIB, rate, memory={"anonymous": 64 * MIB, "swap_available": GIB})]
        return answer("advise memory --size 100M", *options, *jobs)

    assert plan()["gain"] == approx(1 - 487 / 546, abs=0.005) and plan()["worthwhile"]
    wider = plan("--headroom", "7%")
    assert wider["gain"] == approx(1 - 507 / 546, abs=0.005)
    assert not wider["worthwhile"] and wider["summary"].startswith("Set no limits")
