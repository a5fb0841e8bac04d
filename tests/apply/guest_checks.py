# SPDX-License-Identifier: GPL-2.0
"""Runs inside a guest (see guest/test_apply.py), and prints each check's outcome as JSON.

It changes cgroups and installs units, so it refuses to run anywhere else.
"""
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

from applying import Applier, faults, mounted, wait_for, was_injected
from support import BUILD, MIB, ROOT, run, run_json

CGROUPS = Path("/sys/fs/cgroup")
UNITS = Path("/run/systemd/system")
CHECKS = {}


def check(function):
    CHECKS[function.__name__] = function
    return function


def systemctl(*words):
    return run("systemctl", *words).stdout.strip()


def show(unit, name):
    return systemctl("show", "--value", "-p", name, unit)


def read(cgroup, name):
    return (CGROUPS / cgroup.lstrip("/") / name).read_text().strip()


def set_for_now(stack, path, value):
    stack.callback(Path(path).write_text, Path(path).read_text())
    Path(path).write_text(value)


def paced(*options):
    return [BUILD / "tests/paced", "--seconds=900", *options]


def start_in_cgroup(stack, name, *command):
    """Starts a command in a cgroup that systemd knows nothing of."""
    directory = CGROUPS / "jobs" / name
    directory.mkdir(parents=True)
    (CGROUPS / "jobs/cgroup.subtree_control").write_text("+memory")
    stack.callback(directory.rmdir)
    process = stack.enter_context(subprocess.Popen(
        command, stdout=subprocess.PIPE,
        preexec_fn=lambda: (directory / "cgroup.procs").write_text("0")))
    stack.callback(process.kill)
    if command[0] != "sleep":
        process.stdout.readline()
    return process


def start_unit(stack, name, *command):
    run("systemd-run", "--quiet", f"--unit={name}", "--uid=nobody", "-pKillSignal=KILL", *command)
    stack.callback(run, "systemctl", "stop", name, status=None)
    return f"/system.slice/{name}.service"


def new_applier(stack, state_dir="/run/apply-test"):
    applier = Applier(Path(state_dir))
    stack.callback(applier.clean_up)
    return applier


def install_units():
    for program in ("mrcd", "mrcctl"):
        shutil.copy(BUILD / "bin" / program, "/usr/bin")
    for unit in (ROOT / "packaging/systemd").glob("mrcd*"):
        shutil.copy(unit, UNITS)
    systemctl("daemon-reload")


@check
def units_pass_verification(_stack):
    done = run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no",
               *(ROOT / "packaging/systemd").glob("mrcd*"))
    assert "mrcd" not in done.stdout + done.stderr, done.stderr


@check
def socket_starts_a_confined_daemon_that_can_measure(stack):
    stack.callback(systemctl, "stop", "mrcd.socket", "mrcd.service")
    stack.callback(systemctl, "stop", "mrcd-apply.service")
    start_unit(stack, "measured", shutil.copy(paced()[0], "/run"), "--seconds=900", "--size=8M")
    systemctl("start", "mrcd.socket")
    assert show("mrcd.service", "ActiveState") == "inactive"
    curve = run_json("mrcctl", "curve", "--unit=measured", "--source=procfs", "--duration=2s", "--json")
    assert curve["source"] == "procfs" and curve["points"]
    assert "switches" in curve, "eBPF does not work under the unit's confinement"
    assert int(show("mrcd.service", "WatchdogTimestampMonotonic")) > 0

    configure("ADVICE=memory --unit measured --source kmod --duration 2s", "APPLY_OPTIONS=--no-wait")
    systemctl("start", "mrcd-apply-refresh.service")
    assert show("measured", "MemoryHigh") != "infinity"


def configure(*lines):
    Path("/etc/mrcd").mkdir(exist_ok=True)
    Path("/etc/mrcd/apply.conf").write_text("\n".join(lines) + "\n")


def write_curve(name, rates):
    """A curve file for a unit, from pairs of MiB and misses a second."""
    points = [{"size": size * MIB, "miss_rate": rate, "miss_ratio": rate / rates[0][1], "error": 0}
              for size, rate in rates]
    Path(f"/run/{name}.new").write_text(json.dumps({
        "format": "mrc-curve", "version": 1, "name": name, "source": "ways", "unit": "bytes",
        "block": 64, "clock": "cpu_seconds", "elapsed": 10, "floor": points[0]["size"],
        "footprint": points[-1]["size"], "points": points, "target": {"unit": f"{name}.service"}}))
    os.rename(f"/run/{name}.new", f"/run/{name}.json")


