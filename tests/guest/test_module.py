# SPDX-License-Identifier: GPL-2.0
"""The suites of tests/kmod/, and mrcctl through the module. One boot for each kernel.

`make check` runs each part on one kernel, or on two where they differ in it. `make check-kernels`
sets MRC_GUESTS, and runs every part on each.
"""
import functools
import json
import os
import re

import pytest

import guests
import paced
from support import MIB, ROOT, run

ZIPF = paced.Workload("zipf", 64 * MIB)
SUITES = ("folios", "members", "memory", "protocol")

# Each step prints its name, a tab, and its output on one line.
FUNCTIONS = """
step() { name=$1; shift; printf '%s\\t%s\\n' "$name" "$("$@" 2>/tmp/errors | tr '\\n' ' ')"; }
curve_of() {
    "$@" | { read -r _ pid _; mrcctl curve --json --duration 10s --pid ${pid#pid=}
             kill ${pid#pid=}; }
}
unload_while_measuring() {
    mrcctl run --source kmod -- sh -c 'sleep 0.5; rmmod mrc; echo unloaded=$?' 2>&1
}
"""
PARTS = {
    **{suite: guests.run_suites([suite]) for suite in SUITES},
    "brief": "step brief mrcctl run --json -- build/tests/paced --size=64M --seconds=1 --huge",
    "zipf": f"step zipf curve_of {' '.join(ZIPF.command())}",
    "abuse": "step abuse sh -c 'tests/kmod/abuse 3 10 2>&1; echo status=$?'",
    "unload": "step unload unload_while_measuring\n"
              "step fallback mrcctl run --json -- build/tests/paced --size=8M --seconds=1",
}
USUAL = {
    "6.1": ("members", "memory", "protocol", "zipf", "unload"),
    "6.12": ("folios", "memory", "abuse"),
    "7.3": ("folios", "brief"),
}
PLAN = {guest: tuple(PARTS) if os.environ.get("MRC_GUESTS") else USUAL[guest]
        for guest in guests.chosen(list(USUAL), guests.WITH_SMALL_PAGES)}


def having(part):
    return [guest for guest, parts in PLAN.items() if part in parts]


@functools.cache
def boot(guest):
    """Returns how it ended, or why there is no such guest here."""
    if guest not in ("6.1", "6.12", "debug"):
        fetched = run(ROOT / "tests/vm/kernel", *guests.options(guest), status=None, timeout=3000)
        if fetched.returncode:
            return f"Linux {guest} cannot be had: {fetched.stderr.strip().splitlines()[-1:]}"
    script = "\n".join([FUNCTIONS, *(PARTS[part] for part in PLAN[guest])])
    return run(*guests.command(guest), "--swap", "256M", "--timeout", "30m", "--", "bash", "-c",
               script + "\ntrue", cwd=ROOT, status=None, timeout=3 * 3600)


@pytest.fixture
def output(guest):
    done = boot(guest)
    if isinstance(done, str):
        pytest.skip(done)
    assert done.returncode == 0, done.stderr
    return done.stdout


def step(output, name):
    return re.search(rf"^{name}\t(.*)$", output, re.MULTILINE)[1]


@pytest.mark.parametrize("guest, case", [(guest, case) for suite in SUITES for guest in having(suite)
                                         for case in guests.cases_of(suite)])
def test_module(guest, output, case):
    if case == "multi_size_huge_pages_count_whole" and guest.partition("/")[0] == "6.1":
        pytest.skip("Linux 6.1 has huge pages of only one size")
    if case == "write_protected_holes_are_no_memory" and guest == "debug":
        pytest.skip("the debug kernel is built without userfaultfd's markers")
    guests.assert_passed(output, case)


@pytest.mark.parametrize("guest", having("abuse"))
def test_a_little_abuse_does_no_harm(output):
    """`make bench-module_abuse` is the long form."""
    said = step(output, "abuse")
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", said)}
    assert (counts["status"], counts["reloads"]) == (0, 10), said
    for name in ("fuzz_requests", "cpu_replugs", "daemon_kills", "victims_oom_kills",
                 "stress_ticks", "churn_ticks"):
        assert counts[name] > 0, said


@pytest.mark.parametrize("guest", having("brief"))
def test_a_brief_program_in_huge_pages(output):
    curve = json.loads(step(output, "brief"))
    assert curve["source"] == "kmod"
    assert curve["footprint"] == pytest.approx(64 * MIB, rel=0.1)
    assert curve["first_touch_rate"] * curve["elapsed"] * 4096 == pytest.approx(64 * MIB, rel=0.1)
    assert curve["resolution"] == 2 * MIB
    assert any("huge pages" in note for note in curve["notes"])


@pytest.mark.parametrize("guest", having("zipf"))
def test_a_running_program_has_its_true_curve(output):
    """To the 2% that the manual claims for a measurement of 10 s."""
    curve = json.loads(step(output, "zipf"))
    score = paced.score(ZIPF, curve)
    assert curve["source"] == "kmod"
    assert score.error < 0.02
    assert score.footprint_ratio == pytest.approx(1, abs=0.15)
    assert curve["sampler"]["kernel_memory"] <= MIB


@pytest.mark.parametrize("guest", having("unload"))
def test_unloading_while_measuring_is_safe_and_explained(guest, output):
    assert "unloaded=0" in step(output, "unload")
    assert "module was unloaded" in step(output, "unload")
    assert json.loads(step(output, "fallback"))["source"] == ("procfs" if "arm64" in guest else "sampled")
