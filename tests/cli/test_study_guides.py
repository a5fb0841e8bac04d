# SPDX-License-Identifier: GPL-2.0
"""The worked examples of the simulator and the studies run, and print the tables that they show."""
import re

import pytest

from plain_machine import program
from support import ROOT, run


@pytest.mark.parametrize("page", ["guide/mix.md", "guide/multiprogramming.md"])
def test_examples(tmp_path, page):
    (tmp_path / "all").write_text("".join(f" L {ref.address:08x},4\n" for ref in program(1, 1000)) * 1001)
    for name in ("cc1", "sort", "xz", "part00", "part01", "part02"):
        (tmp_path / f"{name}.trace").symlink_to("all")
    examples = re.findall(r"^\$ (mrcsim .*)\n((?:(?![$`]).*\n)*)", (ROOT / "docs" / page).read_text(), re.M)
    assert len(examples) >= 2
    for command, shown in examples:
        printed = [line.split() for line in run(*command.split(), cwd=tmp_path).stdout.splitlines()]
        for heading in re.findall(r"^ *[A-Z][a-z]+  +[A-Z].*", shown, re.M):
            assert heading.split() in printed
