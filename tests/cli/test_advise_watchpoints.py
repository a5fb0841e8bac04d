# SPDX-License-Identifier: GPL-2.0
"""advise partition on curves from watchpoints, which it must not take at their word."""
import pytest

from advising import Curves, answer, masks
from support import GIB, KIB, MIB

WATCHED = {"block": 64, "source": "lines"}
COUNTED = {"block": 64, "source": "ways"}
ADVISE = "advise partition --size 16M --ways 16"


@pytest.fixture
def curves(tmp_path):
    return Curves(tmp_path)


def with_hot_set(curves, size, **fields):
    """A stream that misses fifty times as often in less than this size."""
    return curves.points("backup", [(4 * KIB, 5e7), (size - 4 * KIB, 5e7), (size, 1e6), (GIB, 1e6)],
                         **fields)


def test_a_stream_is_fenced_off_however_vague_its_victim(curves):
    jobs = (curves.loop("db", 12 * MIB, 1e6, noise=1.0, **WATCHED) +
            curves.stream("backup", 1e6, noise=0.05, **WATCHED))
    plan = answer(ADVISE, *jobs)
    assert masks(plan)["db"].bit_count() >= 12 and masks(plan)["backup"] & masks(plan)["db"] == 0
    assert "Watchpoints gave the curves of db and backup" in " ".join(plan["notes"])


def test_a_job_that_only_may_be_a_stream_is_not_confined(curves):
    jobs = (curves.loop("db", 12 * MIB, 3e5, **WATCHED) +
            curves.stream("vague", 1e6, noise=1.0, **WATCHED))
    plan = answer(ADVISE, *jobs)
    assert not plan["worthwhile"] and "may need more of it" in plan["summary"]
    # Sharing, the loop misses 3e5 times of 1.3e6; in its own ways, never.
    assert "promise a gain of 23" in " ".join(plan["notes"])


@pytest.mark.parametrize("objective", ["misses", "fairness"])
def test_a_fence_leaves_room_for_a_hot_set(curves, objective):
    jobs = curves.loop("db", 12 * MIB, 1e6, **WATCHED) + with_hot_set(curves, 600 * KIB, **WATCHED)
    plan = answer(f"{ADVISE} --objective {objective}", *jobs)
    # A quarter of two ways is less than the hot set, and a quarter of four is more.
    assert masks(plan)["backup"].bit_count() == 4


def test_no_plan_rests_on_a_hot_set_that_just_fits(curves):
    def plan(fields):
        return answer(ADVISE, *curves.loop("db", 12 * MIB, 1e6, **fields),
                      *with_hot_set(curves, 2 * MIB, **fields))

    assert plan(COUNTED)["worthwhile"]
    assert not plan(WATCHED)["worthwhile"]


@pytest.mark.parametrize("floor, ways", [(4 * KIB, 1), (512 * KIB, 2)])
def test_a_single_way_is_not_for_a_stream_that_may_hide_hot_lines(curves, floor, ways):
    """Half of the stream's misses would evict one, if they fill half of the way."""
    jobs = (curves.uniform("db", 16 * MIB, 1e6, **WATCHED) +
            curves.points("backup", [(floor, 1e6), (GIB, 1e6)], **WATCHED))
    assert masks(answer(ADVISE, *jobs))["backup"].bit_count() == ways
