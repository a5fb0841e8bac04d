# SPDX-License-Identifier: GPL-2.0
"""What apply, revert and doctor make of trees, plans and journals, without changing anything."""
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from applying import Applier, Job, mounted, wait_for
from support import MIB, ROOT, reference_data, run

TWO_GROUPS = {"groups": [{"jobs": ["a"], "mask": "f"}, {"jobs": ["b"], "mask": "f0"}]}
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root applies")


def doctor(root):
    report = json.loads(run("mrcctl", "doctor", "--resctrl-root", root, "--json", status=None).stdout)
    resctrl = report["resctrl"]
    return {cache["name"]: (cache["bits"], cache["domains"], cache["size"])
            for cache in resctrl["caches"]}, resctrl["free_groups"]


L3_OF_55 = (20, [0, 1, 2, 3], 55 * MIB)


@pytest.mark.parametrize("name, caches, free_groups, masks", [
    ("intel-groups-mon", {"L3": L3_OF_55}, 3, "L3:0=f;1=f;2=f;3=f"),
    ("intel-l3-cdp", {"L3CODE": L3_OF_55, "L3DATA": L3_OF_55}, 7,
     "L3DATA:0=f;1=f;2=f;3=f L3CODE:0=f;1=f;2=f;3=f"),
    ("intel-l2-only", {"L2": (8, [0, 1], MIB)}, 3, "L2:0=f;1=f"),
])
def test_sample_trees(tmp_path, name, caches, free_groups, masks):
    root = reference_data(f"resctrl/trees/{name}/resctrl")
    assert doctor(root) == (caches, free_groups)
    report = Applier(tmp_path / "state", "--resctrl-root", root).report(TWO_GROUPS, "--dry-run")
    assert report["changes"][0]["to"] == masks and not (tmp_path / "state").exists()


@pytest.mark.parametrize("machine, caches, free_groups", [
    ("amd", {"L3": (16, list(range(0, 16, 2)), 16 * MIB)}, 15),
    ("intel-mbps", {"L3": (15, [0, 1], 30 * MIB),
                    "L2": (16, [*range(12), *range(64, 76)], 2 * MIB)}, 7),
    ("skylake", {"L3": (11, [0, 1], 33 * MIB)}, 15),
    ("snc", {"L3": (15, [0], 30 * MIB)}, 14),
    ("bandwidth-only", {}, 7),
])
def test_modelled_machines(tmp_path, machine, caches, free_groups):
    with mounted(machine, tmp_path) as tree:
        assert doctor(tree.root) == (caches, free_groups)


@pytest.mark.parametrize("name, text, message", [
    ("schemata", "L3:0=ff;0=f\n", "lists domain 0 twice"),
    ("info/L3/cbm_mask", "xyz\n", "cbm_mask: not a number"),
    ("info/L3/cbm_mask", "0\n", "no possible cache"),
    ("info/L3/min_cbm_bits", "9\n", "no possible cache"),
    ("info/L3/num_closids", "\n", "num_closids: not a number"),
    ("info/L3/num_closids", "0\n", "has room for 0"),
])
def test_garbled_trees(tmp_path, name, text, message):
    (tmp_path / "info/L3").mkdir(parents=True)
    for file, content in {"schemata": "L3:0=ff\n", "info/L3/cbm_mask": "ff\n",
                          "info/L3/min_cbm_bits": "1\n", "info/L3/shareable_bits": "0\n",
                          "info/L3/num_closids": "4\n", name: text}.items():
        (tmp_path / file).write_text(content)
    assert message in Applier(tmp_path / "state", "--resctrl-root", tmp_path).refusal(
        TWO_GROUPS, "--dry-run")


