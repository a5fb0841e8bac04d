# SPDX-License-Identifier: GPL-2.0
"""Limits, schedules and the systemd units, in one boot of a guest with systemd and swap."""
import sys

import pytest

from apply.guest_checks import CHECKS
from support import ROOT, run_json


@pytest.fixture(scope="module")
def outcomes():
    return run_json(ROOT / "tests/vm/run", "--systemd", "--swap", "512M", "--timeout", "15m", "--",
                    "env", f"PYTHONPATH={ROOT / 'tests'}", sys.executable, "-S",
                    ROOT / "tests/apply/guest_checks.py", timeout=1000)


@pytest.mark.parametrize("name", CHECKS)
def test_in_guest(outcomes, name):
    assert outcomes[name] == "ok", outcomes[name]
