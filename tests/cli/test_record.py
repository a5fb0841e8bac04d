# SPDX-License-Identifier: GPL-2.0
"""mrcsim record, against the theory of a loop under LRU and against valgrind's own lackey."""
import gzip
import json
import os
import signal
import subprocess

import pytest

from support import BIN, BUILD, KIB, MIB, ROOT, run, run_json

pytestmark = pytest.mark.skipif(not list(BUILD.glob("libexec/mrcd/record-*")),
                                reason="the recorder is built only with valgrind, for x86-64 and arm64")

SWEEP = BUILD / "tests/sweep"
LINES, PASSES = 65536, 20  # 4 MiB
START_UP = 10_000  # more lines than the loader and a shell miss in 1 MiB
GZIP = "gzip", "-9c", ROOT / "README.md"


def record(*argv):
    return run_json("mrcsim", "record", "--json", *argv)


def misses(curve):
    return [point["misses"] for point in curve["points"]]


@pytest.mark.parametrize("command, spaces", [
    ((SWEEP, LINES, PASSES), 1),
    ((SWEEP, LINES, PASSES, "threads"), 1),
    ((SWEEP, LINES, PASSES, "straddle"), 1),
    ((SWEEP, LINES, PASSES, "fork"), 2),
    (("sh", "-c", f"'{SWEEP}' {LINES} {PASSES}; exec '{SWEEP}' {LINES} {PASSES}"), 2),
], ids=["alone", "threads", "straddle", "fork", "exec"])
def test_a_loop_misses_every_line_until_it_fits(command, spaces):
    curve = record("--sizes", "1M,3M,9M", "--", *command)
    for found, passes in zip(misses(curve), (PASSES, PASSES, 1)):
        assert 0 <= found - spaces * LINES * passes < 2 * spaces * START_UP
    assert 0 <= curve["references"] - spaces * LINES * PASSES < 500_000
    assert (curve["block"], curve["source"], curve["clock"]) == (64, "recording", "references")


def test_blocks_of_another_size():
    curve = record("--block", "4K", "--sizes", "3M,9M", "--", SWEEP, LINES, PASSES)
    assert misses(curve) == pytest.approx([1024 * PASSES, 1024], abs=300) and curve["block"] == 4096


def test_a_real_program_agrees_with_lackey(tmp_path):
    trace, sizes = tmp_path / "gzip.lackey", "32K,48K,64K,128K,1M"
    run("valgrind", "--tool=lackey", "--trace-mem=yes", f"--log-file={trace}", *GZIP)
    truth = run_json("mrcsim", "curve", trace, "--op", "data", "--sizes", sizes, "--json")
    whole, filtered = (record("--filter-sets", sets, "--sizes", sizes, "--", *GZIP) for sets in (0, 64))
    assert whole["exact"] and not filtered["exact"]
    # The tools' names differ, and with them the program's stack.
    assert whole["references"] == pytest.approx(truth["references"], rel=0.005)
    assert misses(whole) == pytest.approx(misses(truth), rel=0.01)
    assert filtered["references"] == pytest.approx(whole["references"], rel=0.001)
    for point, exact in zip(filtered["points"], whole["points"]):
        assert abs(point["miss_rate"] - exact["miss_rate"]) <= point["error"]


def test_a_kept_recording_gives_the_same_curve_and_way_counters(tmp_path):
    path = tmp_path / "sweep.rec"
    curve = record("--trace", path, "--", SWEEP, LINES, PASSES)
    again = run_json("mrcsim", "curve", path, "--json")
    assert (again["points"], again["references"]) == (curve["points"], curve["references"])
    shapes = run_json("mrcsim", "curve", path, "--shapes", "3M:64:3,5M:64:5", "--json")["shapes"]
    assert [shape["misses"] for shape in shapes] == pytest.approx([LINES * PASSES, LINES], abs=START_UP)
    assert "multiple" in run("mrcsim", "curve", path, "--block", "32", status=2).stderr

    whole = path.read_bytes()
    path.write_bytes(whole[:-100])
    assert "cut off" in run("mrcsim", "curve", path, status=1).stderr
    path.write_bytes(whole[:8192] + bytes(8) + whole[8200:])
    assert "8192" in run("mrcsim", "curve", path, status=1).stderr