@pytest.mark.parametrize("plan, message", [
    ({}, "not a plan"),
    ({"format": "mrc-curve"}, "not 'mrc-plan'"),
    ({"version": 2, **TWO_GROUPS}, "newer"),
    ({"kind": "quantum"}, "cannot be applied"),
    ({"worthwhile": "no", **TWO_GROUPS}, "true or false"),
    ({"groups": []}, "not empty"),
    ({"groups": [{"jobs": ["a"], "mask": 255}]}, "groups[0]: \"mask\" must be a hexadecimal string"),
    ({"groups": [{"jobs": ["a", "a"], "mask": "1"}]}, "listed twice"),
    ({"jobs": [{"name": "c"}], **TWO_GROUPS}, "'c' is in no group"),
    ({"slices": [["a"]], "domains": [{"cpus": "3-1", "jobs": ["a"]}]}, "domains[0]"),
    ({"slices": [["a"], ["b"]]}, "--job 'a=TARGET'"),
    ({"jobs": [{"name": "a"}]}, "jobs[0]"),
    ({"jobs": [{"name": "a", "size": 64}]}, "no safe limit"),
    ({"jobs": [{"name": "a", "size": "1G", "min_size": 2 << 30}]}, "no safe limit"),
    ({"jobs": [{"name": "a", "size": "1G", "miss_rate": "few"}]}, "must be a number"),
    ({"jobs": [{"name": "a", "size": "1G"}], "size": 1 << 50}, "does not fit this host"),
    ({"jobs": [{"name": "a", "size": "1G"}], "unit": "objects"}, "objects"),
    ({"jobs": [{"name": "/a/../..", "size": "1G"}]}, "not a plain path"),
    ({"jobs": [{"name": "/", "size": "1G"}]}, "not a plain path"),
    ({"jobs": [{"name": "\x1b[2J", "size": "1G"}]}, "\\x1b[2J"),
    ({"slices": [[f"j{i}" for i in range(10001)]]}, "more than 10000"),
])
def test_bad_plans(tmp_path, plan, message):
    assert message in Applier(tmp_path).refusal(plan, "--dry-run")


@needs_root
def test_only_root_applies(tmp_path):
    program = os.open(shutil.which("mrcctl"), os.O_RDONLY)
    done = run(f"/proc/self/fd/{program}", "apply", "-", input=json.dumps(TWO_GROUPS), user=65534,
               pass_fds=[program], cwd="/", status=1)
    os.close(program)
    assert "only root" in done.stderr


@needs_root
def test_placement_restores_each_thread(tmp_path):
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        pytest.skip("placement needs two CPUs")
    job, applier = Job(3), Applier(tmp_path)
    os.sched_setaffinity(max(job.threads()), cpus[:1])
    before = {tid: os.sched_getaffinity(tid) for tid in job.threads()}
    plan = {"slices": [["a"]], "domains": [{"cpus": str(cpus[1]), "jobs": ["a"]}]}
    applier.apply(plan, "--once", "--job", f"a={job.pid}")
    late = job.spawn("thread")
    assert all(os.sched_getaffinity(tid) == {cpus[1]} for tid in job.threads())
    plan["domains"][0]["cpus"] = "8000"
    assert "on line" in applier.refusal(plan, "--once", "--job", f"a={job.pid}")
    applier.revert()
    assert {tid: os.sched_getaffinity(tid) for tid in job.threads()} == before | {late: set(cpus)}
    job.stop()


@needs_root
def test_the_supervisor_says_when_a_job_has_left_its_cpus(tmp_path):
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        pytest.skip("placement needs two CPUs")
    job, log = Job(1), tmp_path / "log"
    with log.open("w") as stream, subprocess.Popen(
            ["mrcctl", "apply", "--supervise", "--state-dir", tmp_path], stderr=stream) as supervisor:
        try:
            wait_for((tmp_path / "apply/supervisor.lock").exists)
            Applier(tmp_path).apply({"slices": [["a"]], "domains": [{"cpus": str(cpus[1]), "jobs": ["a"]}]},
                                    "--job", f"a={job.pid}")
            os.sched_setaffinity(job.pid, cpus[:1])
            wait_for(lambda: f"Job a runs on CPUs {cpus[0]}, not on {cpus[1]}" in log.read_text())
        finally:
            supervisor.terminate()
    job.stop()


