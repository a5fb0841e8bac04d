# SPDX-License-Identifier: GPL-2.0
"""An advised size, judged by the kernel's own reclaim. `make bench-reclaim` is the long form."""
from reclaim import load, measure


def test_a_compiler_fits_its_advised_size_and_not_much_less(tmp_path):
    """Most of it is a mapped file, for which plain LRU would advise a third too little."""
    step = ("cc1", "multi-gen", "advice")
    measure([step], "always", tmp_path / "results")
    enough, short = load(tmp_path / "results")[step]
    assert enough["finished"] and enough["refaults"] <= enough["allowed"], enough
    assert short["refaults"] > short["allowed"], short