@check
def timer_follows_the_workloads_and_stopping_reverts(stack):
    tree = stack.enter_context(mounted("skylake", Path("/dev/shm")))
    original = tree.state()
    cached, streaming = [(1, 2e6), (23, 2e6), (24, 1e3)], [(1, 2e7), (4096, 2e7)]
    groups = {name: start_unit(stack, name, "sleep", "900") for name in ("one", "two")}
    write_curve("one", cached)
    write_curve("two", streaming)
    # The units may write below /sys, where resctrl really is.
    root = "/sys/fs/pstore"
    run("mount", "--bind", tree.root, root)
    stack.callback(run, "umount", "--lazy", root)
    configure(f"ADVICE=partition --resctrl-root {root} --curve /run/one.json --curve /run/two.json",
              f"APPLY_OPTIONS=--resctrl-root {root} --min-gain 0.01")
    hasten = UNITS / "mrcd-apply.timer.d/soon.conf"
    hasten.parent.mkdir()
    hasten.write_text("[Timer]\nOnActiveSec=10ms\nOnUnitInactiveSec=1s\nAccuracySec=10ms\n")
    stack.callback(systemctl, "daemon-reload")
    stack.callback(hasten.unlink)
    systemctl("daemon-reload")

    def ways_of(name):
        thread = int(read(groups[name], "cgroup.threads"))
        return sum(tree.schemata(group)["L3"][0].bit_count() for group in tree.groups()
                   if thread in tree.tasks(group))

    stack.callback(systemctl, "stop", "mrcd-apply.service", "mrcd.socket", "mrcd.service")
    systemctl("start", "mrcd-apply.timer")
    wait_for(lambda: ways_of("one") >= 8 > ways_of("two") > 0)
    write_curve("one", streaming)
    write_curve("two", cached)
    wait_for(lambda: ways_of("two") >= 8 > ways_of("one") > 0)
    systemctl("stop", "mrcd-apply.timer", "mrcd-apply-refresh.service")
    systemctl("restart", "two")
    wait_for(lambda: ways_of("two") >= 8)
    assert int(show("mrcd-apply.service", "WatchdogTimestampMonotonic")) > 0
    systemctl("start", "mrcd-apply.timer")
    systemctl("stop", "mrcd-apply.service")
    assert tree.state() == original
    assert show("mrcd-apply.timer", "ActiveState") == "inactive"


def limits(**sizes):
    return {"jobs": [{"name": name, "target": target, "size": size, "miss_rate": 0}
                     for name, (target, size) in sizes.items()]}


@check
def limits_go_down_in_steps_and_come_back(stack):
    applier = new_applier(stack)
    job = start_in_cgroup(stack, "idle", *paced("--size=48M", "--rate=1"))
    unit = start_unit(stack, "limited", "-pMemoryHigh=1G", "sleep", "900")
    plan = limits(idle=({"pid": job.pid}, 20 * MIB), unit=({"cgroup": unit}, 16 * MIB))
    applier.apply(plan, "--no-wait")
    seen = set()
    wait_for(lambda: seen.add(int(read("jobs/idle", "memory.high"))) or 20 * MIB in seen)
    assert len(seen) > 1 and int(read("jobs/idle", "memory.current")) < 30 * MIB
    assert show("limited", "MemoryHigh") == read(unit, "memory.high") == str(16 * MIB)
    assert applier.report(plan)["changes"] == []
    applier.revert()
    assert read("jobs/idle", "memory.high") == "max" and read(unit, "memory.high") == str(1 << 30)

    (CGROUPS / "jobs/idle/memory.swap.max").write_text("0")
    assert "Add swap" in applier.refusal(limits(idle=({"cgroup": "/jobs/idle"}, 2 * MIB)))
    assert "none of its own" in applier.refusal(limits(me=({"pid": os.getpid()}, 1 << 30)))


