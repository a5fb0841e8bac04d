# SPDX-License-Identifier: GPL-2.0
"""Partitions, applied to the model of resctrl."""
import fcntl
import itertools
import json
import os
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from applying import Applier, Job, faults, mounted, partition, wait_for, was_injected
from daemon import serving
from support import MIB, run


@pytest.fixture
def host(tmp_path):
    """host(machine) gives a tree and an applier for it."""
    with ExitStack() as stack:
        def make(machine):
            tree = stack.enter_context(mounted(machine, tmp_path))
            applier = Applier(tmp_path / "state", "--resctrl-root", tree.root)
            stack.callback(applier.clean_up)
            return tree, applier
        yield make


@pytest.fixture
def jobs():
    started = Job(3), Job(2), Job(1)
    yield started
    for job in started:
        job.stop()


@pytest.mark.parametrize("machine, lines, domains, low, high", [
    ("intel", ["L3"], range(4), 0x0000f, 0xffff0),
    ("intel-cdp", ["L3CODE", "L3DATA"], range(4), 0x0000f, 0xffff0),
    ("intel-l2", ["L2"], range(2), 0x03, 0xfc),
    ("amd", ["L3"], range(0, 16, 2), 0x0005, 0xfff0),
    ("intel-mbps", ["L3"], range(2), 0x0007, 0x7ff8),
    ("skylake", ["L3"], range(2), 0x001, 0x7fe),
    ("haswell", ["L3"], [0], 0x00003, 0xffffc),
    ("many-l2", ["L2CODE", "L2DATA"], range(384), 0x000f, 0xfff0),
])
def test_apply_again_and_revert(host, jobs, machine, lines, domains, low, high):
    tree, applier = host(machine)
    a, b, c = jobs
    before = tree.state()
    plan = partition(({"a": a, "c": c}, high), ({"b": b}, low), default_mask=f"{low:x}")

    def masks(mask):
        return before["."] | {line: dict.fromkeys(domains, mask) for line in lines}

    preview = applier.report(plan, "--dry-run")
    assert not tree.changes() and not applier.state_dir.exists() and not preview["changed"]
    assert applier.report(plan)["changes"] == preview["changes"]
    assert tree.state() == {".": masks(low), "mrcd-0": (masks(high), a.threads() | c.threads()),
                            "mrcd-1": (masks(low), b.threads())}
    log = tree.changes()
    assert all(line.split()[2] == "0" and "MB" not in line for line in log)
    for group in ("mrcd-0", "mrcd-1"):
        paths = [line.split()[1] for line in log]
        assert paths.index(f"/{group}/schemata") < paths.index(f"/{group}/tasks")

    journal = applier.state_dir / "apply/partition.json"
    inode = journal.stat().st_ino
    assert applier.report(plan)["changes"] == []
    assert tree.changes() == log and journal.stat().st_ino == inode
    applier.revert()
    assert tree.state() == before and not applier.journals()
    assert "Nothing to change" in applier.revert().stdout


def test_l2_of_a_host_that_has_both(host, jobs):
    tree, applier = host("intel-mbps")
    applier.apply(partition(({"a": jobs[0]}, 0xff), cache={"name": "L2", "size": 2 * MIB, "ways": 16}))
    assert tree.schemata("mrcd-0")["L2"] == dict.fromkeys([*range(12), *range(64, 76)], 0xff)
    assert tree.schemata("mrcd-0")["L3"] == tree.schemata()["L3"] == {0: 0x7fff, 1: 0x7fff}
    assert "partition of the L2 is in force" in applier.refusal(partition(({"a": jobs[0]}, 0xff)))


@pytest.mark.parametrize("masks, root", [((0x00f, 0x0f0), 0x700), ((0x007, 0x7f8), 0x7f8)])
def test_root_gets_spare_ways_or_joins_the_widest_group(host, jobs, masks, root):
    tree, applier = host("skylake")
    applier.apply(partition(({"a": jobs[0]}, masks[0]), ({"b": jobs[1]}, masks[1])))
    assert tree.schemata()["L3"] == {0: root, 1: root}


