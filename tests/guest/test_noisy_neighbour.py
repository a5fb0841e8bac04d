# SPDX-License-Identifier: GPL-2.0
"""The live part of the guide to noisy neighbours, with 24 MiB for its 6 GiB and a model of resctrl."""
import json

import guides
from support import BUILD, MIB, ROOT, run

PRELUDE = f"""
set -e
cd "$1"
loop() {{
    systemd-run -q --unit "$1" {BUILD}/tests/paced --pattern cyclic --size "$2" --rate 40000 --seconds 900
    until journalctl -q -u "$1" | grep -q ready; do sleep 0.3; done
}}
systemd-run -q --unit mrcd -p Type=notify {BUILD}/bin/mrcd
loop db 16M
loop backup 64M
mkdir /run/resctrl
{BUILD}/tests/resctrl-model --machine skylake /run/resctrl >/dev/null &
trap "kill $!" EXIT
mrcctl() {{
    echo "== $*"
    case "$*" in
    *partition*) command mrcctl "$@" --resctrl-root /run/resctrl ;;
    *) command mrcctl "$@" ;;
    esac
    case "$*" in *-o\\ plan.json) jq -c . plan.json >>plans ;; esac
    systemctl show -P MemoryHigh backup >>limits
}}
sleep() {{
    until command mrcctl list --json | jq -e '[.monitors[].need // 0] | min > 14e6 and max > 56e6' >/dev/null
    do command sleep 1; done
}}
"""


def test_the_guide_fences_a_neighbour(tmp_path):
    """At equal rates each loop holds 12 MiB, so db misses only because of backup."""
    watch, memory, *other_plans, fence = guides.steps("docs/guide/noisy-neighbour.md", "On a live host")
    script = guides.script([watch, *other_plans, memory, fence]).replace(" 6G", " 24M")
    shown = run(ROOT / "tests/vm/run", "--share", tmp_path, "--systemd", "--swap", "512M", "--", "env",
                "-u", "MRCD_SOCKET", "sh", "-c", PRELUDE + script, "sh", tmp_path, timeout=700).stdout
    assert "backup.service costs the others most" in " ".join(shown.split())
    plans = [json.loads(line) for line in (tmp_path / "plans").read_text().splitlines()]
    assert [plan["kind"] for plan in plans] == ["partition", "schedule", "schedule", "memory"]
    assert {job["name"]: job["size"] for job in plans[-1]["jobs"]}["db.service"] > 14 * MIB
    *_, dry_run, applied, reverted = (tmp_path / "limits").read_text().split()
    assert dry_run == reverted == "infinity" != applied