@check
def a_followed_limit_keeps_to_its_bounds_until_it_is_reverted(stack):
    applier = new_applier(stack)
    stack.callback(systemctl, "stop", "mrcd.socket", "mrcd.service")
    start_in_cgroup(stack, "followed", *paced("--size=8M"))
    Path("/run/plan.json").write_text(json.dumps(limits(job=({"cgroup": "/jobs/followed"}, 4 * MIB))))
    follow = ["mrcctl", "apply", "--state-dir", applier.state_dir, "--every=1s", "/run/plan.json"]
    systemctl("start", "mrcd.socket")
    assert "mrcctl watch" in run(*follow, "--follow=40M:80M", status=1).stderr
    run("mrcctl", "watch", "--cgroup", "/jobs/followed")
    stack.callback(run, "mrcctl", "forget", "--cgroup", "/jobs/followed")
    wait_for(lambda: "40 MiB" in run(*follow, "--follow=40M:80M", "--dry-run", status=None).stdout)
    process = stack.enter_context(subprocess.Popen([*follow, "--follow=1G:2G", "--follow=job=40M:80M"],
                                                   stdout=subprocess.DEVNULL))
    stack.callback(process.kill)
    wait_for(lambda: read("jobs/followed", "memory.high") == str(40 * MIB))
    applier.revert()
    assert process.wait(60) == 0 and read("jobs/followed", "memory.high") == "max"


@check
def a_limit_that_hurts_is_lifted(stack):
    applier = new_applier(stack)
    start_in_cgroup(stack, "busy", *paced("--size=24M", "--rate=20000"))
    [job] = applier.report(limits(busy=({"cgroup": "/jobs/busy"}, 4 * MIB)))["limits"]
    assert job["state"] == "backed-off" and job["limit"] > 4 * MIB, job
    wait_for(lambda: int(read("jobs/busy", "memory.high")) >= 23 * MIB)
    assert applier.report(limits(busy=({"cgroup": "/jobs/busy"}, 4 * MIB)))["changes"] == []


@check
def what_a_limit_rests_on_is_checked_again(stack):
    """`make bench-guard` has more such cases, and measures the stalls."""
    applier = new_applier(stack)
    start_in_cgroup(stack, "swapped", *paced("--size=32M", "--rate=1"))
    unit = start_unit(stack, "changed", "sleep", "900")
    plan = limits(swapped=({"cgroup": "/jobs/swapped"}, 20 * MIB), unit=({"cgroup": unit}, 16 * MIB))

    def states():
        return [job["state"] for job in json.loads(applier.revert("--dry-run", "--json").stdout)["limits"]]

    applier.apply(plan)
    assert states() == ["settled", "settled"]
    set_for_now(stack, "/proc/sys/vm/swappiness", "0")
    (CGROUPS / unit[1:] / "memory.high").write_text("max")
    wait_for(lambda: states() == ["backed-off", "overridden"])
    assert read("jobs/swapped", "memory.high") == read(unit, "memory.high") == "max"
    assert "swappiness is 0" in applier.apply(plan, "--min-gain=5%", "--no-wait").stdout
    assert read(unit, "memory.high") == str(16 * MIB)
    applier.revert()
    assert "swappiness is 0" in applier.refusal(plan)


def frozen(*cgroups):
    return tuple(read(cgroup, "cgroup.freeze") == "1" for cgroup in cgroups)


@check
def slices_take_turns_and_nothing_stays_frozen(stack):
    applier = new_applier(stack, "/var/lib/mrcd")
    jobs = [start_in_cgroup(stack, name, "sleep", "900") for name in "ab"]
    names = ["/jobs/a", "/jobs/b", start_unit(stack, "batch", "sleep", "900")]
    plan = {"slices": [[names[0], names[2]], [names[1]]], "quantum": 0.2}
    applier.apply(plan)
    for turn in [(False, True, False), (True, False, True)] * 2:
        wait_for(lambda: frozen(*names) == turn)
    assert applier.report(plan)["changes"] == []
    os.kill(applier.supervisors()[1], signal.SIGKILL)
    wait_for(lambda: not applier.journals() and not applier.supervisors())
    assert not any(frozen(*names))

    # With both processes killed at once, and the backstop too, systemd starts that again.
    applier.apply(plan | {"quantum": 600})
    wait_for(lambda: frozen(*names) == (False, True, False))
    applier.apply({"slices": [[names[1]], [names[0]], [names[2]]], "quantum": 600})
    wait_for(lambda: frozen(*names) == (False, True, True))  # a job that was running goes on
    pair = applier.supervisors()
    for sign in (signal.SIGSTOP, signal.SIGKILL):
        for pid in reversed(pair):
            os.kill(pid, sign)
        if sign == signal.SIGSTOP:
            systemctl("kill", "--signal=KILL", "mrcd-apply-backstop-*")
    wait_for(lambda: not applier.journals())
    assert not any(frozen(*names))
    wait_for(lambda: not systemctl("list-units", "--all", "--no-legend", "mrcd-apply-backstop-*"))

    # A slice whose jobs have ended is cut short.
    applier.apply({"slices": [[names[0]], [names[1]]], "quantum": 600})
    wait_for(lambda: frozen(names[1])[0])
    jobs[0].kill()
    wait_for(lambda: not frozen(names[1])[0])
    own = Path("/proc/self/cgroup").read_text().strip()[3:]
    assert "must not be frozen" in applier.refusal({"slices": [[own], [names[1]]], "quantum": 1})


