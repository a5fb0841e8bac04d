# SPDX-License-Identifier: GPL-2.0
"""What the command-line tests and the benchmarks share."""
import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
BIN = Path(os.environ.get("MRC_BIN", BUILD / "bin"))  # the programs under test
KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


def run(*argv: object, status: int | None = 0, timeout: float = 300,
        **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a command, capture its output as text, and insist on its status unless that is None."""
    done = subprocess.run([str(word) for word in argv], capture_output=True, encoding="utf-8",
                          errors="surrogateescape", timeout=timeout, check=False, **options)
    assert status in (None, done.returncode), f"{argv} exited {done.returncode}:\n{done.stderr}"
    return done


def run_json(*argv: object, **options: Any) -> Any:
    """Run a command that must succeed, and parse its output. The caller passes --json."""
    return json.loads(run(*argv, **options).stdout)


def reference_data(name: str) -> Path:
    """The path of outside data kept beside the checkout. Skips the test when it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        import pytest
        pytest.skip(f"the reference data {name} is not beside the checkout")
    return path