@pytest.mark.parametrize("fields, swappiness, status, message", [
    ({"settled": True}, 60, 0, None),
    ({"settled": False}, 60, 0, "Warning: the curve of /db had not settled"),
    ({"growth": 10 * MIB}, 60, 0, "Warning: /db was growing by 10 MiB a second"),
    ({}, 0, 1, "it holds 311 MiB that the kernel can neither drop nor swap out, as swappiness is 0"),
])
def test_a_doubtful_limit_is_not_applied_silently(tmp_path, fields, swappiness, status, message):
    for name, text in {"proc/self/mountinfo": "1 1 0:1 / /cg rw - cgroup2 none rw",
                       "proc/meminfo": "SwapTotal: 999999 kB\nSwapFree: 999999 kB",
                       "proc/sys/vm/swappiness": swappiness, "cg/db/cgroup.events": "populated 1",
                       "cg/db/memory.high": "max", "cg/db/memory.current": 311 * MIB,
                       "cg/db/memory.stat": f"active_anon {311 * MIB}"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    done = Applier(tmp_path).apply({"jobs": [{"name": "/db", "size": "16M", **fields}]}, "--dry-run",
                                   status=status, env=os.environ | {"MRCD_HOST_ROOT": str(tmp_path)})
    said = " ".join((done.stdout + done.stderr).split())
    assert message in said if message else "Warning" not in said


def install_journal(state_dir, **fields):
    """A partition's journal as version 1 wrote it."""
    journal = json.loads((ROOT / "tests/fuzz/journal/partition.json").read_text())
    journal["boot_id"] = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    (state_dir / "apply").mkdir(mode=0o700, exist_ok=True)
    (state_dir / "apply/partition.json").write_text(json.dumps(journal | fields))


def test_a_stored_journal_reverts_unless_it_is_from_another_boot(tmp_path):
    with mounted("skylake", tmp_path) as tree:
        original, applier = tree.state(), Applier(tmp_path)
        (tree.root / "mrcd-0").mkdir()
        tree.write("schemata", "L3:0=7f0;1=7f0\n")
        applied = tree.state()
        install_journal(tmp_path, resctrl_root=str(tree.root), boot_id="earlier")
        applier.revert()
        assert tree.state() == applied and not applier.journals()
        install_journal(tmp_path, resctrl_root=str(tree.root))
        assert "not in /" in applier.revert("--resctrl-root", "/", status=1).stderr
        applier.revert("--resctrl-root", tree.root)
        assert tree.state() == original


@needs_root
@pytest.mark.parametrize("fields, message", [
    ({"version": 2}, "version"),
    ({"state": "odd"}, "unknown state"),
    ({"resctrl_root": ""}, "does not go with resctrl_root"),
    ({"original": {"group theirs": {"kind": "group", "name": "theirs", "value": "absent"}}},
     "bad group setting"),
])
def test_a_bad_journal_is_kept(tmp_path, fields, message):
    applier = Applier(tmp_path)
    install_journal(tmp_path, **fields)
    text = (tmp_path / "apply/partition.json").read_text()
    assert message in applier.revert(status=1).stderr
    assert message in applier.refusal(TWO_GROUPS)
    applier.revert("--force")
    assert (tmp_path / "apply/partition-unreadable").read_text() == text and not applier.journals()


@needs_root
def test_a_directory_that_others_can_write_is_not_trusted(tmp_path):
    install_journal(tmp_path)
    (tmp_path / "apply").chmod(0o777)
    assert "cannot be trusted" in Applier(tmp_path).revert(status=1).stderr


@pytest.mark.parametrize("plan, options, status, words", [
    ({}, "--follow 4G", 2, "512M:4G"), ({}, "--follow 4G:1G", 2, "512M:4G"),
    ({}, "--every 5s", 2, "--follow"), ({}, "--follow 1G:4G --every 1ms", 2, "1s to 1d"),
    ({}, "--follow b=1G:4G", 1, "no job named b"), ({}, "--follow 1G:4G", 1, "--job a=TARGET"),
    ({"size": 1 << 30}, "--follow 1G:4G", 1, "without --size"),
    ({"jobs": [{"name": name, "size": 1 << 30} for name in "ab"]}, "--follow b=1G:4G", 1,
     "--follow a=LEAST:MOST")])
def test_what_cannot_be_followed_is_refused(tmp_path, plan, options, status, words):
    plan = {"jobs": [{"name": "a", "size": 1 << 30}], **plan}
    assert words in Applier(tmp_path).apply(plan, "--dry-run", *options.split(), status=status).stderr
