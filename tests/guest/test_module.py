# SPDX-License-Identifier: GPL-2.0
"""The module on both kernels: the suites of tests/kmod/, and mrcctl through it. One boot each."""
import json
import re

import pytest

import paced
from support import MIB, ROOT, run

SUITES = sorted((ROOT / "tests/kmod").glob("test_*.c"))
CASES = [name for suite in SUITES for name in re.findall(r"START_TEST\((\w+)\)", suite.read_text())]
ZIPF = paced.Workload("zipf", 64 * MIB)

# Each step prints its name, a tab, and its output on one line.
SCRIPT = f"""
step() {{ name=$1; shift; printf '%s\\t%s\\n' "$name" "$("$@" 2>/tmp/errors | tr '\\n' ' ')"; }}
curve_of() {{
    "$@" | {{ read -r _ pid _; mrcctl curve --json --duration $seconds --pid ${{pid#pid=}}
             kill ${{pid#pid=}}; }}
}}
unload_while_measuring() {{
    mrcctl run --source kmod -- sh -c 'sleep 0.5; rmmod mrc; echo unloaded=$?' 2>&1
}}

for suite in {" ".join(suite.stem for suite in SUITES)}; do
    CK_VERBOSITY=silent CK_TAP_LOG_FILE_NAME=- build/tests/kmod/$suite
done
step brief mrcctl run --json -- build/tests/paced --size=64M --seconds=1 --huge
seconds=10s step zipf curve_of {" ".join(ZIPF.command())}
step abuse sh -c 'tests/kmod/abuse 3 10 2>&1; echo status=$?'
step unload unload_while_measuring
step fallback mrcctl run --json -- build/tests/paced --size=8M --seconds=1
"""


@pytest.fixture(scope="module", params=["6.1", "6.12"])
def output(request):
    return run(ROOT / "tests/vm/run", "--kernel", request.param, "--swap", "256M", "--timeout",
               "15m", "--", "bash", "-c", SCRIPT, cwd=ROOT, timeout=1200).stdout


def step(output, name):
    return re.search(rf"^{name}\t(.*)$", output, re.MULTILINE)[1]


@pytest.mark.parametrize("case", CASES)
def test_module(output, case):
    result = re.search(rf"^(not )?ok .*:{case}:.*$", output, re.MULTILINE)
    assert result and result[0].startswith("ok"), result and result[0]


def test_a_little_abuse_does_no_harm(output):
    """`make bench-module_abuse` is the long form."""
    said = step(output, "abuse")
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", said)}
    assert (counts["status"], counts["reloads"]) == (0, 10), said
    for name in ("fuzz_requests", "cpu_replugs", "daemon_kills", "victims_oom_kills",
                 "stress_ticks", "churn_ticks"):
        assert counts[name] > 0, said


def test_a_brief_program_in_huge_pages(output):
    curve = json.loads(step(output, "brief"))
    assert curve["source"] == "kmod"
    assert curve["footprint"] == pytest.approx(64 * MIB, rel=0.1)
    assert curve["first_touch_rate"] * curve["elapsed"] * 4096 == pytest.approx(64 * MIB, rel=0.1)
    assert curve["resolution"] == 2 * MIB
    assert any("huge pages" in note for note in curve["notes"])


def test_a_running_program_has_its_true_curve(output):
    """To the 2% that the manual claims for a measurement of 10 s."""
    curve = json.loads(step(output, "zipf"))
    score = paced.score(ZIPF, curve)
    assert curve["source"] == "kmod"
    assert score.error < 0.02
    assert score.footprint_ratio == pytest.approx(1, abs=0.15)
    assert curve["sampler"]["kernel_memory"] <= MIB


def test_unloading_while_measuring_is_safe_and_explained(output):
    assert "unloaded=0" in step(output, "unload")
    assert "module was unloaded" in step(output, "unload")
    assert json.loads(step(output, "fallback"))["source"] == "procfs"
