# SPDX-License-Identifier: GPL-2.0
"""Made-up data in layouts that people really use. A separate plain LRU gave the right values."""
import pytest

from support import ROOT, reference_data
from trace_files import curve

TRACES = ROOT / "tests/data/traces"
# The file, the options, the misses and the references.
CASES = [
    ("sector-header.csv", "--block 4K --sizes 128K", 178, 294),
    ("size-in-sectors.csv", "--key 5 --offset-column 2 --size-column 3 "
     "--address-unit 512 --length-unit 512 --block 4K --sizes 256K", 674, 874),
    ("device-column.csv", "--block 4K --sizes 256K", 250, 400),
    ("op-count.csv", "--sizes 20", 103, 666),
    ("delete.csv", "--sizes 40", 62, 100),
    ("oversize.csv", "--bytes --sizes 1M", 35, 200),
    ("wrong-key.csv", "--sizes 20", 109, 200),
    ("cloudsuite.trace", "--format champsim --sizes 2K", 124, 340),
    ("read-after-write.csv", "--replay --sizes 16", 0, 100),
    ("ttl.csv", "--replay --sizes 20", 64, 100),
    ("zero-size-miss.csv", "--replay --bytes --sizes 16K", 47, 100),
    ("bare-hex.txt", "--block 4K --sizes 64K", 89, 200),
    ("op-column.csv", "--block 4K --op read --sizes 64K", 62, 107),
    ("op-words.csv", "--op read --sizes 20", 110, 200),
    ("over-4g.csv", "--bytes --sizes 32G", 120, 200),
    ("ragged.txt", "--key 3 --sizes 20", 104, 200),
    ("unknown-size.log", "--bytes --sizes 20K", 119, 200),
    ("blkparse.txt", "--block 4K --sizes 128K", 76, 120),
    ("fio-iolog.log", "--block 4K --sizes 128K", 268, 400),
    ("jsonl.jsonl", "--key key --sizes 20", 120, 200),
    ("lcs.lcs", "--sizes 20", 124, 200),
    ("redis-monitor.log", "--sizes 20", 124, 200),
]


@pytest.mark.parametrize("name,options,misses,references", CASES, ids=[case[0] for case in CASES])
def test_case(name, options, misses, references):
    document = curve(TRACES / name, *options.split())
    assert (document["points"][0]["misses"], document["references"]) == (misses, references)
    assert document["exact"]


def test_every_file_is_a_case():
    assert {path.name for path in TRACES.iterdir()} == {case[0] for case in CASES}


def test_a_public_trace_in_sectors_agrees_with_its_binary_form():
    table, binary = (curve(reference_data(f"traces/cloudPhysicsIO.{kind}"), "--block", "4K",
                           "--sizes", "64M")["points"][0] for kind in ("csv", "vscsi"))
    assert table == binary and round(table["miss_ratio"], 3) == 0.884
