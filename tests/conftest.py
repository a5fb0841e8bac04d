# SPDX-License-Identifier: GPL-2.0
"""Gives every test the built programs, keeps it away from the user's own state and daemon,
and reports results to tests/run."""
import os

import pytest

from support import BIN

os.environ["PATH"] = f"{BIN}:{os.environ['PATH']}"


@pytest.fixture(autouse=True, scope="session")
def _no_real_state(tmp_path_factory):
    base = tmp_path_factory.mktemp("session")
    os.environ["XDG_STATE_HOME"] = str(base)
    os.environ["MRCD_SOCKET"] = str(base / "absent.sock")


@pytest.fixture(autouse=True)
def _state_of_its_own(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


def _record(report):
    path = os.environ.get("MRC_TEST_RESULTS")
    if not path:
        return
    name = ascii(report.nodeid)[1:-1]
    if report.skipped:
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else "expected to fail"
        line = f"ok {name} # SKIP {reason.splitlines()[0]}"
    else:
        line = f"not ok {name}" if report.failed else f"ok {name}"
    with open(path, "a", encoding="utf-8") as results:
        print(line, file=results)


def pytest_runtest_logreport(report):
    if report.when == "call" or not report.passed:
        _record(report)


def pytest_collectreport(report):
    if not report.passed:
        _record(report)
