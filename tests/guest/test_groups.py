# SPDX-License-Identifier: GPL-2.0
"""Control groups and units as targets, mrcd.conf's patterns, and the guide to sizing a service."""
import json

import pytest

import guides
from support import BUILD, MIB, ROOT, run

PRELUDE = f"""
set -e
out=$1
cd "$out"
loop() {{ exec {BUILD}/tests/paced --pattern cyclic --size "$1" --rate ${{rate:-20000}} --seconds 900; }}
until_true() {{ until eval "$1"; do sleep 0.3; done; }}
"""

GROUPS = """
export MRCD_NO_BPF=1
group=/sys/fs/cgroup/pool
mkdir -p $group/a/inner $group/b $group/skipped
start() { (echo 0 >"$1/cgroup.procs"; loop "$2") >"ready.$2" & until_true "[ -s ready.$2 ]"; }
start $group/a 8M
start $group/a/inner 16M
mover=$!
for source in kmod procfs; do
    mrcctl curve --cgroup /pool/a --source $source --budget 5% --duration 4s -o $source.json >/dev/null
done

echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir /sys/fs/cgroup/tight
echo 12M >/sys/fs/cgroup/tight/memory.max
start /sys/fs/cgroup/tight 24M
for source in kmod procfs; do
    mrcctl curve --pid $! --source $source --budget 5% --duration 4s -o tight-$source.json >/dev/null
    mrcctl curve --cgroup /tight --source $source --budget 5% --duration 4s -o tight-group-$source.json >/dev/null
done
kill $!

rate=1000 start $group/skipped 32M
for source in kmod procfs; do
    mrcctl curve --pid $! --source $source --budget 5% --duration 3s -o slow-$source.json >/dev/null
done
kill $!

printf '[watch]\\ncgroups = /pool/*\\nexclude = skipped\\n' >conf
mrcd --config conf --state-dir /tmp/state 2>log &
daemon=$!
processes() { mrcctl list --json 2>/dev/null | jq -c '[.monitors[] | [.name, .processes]] | sort'; }
await() { until_true "[ \\"\\$(processes)\\" = '$1' ]"; echo "$1" >>seen; }
await '[["a",2],["b",0]]'
echo $mover >$group/b/cgroup.procs
await '[["a",1],["b",1]]'
mrcctl forget --cgroup /pool/a 2>refusal || true
printf '[watch]\\ncgroups = /pool/b\\n' >conf
kill -HUP $daemon
await '[["b",1]]'
kill $mover
await '[["b",0]]'
rmdir $group/b
await '[]'

# A unit that restarts gets a new group at the old path.
for size in 4 12; do
    mkdir $group/phoenix
    start $group/phoenix ${size}M
    mrcctl watch --cgroup /pool/phoenix --source kmod --budget 5% >/dev/null
    await '[["phoenix",1]]'
    sleep 3
    mrcctl curve --cgroup /pool/phoenix -o phoenix.json >/dev/null
    kill $!
    wait $!
    rmdir $group/phoenix
    await '[["phoenix",0]]'
done

# The watch outlasts the daemon too, even while its group is away, until it is forgotten.
restart() { kill $daemon; wait $daemon; mrcd --config conf --state-dir /tmp/state 2>>log & daemon=$!; }
restart
await '[["phoenix",0]]'
mkdir $group/phoenix
start $group/phoenix 6M
await '[["phoenix",1]]'
mrcctl list --json >kept.json
mrcctl forget --cgroup /pool/phoenix >/dev/null
restart
sleep 2
await '[]'
kill $daemon
wait $daemon
"""

CONTAINER = """
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir -p /sys/fs/cgroup/box/inner
echo 48M >/sys/fs/cgroup/box/memory.max
seq 2000000 >/tmp/keys
(echo 0 >/sys/fs/cgroup/box/inner/cgroup.procs; exec mrcsim curve /tmp/keys --json) >curve.json
"""