@pytest.mark.parametrize("machine, masks, fields, message", [
    ("skylake", [0x5], {}, "has a hole"),
    ("skylake", [0xfff], {}, "beyond the cache's last way"),
    ("haswell", [0x1], {}, "fewer adjacent bits"),
    ("amd", [0], {}, "with a bit set"),
    ("intel-l2", [1, 2, 4, 8], {}, "needs 4 groups"),
    ("intel-mbps", [1] * 8, {}, "has room for 7"),
    ("skylake", [1], {"cache": {"size": 33 * MIB, "ways": 12}}, "does not fit this host"),
    ("snc", [1], {"cache": {"size": 60 * MIB, "ways": 15}}, "has 30 MiB in 15"),
    ("skylake", [1], {"cache": {"name": "L2"}}, "cannot divide an L2"),
    ("skylake", [1], {"page_resolution": True}, "--force"),
    ("skylake", [1], {"block": 4096}, "--force"),
])
def test_plans_that_do_not_fit(host, machine, masks, fields, message):
    tree, applier = host(machine)
    plan = {"groups": [{"jobs": [f"j{i}"], "mask": f"{mask:x}"} for i, mask in enumerate(masks)]}
    assert message in applier.refusal(plan | fields)
    assert message in applier.refusal(plan | fields, "--dry-run")
    assert not tree.changes() and not applier.journals()


def test_force_accepts_page_curves(host, jobs):
    tree, applier = host("skylake")
    applier.apply(partition(({"a": jobs[0]}, 1), page_resolution=True), "--force")
    assert tree.groups() == ["mrcd-0"]


def test_jobs_that_are_gone_or_overlap(host, jobs):
    tree, applier = host("skylake")
    a, b, _ = jobs
    b.stop()
    assert "is gone" in applier.refusal(partition(({"a": a}, 1), ({"b": b}, 2)))
    assert "is gone" in applier.refusal(partition(({"a": {"pid": a.pid, "start_time": 1}}, 1)))
    assert "the same" in applier.refusal(partition(({"a": a}, 1), ({"again": a}, 2)))
    assert not tree.changes()


def test_jobs_known_only_by_name(host, jobs):
    tree, applier = host("skylake")
    plan = {"groups": [{"jobs": ["a"], "mask": "f"}, {"jobs": ["b"], "mask": "7f0"}]}
    assert "--job 'b=TARGET'" in applier.apply(plan, "--job", f"a={jobs[0].pid}").stdout
    assert tree.tasks("mrcd-0") == jobs[0].threads() and tree.schemata()["L3"][0] == 0x7ff
    applier.apply(plan, "--job", f"a={jobs[0].pid}", "--job", f"b={jobs[1].pid}")
    assert tree.tasks("mrcd-1") == jobs[1].threads() and tree.schemata()["L3"][0] == 0x7f0


def test_groups_of_others_are_left_alone(host, jobs):
    tree, applier = host("intel")
    a, b, c = jobs
    tree.write("schemata", "L3:0=fff00;1=fff00;2=ff000;3=fff00\n")
    for name, mode, masks in (("locked", "pseudo-locksetup", "L3:2=3\n"),
                              ("setup", "pseudo-locksetup", None),
                              ("sole", None, "L3:0=c;1=c;2=c;3=c\n")):
        (tree.root / name).mkdir()
        if mode:
            tree.write(f"{name}/mode", f"{mode}\n")
        if masks:
            tree.write(f"{name}/schemata", masks)
    tree.write("sole/mode", "exclusive\n")
    tree.write("sole/tasks", f"{max(b.threads())}\n")
    (tree.root / "mon_groups/watched").mkdir()
    tree.write("mon_groups/watched/tasks", f"{c.pid}\n")
    before, earlier = tree.state(), len(tree.changes())

    # Of 8 CLOSIDs the root has one, and a group gives its own back once it is pseudo-locked.
    doctor = run("mrcctl", "doctor", "--json", "--resctrl-root", tree.root).stdout
    assert json.loads(doctor)["resctrl"]["free_groups"] == 5
    assert "exclusive or pseudo-locked" in applier.refusal(partition(({"a": a}, 0x18)))
    assert "exclusive or pseudo-locked" in applier.refusal(partition(({"a": a}, 0x2)))
    assert "belongs to someone else" in applier.refusal(partition(({"b": b}, 0xf0)))
    assert "belongs to someone else" in applier.refusal(partition(({"c": c}, 0xf0)))
    assert "Devices also fill ways c0000" in applier.apply(partition(({"a": a}, 0xf0000))).stdout
    assert tree.schemata()["L3"] == dict.fromkeys(range(4), 0x0fff0)
    applier.revert()
    assert tree.state() == before
    assert {line.split()[1].split("/")[1] for line in tree.changes()[earlier:]} <= \
        {"mrcd-0", "schemata", "tasks"}