@check
def killing_the_service_thaws(stack):
    applier = new_applier(stack, "/var/lib/mrcd")
    names = [start_unit(stack, name, "sleep", "900") for name in ("first", "second")]
    stack.callback(systemctl, "stop", "mrcd-apply.service")
    systemctl("start", "mrcd-apply.service")
    applier.apply({"slices": [["first.service"], ["second.service"]], "quantum": 600,
                   "domains": [{"cpus": "1", "jobs": ["first.service"]}]})
    applier.apply(limits(second=({"unit": "second"}, 32 * MIB)))
    assert frozen(*names) == (False, True) and not applier.supervisors()
    assert read(names[0], "cpuset.cpus.effective") == "1"
    pid = read(names[0], "cgroup.procs")
    systemctl("kill", "--signal=KILL", "--kill-whom=main", "mrcd-apply.service")
    wait_for(lambda: not applier.journals())
    assert not any(frozen(*names)) and read(names[1], "memory.high") == "max"
    assert show("first", "AllowedCPUs") == "" and os.sched_getaffinity(int(pid)) == {0, 1}


@check
def cpus_that_a_slice_withholds_are_reported(stack):
    applier = new_applier(stack)
    start_unit(stack, "hemmed", "--slice=narrow.slice", "sleep", "900")
    systemctl("set-property", "--runtime", "narrow.slice", "AllowedCPUs=0")
    done = applier.apply({"slices": [["hemmed.service"]],
                          "domains": [{"cpus": "1", "jobs": ["hemmed.service"]}]})
    assert "runs on CPUs 0, not on 1" in done.stdout


def spoil_every_write(applier, plan, state):
    old, count = state(), 0
    applier.apply(plan, "--no-wait")
    new = state()
    assert new != old
    for kind in ("fail", "kill"):
        for env in faults(kind):
            if applier.journals():
                applier.revert()
            assert state() == old
            if not was_injected(applier.apply(plan, "--no-wait", env=env, status=None)):
                break
            count += 1
            wait_for(lambda: all('"applied"' in text for text in journal_texts(applier)))
            assert state() in ((old,) if kind == "fail" else (old, new))
    applier.revert()
    assert count >= 20, count
    print("faults injected:", count, file=sys.stderr)


def journal_texts(applier):
    for name in applier.journals():
        try:
            yield (applier.state_dir / "apply" / name).read_text()
        except FileNotFoundError:
            continue


@check
def a_fault_at_every_write(stack):
    applier = new_applier(stack)
    job = start_in_cgroup(stack, "plain", "sleep", "900")
    unit = start_unit(stack, "managed", "sleep", "900")
    unit_pid = int(read(unit, "cgroup.procs"))
    spoil_every_write(applier, limits(a=({"cgroup": "/jobs/plain"}, 32 * MIB),
                                      b=({"unit": "managed"}, 64 * MIB)),
                      lambda: (read("jobs/plain", "memory.high"), read(unit, "memory.high")))
    names = ["managed.service", "/jobs/plain"]
    spoil_every_write(applier, {"slices": [names], "domains": [{"cpus": "1", "jobs": names}]},
                      lambda: (os.sched_getaffinity(job.pid), os.sched_getaffinity(unit_pid)))


def main():
    assert Path("/run/vm").is_dir(), "this is for the guest of tests/vm/run"
    install_units()
    outcomes = {}
    for name in sys.argv[1:] or CHECKS:
        start = time.monotonic()
        try:
            with ExitStack() as stack:
                CHECKS[name](stack)
            outcomes[name] = "ok"
        except Exception:
            outcomes[name] = traceback.format_exc() + run("journalctl", "-n30", status=None).stdout
        print(f"{name}: {time.monotonic() - start:.1f} s", file=sys.stderr)
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main()
