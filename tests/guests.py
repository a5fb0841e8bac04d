# SPDX-License-Identifier: GPL-2.0
"""The guests that the module is tested in, named KERNEL or KERNEL/ARCH, and its suites in them."""
import os
import re
from collections.abc import Iterable, Sequence

from support import ROOT

WITH_SMALL_PAGES = ("6.1", "6.12", "7.3", "debug", "6.12/arm64", "7.3/arm64")
# Kernel arguments that switch off the slowest of the debug kernel's checks.
UNCHECKED = "kmemleak=off lockdep.prove_locking=0 no_debug_objects slub_debug=- stack_depot_disable=on"


def options(guest: str) -> list[str]:
    """What tests/vm/kernel and tests/vm/module take."""
    kernel, _, arch = guest.partition("/")
    return ["--arch", arch or "amd64", kernel]


def command(guest: str) -> list[str]:
    *arch, kernel = options(guest)
    return [str(ROOT / "tests/vm/run"), *arch, "--kernel", kernel]


def chosen(usual: Sequence[str], every: Sequence[str]) -> list[str]:
    """Those of `every` that MRC_GUESTS names, with commas or as "all". Without it, the usual."""
    names = os.environ.get("MRC_GUESTS")
    if not names:
        return list(usual)
    return [guest for guest in every if names == "all" or guest in names.split(",")]


def cases_of(suite: str) -> list[str]:
    return re.findall(r"START_TEST\((\w+)\)", (ROOT / f"tests/kmod/test_{suite}.c").read_text())


def run_suites(suites: Iterable[str]) -> str:
    """Lines of shell, whose output assert_passed() reads."""
    return "\n".join(f"CK_VERBOSITY=silent CK_TAP_LOG_FILE_NAME=- build/tests/kmod/test_{suite}"
                     for suite in suites)


def assert_passed(output: str, case: str) -> None:
    result = re.search(rf"^(not )?ok .*:{case}:.*$", output, re.MULTILINE)
    assert result and result[0].startswith("ok"), result[0] if result else f"{case} did not run"