def test_a_mask_that_reads_back_differently_is_rolled_back(host, jobs):
    tree, applier = host("haswell")
    before = tree.state()
    message = applier.refusal(partition(({"a": jobs[0]}, 0x60000)))
    assert "reads back as 'L3:0=e0000'" in message and "rolled back" in message
    assert tree.state() == before and not applier.journals()


def test_new_threads_are_gathered_and_children_follow(host, jobs):
    tree, applier = host("skylake")
    a, b, _ = jobs
    applier.apply(partition(({"a": a}, 0xf), ({"b": b}, 0xf0)))
    late = a.spawn("thread")
    wait_for(lambda: late in tree.tasks("mrcd-0"))
    heir, elder = a.spawn("child"), a.spawn("child")
    tree.write("mrcd-0/tasks", f"{heir}\n")  # as the kernel does at fork
    applier.apply(partition(({"b": b}, 0xf), ({"a": a}, 0xf0)))
    assert tree.tasks("mrcd-1") == a.threads() | {heir}
    applier.apply(partition(({"a": {"pid": a.pid, "children": True}}, 0xf)))
    assert tree.tasks("mrcd-0") == a.threads() | {heir, elder} and tree.groups() == ["mrcd-0"]


@pytest.mark.parametrize("remove", [False, True])
def test_a_partition_that_another_program_spoils_is_reverted(host, jobs, remove):
    tree, applier = host("skylake")
    before = tree.state()
    applier.apply(partition(({"a": jobs[0]}, 0xf), ({"b": jobs[1]}, 0xf0)))
    if remove:
        (tree.root / "mrcd-1").rmdir()
    else:
        tree.write("mrcd-1/schemata", "L3:0=1\n")
    wait_for(lambda: not applier.journals())
    assert tree.state() == before


def test_domains_that_come_and_go(host, jobs):
    tree, applier = host("amd")
    plan = partition(({"a": jobs[0]}, 0xf))
    before = tree.state()
    tree.write(".hotplug", "L3 4\n")
    applier.apply(plan)
    tree.write(".hotplug", "L3 4\n")
    applier.apply(plan)
    assert tree.schemata("mrcd-0")["L3"][4] == 0xf and tree.schemata()["L3"][4] == 0xfff0
    tree.write(".hotplug", "L3 6\n")
    applier.revert()
    tree.write(".hotplug", "L3 6\n")
    assert tree.state() == before


def test_the_lock_is_honoured(host, jobs):
    tree, applier = host("skylake")
    fd = os.open(tree.root, os.O_RDONLY)
    fcntl.flock(fd, fcntl.LOCK_SH)
    plan = applier.state_dir.with_name("plan.json")
    plan.write_text(json.dumps(partition(({"a": jobs[0]}, 0xf))))
    with subprocess.Popen(["mrcctl", "apply", "--state-dir", applier.state_dir, "--resctrl-root",
                           tree.root, plan], stdout=subprocess.DEVNULL) as waiting:
        wait_for(applier.supervisors)
        time.sleep(0.3)
        assert not tree.changes()
        os.close(fd)
    assert waiting.returncode == 0 and tree.groups() == ["mrcd-0"]


def transitions(jobs):
    a, b, c = jobs
    two = partition(({"a": a}, 0xff), ({"b": b}, 0xff00))
    three = partition(({"b": b}, 0x3), ({"c": c}, 0x3c), ({"a": a}, 0xfffc0))
    undivided = partition(({"a": a, "b": b}, 0xfffff), worthwhile=False)
    return {"first": (None, two), "grow": (two, three), "shrink": (three, two),
            "remove": (two, undivided)}


@pytest.mark.parametrize("case, kind", [
    *itertools.product(["first", "grow", "shrink", "remove"], ["fail", "kill"]), ("shrink", "broken")])