def test_the_streams_and_the_status_are_the_commands(tmp_path):
    text = (ROOT / "README.md").read_bytes()
    done = subprocess.run([BIN / "mrcsim", "record", "--", "sh", "-c", "gzip; exit 7"], input=text,
                          capture_output=True, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert (done.returncode, gzip.decompress(done.stdout)) == (7, text)
    assert b"sh needs" in done.stderr and not list(tmp_path.iterdir())


def test_a_program_that_closes_every_descriptor_is_still_followed():
    job = f"import os; os.closerange(3, 1 << 20); os.execv('{SWEEP}', ['sweep', '{LINES}', '200'])"
    assert misses(record("--sizes", "3M", "--", "/usr/bin/python3", "-IS", "-c", job))[0] >= LINES * 200


def test_a_missing_command_leaves_an_older_recording_alone(tmp_path):
    path = tmp_path / "old.rec"
    record("--trace", path, "--", "true")
    before = path.read_bytes()
    done = run("mrcsim", "record", "--json", "--trace", path, "--", "no-such-program", status=127)
    assert "not found" in done.stderr and not done.stdout and path.read_bytes() == before


def test_the_command_ends_even_if_the_recording_cannot_be_kept(tmp_path):
    done = run("mrcsim", "record", "--trace", tmp_path / "absent/x", "--", "sh", "-c",
               f"'{SWEEP}' {LINES} {PASSES}; echo done", status=1)
    assert done.stdout == "done\n" and "cannot write" in done.stderr


def test_a_signal_ends_the_command_and_gives_the_curve_so_far():
    with subprocess.Popen([BIN / "mrcsim", "record", "--json", "--", "sh", "-c", "echo; read x"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stderr.readline() == b"\n"
        process.terminate()
        assert json.load(process.stdout)["references"] > 0
        assert process.wait(60) == 128 + signal.SIGTERM


def test_a_native_run_gives_a_curve_that_stands_in_for_a_live_one(tmp_path):
    source, path, state = tmp_path / "input", tmp_path / "sweep.json", tmp_path / "state"
    source.write_text(f"{LINES}\n")
    with source.open() as stdin:
        done = run("mrcsim", "record", "--native", "--name", "sweep", "-o", path, "--", "sh", "-c",
                   f"read n; echo $n; exec '{SWEEP}' $n {PASSES}", stdin=stdin)
    curve = json.loads(path.read_text())
    assert done.stdout == f"{LINES}\n"
    assert (curve["clock"], curve["level"]) == ("cpu_seconds", "cache")
    for point in curve["points"]:
        assert point["miss_rate"] * curve["elapsed"] == pytest.approx(point["misses"], rel=1e-3)
    assert 4 * MIB <= curve["need"] < 4 * MIB + 512 * KIB
    run("mrcctl", "profiles", "import", "--state-dir", state, path)
    plan = run_json("mrcctl", "predict", "--state-dir", state, "--level", "cache", "--profile", "sweep",
                    "--size", "1M", "--json")
    assert plan["jobs"][0]["miss_rate"] * curve["elapsed"] == pytest.approx(LINES * PASSES, rel=0.02)


def test_a_native_run_that_did_other_work_is_not_used(tmp_path):
    done = run("mrcsim", "record", "--native", "--json", "--", "mkdir", tmp_path / "once", status=1,
               stdin=subprocess.DEVNULL)
    curve = json.loads(done.stdout)
    assert curve["clock"] == "references" and "does not apply" in curve["notes"][0]
    assert "only once" in run("mrcsim", "record", "--native", "--", "cat", input="", status=1).stderr