SERVICE = f"""
unset MRCD_SOCKET
# The guest has the host's unit files, and one of this name would stop systemd-run.
rm -f /etc/systemd/system/redis-server.service /lib/systemd/system/redis-server.service
systemctl daemon-reload
mkdir /tmp/bin
ln -s "$(command -v redis-check-rdb)" /tmp/bin/redis-server
systemd-run -q --unit redis-server /tmp/bin/redis-server --port 0 --unixsocket /tmp/redis --save ''
until_true '[ -S /tmp/redis ]'
systemd-run -q --unit load redis-benchmark -s /tmp/redis -l -q -t set,get -r 20000 -d 1000 -P 16 -c 4
systemd-run -q --unit mrcd -p Type=notify {BUILD}/bin/mrcd
mrcctl curve --unit absent 2>refusal || true
sh guide.sh >guide.out
mrcctl list --json >list.json
systemctl show -P MemoryHigh redis-server >high
"""


def in_guest(script, directory, *options):
    run(ROOT / "tests/vm/run", "--share", directory, *options, "--", "env", "-u", "MRCD_SOCKET",
        "sh", "-c", PRELUDE + script, "sh", directory, timeout=700)
    return lambda name: (directory / name).read_text()


def test_cgroups_are_followed(tmp_path):
    result = in_guest(GROUPS, tmp_path, "--kernel", "6.12", "--swap", "256M")
    for source in ("kmod", "procfs"):
        curve = json.loads(result(f"{source}.json"))
        assert (curve["name"], curve["source"], curve["processes"]) == ("a", source, 2)
        assert curve["target"] == {"cgroup": "/sys/fs/cgroup/pool/a"}
        assert curve["footprint"] == pytest.approx(24 * MIB, rel=0.2)
        # Half of its loop is in swap, so what it holds says nothing of what it needs.
        tight, group = (json.loads(result(f"{name}-{source}.json")) for name in ("tight", "tight-group"))
        for each in (tight, group):
            assert each["memory"]["limit"] == 12 * MIB and 19 * MIB < each["need"] < 32 * MIB
        assert group["memory"]["resident"] <= 12 * MIB
        # It was watched for under half of a round, so no page was seen twice.
        slow = json.loads(result(f"slow-{source}.json"))
        assert 28 * MIB < slow["need"] < 40 * MIB and "for longer" in " ".join(slow["notes"])
    assert len(result("seen").splitlines()) == 12
    (kept,) = json.loads(result("kept.json"))["monitors"]
    assert (kept["source"], kept["configured"]) == ("kmod", False) and kept["budget"] > 0.01
    phoenix = json.loads(result("phoenix.json"))
    assert phoenix["footprint"] == pytest.approx(12 * MIB, rel=0.2)
    assert any("restarted" in note for note in phoenix["notes"])
    assert "because of mrcd.conf" in result("refusal")


def test_mrcsim_samples_rather_than_outgrow_its_cgroup(tmp_path):
    """Two million keys take 100 MB when they are all kept."""
    curve = json.loads(in_guest(CONTAINER, tmp_path, "--no-module")("curve.json"))
    assert not curve["exact"] and curve["references"] == 2_000_000
    assert "does not fit in 24 MiB" in " ".join(curve["notes"])


def test_the_guide_sizes_a_service(tmp_path):
    (tmp_path / "guide.sh").write_text(guides.commands("docs/guide/size-a-service.md"))
    result = in_guest(SERVICE, tmp_path, "--systemd", "--swap", "512M")
    assert "absent.service is not running" in result("refusal")
    assert "redis-server.service needs" in result("guide.out")
    job = json.loads(result("plan.json"))["jobs"][0]
    assert job["target"]["unit"] == "redis-server.service"
    # 20,000 values of 1,000 bytes, all in use.
    assert 18 * MIB < job["size"] < 64 * MIB
    assert "Miss-ratio curves" in result("host.html")
    assert [monitor["name"] for monitor in json.loads(result("list.json"))["monitors"]] == [
        "redis-server.service"]
    assert result("high").strip() == "infinity"