def test_a_fault_at_every_write_of_apply(host, jobs, case, kind):
    tree, applier = host("intel-cdp")
    old_plan, new_plan = transitions(jobs)[case]
    original = tree.state()
    applier.apply(new_plan, "--once")
    new = tree.state()

    def start_over():
        applier.revert()
        assert tree.state() == original and not applier.journals()
        if old_plan:
            applier.apply(old_plan, "--once")
        return tree.state()

    old = start_over()
    for count, env in enumerate(faults(kind)):
        done = applier.apply(new_plan, "--once", env=env, status=None)
        if not was_injected(done):
            break
        assert done.returncode == (-signal.SIGKILL if kind == "kill" else 1)
        if kind == "fail":
            assert tree.state() == old
        applier.recover()
        state = tree.state()
        assert state in (old, new)
        # The journal must agree with the host, whichever it is.
        if in_force := new_plan if state == new else old_plan:
            assert applier.report(in_force, "--once")["changes"] == []
        else:
            assert not applier.journals()
        if state == new:
            start_over()
    assert tree.state() == new and count >= 12
    start_over()


@pytest.mark.parametrize("kind", ["fail", "kill"])
def test_a_fault_at_every_write_of_revert(host, jobs, kind):
    tree, applier = host("intel-cdp")
    original = tree.state()
    for count, env in enumerate(faults(kind)):
        applier.apply(transitions(jobs)["first"][1], "--once")
        applied = tree.state()
        if not was_injected(applier.revert(env=env, status=None)):
            break
        applier.recover()
        assert tree.state() in (applied, original)
        applier.revert()
        assert tree.state() == original and not applier.journals()
    assert count >= 12


def test_the_supervisor_rolls_back_for_a_killed_applier(host, jobs):
    tree, applier = host("intel-cdp")
    original = tree.state()
    env = next(faults("kill")) | {"FAULT_AT": "14"}
    applier.apply(transitions(jobs)["first"][1], env=env, status=-signal.SIGKILL)
    wait_for(lambda: not applier.journals())
    assert tree.changes() and tree.state() == original


@pytest.mark.parametrize("which, sign", [(0, signal.SIGKILL), (1, signal.SIGKILL), (0, signal.SIGTERM)])
def test_a_plan_does_not_outlive_its_supervisor(host, jobs, which, sign):
    tree, applier = host("skylake")
    original = tree.state()
    applier.apply(partition(({"a": jobs[0]}, 0xf)))
    wait_for(lambda: len(applier.supervisors()) == 2)
    os.kill(applier.supervisors()[which], sign)
    wait_for(lambda: not applier.journals())
    assert tree.state() == original


@pytest.mark.parametrize("watcher", ["daemon", "backstop"])
def test_a_supervisor_that_is_killed_whole(host, jobs, tmp_path, watcher):
    tree, applier = host("skylake")
    original = tree.state()
    applier.apply(partition(({"a": jobs[0]}, 0xf)))
    wait_for(lambda: len(applier.supervisors()) == 2)
    with ExitStack() as stack:
        if watcher == "daemon":
            stack.enter_context(serving(tmp_path)).monitors()
        else:
            backstop = stack.enter_context(subprocess.Popen(
                ["mrcctl", "revert", "--backstop", "--state-dir", applier.state_dir]))
            stack.callback(backstop.kill)
            wait_for((applier.state_dir / "apply/backstop.lock").exists)
        assert tree.state() != original
        # With the lock held here, the second cannot revert before it too is killed.
        lock = os.open(applier.state_dir / "apply", os.O_RDONLY)
        fcntl.flock(lock, fcntl.LOCK_EX)
        for pid in applier.supervisors():
            os.kill(pid, signal.SIGKILL)
        wait_for(lambda: not applier.supervisors())
        os.close(lock)
        wait_for(lambda: not applier.journals())
        assert watcher == "daemon" or backstop.wait(60) == 0
    assert tree.state() == original


