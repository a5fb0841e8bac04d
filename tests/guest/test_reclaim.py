# SPDX-License-Identifier: GPL-2.0
"""An advised size, judged by the kernel's own reclaim. `make bench-reclaim` is the long form."""
from reclaim import load, measure


def test_a_database_fits_its_advised_size_and_not_much_less(tmp_path):
    step = ("sqlite3", "classic", "advice")
    measure([step], tmp_path / "results")
    advised, short = load(tmp_path / "results")[step]
    assert advised["finished"] and advised["refaults"] <= advised["allowed"], advised
    assert short["refaults"] > short["allowed"], short
