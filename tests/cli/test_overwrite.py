# SPDX-License-Identifier: GPL-2.0
"""No command writes its result over a file that it reads, whatever names the two are given."""
import pytest

from support import run


@pytest.fixture
def files(tmp_path):
    (tmp_path / "trace").write_text("".join(f"{64 * (i % 50)}\n" for i in range(200)))
    (tmp_path / "link").symlink_to("trace")
    (tmp_path / "log").write_text("xz,1,10,0.01\nxz,1,10,0.01\n")
    run("mrcsim", "curve", "trace", "--block", 64, "-o", "curve.json", cwd=tmp_path)
    run("mrcctl", "advise", "memory", "--curve", "curve.json", "-o", "plan.json", cwd=tmp_path)
    return tmp_path


@pytest.mark.parametrize("command", [
    "mrcsim curve trace -o trace",
    "mrcsim curve trace --html link",
    "mrcsim curve - --svg trace <trace",
    "mrcsim switches trace --intensity 0.1 -o ./trace",
    "mrcsim compact link --block 64 --write trace",
    "mrcsim stitch a=trace b=trace --write trace",
    "mrcsim mix trace --block 64 --plan plan.json -o plan.json",
    "mrcsim persist log -o log",
    "mrcctl advise memory --curve curve.json -o curve.json",
    "mrcctl diff curve.json curve.json -o curve.json",
    "mrcctl predict -o curve.json --size 1K --curve curve.json",
    "mrcctl report --curve curve.json --plan plan.json --svg plan.json",
])
def test_an_input_is_not_overwritten(files, command):
    before = {path: path.read_bytes() for path in files.iterdir()}
    done = run("sh", "-c", command, cwd=files, status=None)
    assert done.returncode and "both an input and an output" in done.stderr
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_an_earlier_result_is_replaced(files):
    run("mrcsim", "curve", "trace", "--name", "curve.json", "-o", "curve.json", cwd=files)
    assert '"name": "curve.json"' in (files / "curve.json").read_text()