def test_appliers_at_once(host, jobs):
    tree, applier = host("intel-cdp")
    original, states, commands = tree.state(), [], []
    for number, plan in enumerate(transitions(jobs)["grow"]):
        applier.apply(plan, "--once")
        states.append(tree.state())
        path = applier.state_dir / f"{number}.json"
        path.write_text(json.dumps(plan))
        commands.append(["mrcctl", "apply", "--resctrl-root", tree.root, path, "--state-dir"])
    applier.revert()
    for _ in range(5):
        rivals = [subprocess.Popen([*command, applier.state_dir], stdout=subprocess.DEVNULL)
                  for command in commands * 3]
        assert [rival.wait() for rival in rivals] == [0] * 6 and tree.state() in states
        applier.revert()
        assert tree.state() == original

    # With a journal each, the second must not take the first one's partition for the original.
    appliers = [applier, Applier(applier.state_dir / "second")]
    rivals = [subprocess.Popen([*command, each.state_dir, "--once"], stdout=subprocess.DEVNULL,
                               stderr=subprocess.DEVNULL) for command, each in zip(commands, appliers)]
    outcomes = [rival.wait() for rival in rivals]
    assert sorted(outcomes) == [0, 1] and tree.state() == states[outcomes.index(0)]
    for each in appliers:
        each.revert()
    assert tree.state() == original


def linear_curve(rate, size):
    return {"format": "mrc-curve", "version": 1, "name": "job", "source": "trace", "unit": "bytes",
            "block": 64, "clock": "cpu_seconds", "elapsed": 10, "floor": 65536, "footprint": size,
            "points": [{"size": 65536, "miss_rate": rate, "miss_ratio": 1, "error": 0},
                       {"size": size, "miss_rate": 0, "miss_ratio": 0, "error": 0}]}


def test_small_gains_do_not_cause_flapping(host, jobs):
    tree, applier = host("skylake")

    def plan(ways_of_a, rates, gain=0.2):
        mask = (1 << ways_of_a) - 1
        result = partition(({"a": jobs[0]}, mask), ({"b": jobs[1]}, 0x7ff ^ mask), gain=gain)
        for job, rate in zip(result["jobs"], rates):
            job["curve"] = linear_curve(rate, 33 * MIB)
        return result

    def changes(*arguments):
        return applier.report(plan(*arguments), "--min-gain", "5%")["changed"]

    assert not changes(6, (1e6, 1e6), 0.04) and not tree.groups()
    assert changes(6, (1e6, 1e6))
    # On straight curves of nearly one slope, where the ways go hardly matters.
    assert not changes(5, (1e6, 1.02e6)) and not changes(7, (1.02e6, 1e6))
    assert tree.schemata("mrcd-0")["L3"][0] == 0x3f
    # Now b misses ten times as much: (5 + 60) / 11 becomes (9 + 20) / 11.
    assert changes(2, (1e6, 1e7)) and tree.schemata("mrcd-0")["L3"][0] == 0x3


def test_a_revert_that_fails_keeps_the_journal(host, jobs):
    tree, applier = host("skylake")
    applier.apply(partition(({"a": jobs[0]}, 0xf0), default_mask="f0"), "--once")
    (tree.root / "sole").mkdir()
    tree.write("sole/schemata", "L3:0=1;1=1\n")
    tree.write("sole/mode", "exclusive\n")
    assert "Overlaps with exclusive group" in applier.revert(status=1).stderr
    assert applier.journals() and tree.groups() == ["sole"]
    (tree.root / "sole").rmdir()
    applier.revert()
    assert tree.schemata()["L3"] == {0: 0x7ff, 1: 0x7ff}


def test_revert_after_an_unmount(tmp_path, jobs):
    with mounted("skylake", tmp_path) as tree:
        applier = Applier(tmp_path / "state", "--resctrl-root", tree.root)
        applier.apply(partition(({"a": jobs[0]}, 0xf)), "--once")
    assert "no longer mounted" in applier.revert().stdout and not applier.journals()


def test_self_test_tries_two_masks_and_restores_the_tree(host):
    tree, applier = host("intel-l2")
    original = tree.state()
    done = run("mrcctl", "apply", "--self-test", "--json", "--state-dir", applier.state_dir,
               "--resctrl-root", tree.root, status=None)
    result = json.loads(done.stdout)
    assert result["size"] == MIB // 2 and done.returncode == (not result["effective"])
    assert [line.split()[-1] for line in tree.changes() if "probe-0/schemata" in line] == \
        ["L2:0=1;1=1", "L2:0=ff;1=ff"]
    assert tree.state() == original and not applier.journals()
