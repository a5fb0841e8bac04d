# SPDX-License-Identifier: GPL-2.0
"""The rest of `make check-kernels`: every build, the proof at load, and pages of 16 KiB."""
import json
import shutil

import pytest

import guests
from support import KIB, MIB, ROOT, run

BUILT = ("6.1", "6.12", "7.2", "7.3", "6.1/arm64", "6.12/arm64", "7.3/arm64", "7.3/arm64-16k")
# A way to break the module for each architecture's flush, and for the rest: file, old, new, reason.
NO_FLUSH = "its TLB flush does not work"
FAULTS = {
    "amd64": ("x86.h", "on_each_cpu_mask(cpus, __mrc_flush_here, NULL, false);", "", NO_FLUSH),
    "arm64": ("arm64.h", "__tlbi(aside1is, asid);", "", NO_FLUSH),
    "walk": ("walk.h", "pmd_page_vaddr(pmd) :", "pmd_page_vaddr(pmd) + 1 :", "its own pages"),
    "clear": ("walk.h", "test_and_clear_bit(", "test_bit(", "touches that were not made"),
    "compile": ("scan.c", "mmap_read_trylock", "mmap_renamed_trylock", "does not compile"),
}


def build_as_dkms(guest, directory, fault=None, flags=""):
    """Returns the module."""
    for name in ("kmod", "include"):
        shutil.copytree(ROOT / name, directory / name)
    shutil.copy(ROOT / "Kbuild", directory)
    if fault:
        path, (old, new) = directory / "kmod" / fault[0], fault[1:3]
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    headers = run(ROOT / "tests/vm/kernel", *guests.options(guest), timeout=3000).stdout.strip()
    run(ROOT / "packaging/dkms/build", headers, "CONFIG_DEBUG_INFO_BTF_MODULES=",
        f"KCFLAGS={flags}", cwd=directory, timeout=900)
    return directory / "mrc.ko"


@pytest.mark.parametrize("guest", guests.chosen(BUILT, BUILT))
def test_it_compiles_without_a_warning(guest):
    run(ROOT / "tests/vm/module", *guests.options(guest), "W=1", "KCFLAGS=-Werror", timeout=3000)


@pytest.mark.parametrize("guest", guests.chosen([], ["7.3", "7.3/arm64"]))
def test_on_an_unknown_kernel_only_a_module_that_works_loads(guest, tmp_path):
    names = [guests.options(guest)[1], "walk", "clear", "compile"]
    unknown = "-DMRC_KERNEL_IS_KNOWN=0"
    script = ""
    for name in names:
        module = build_as_dkms(guest, tmp_path / name, FAULTS[name], unknown)
        script += f"insmod {module} 2>/dev/null; echo $? $(dmesg -c | grep 'mrc: not')\n"
    script += f"insmod {build_as_dkms(guest, tmp_path / 'sound', flags=unknown)}\n"
    script += f"dmesg | grep 'mrc: this'\n{guests.run_suites(['folios'])}"
    output = run(*guests.command(guest), "--no-module", "--", "sh", "-c", script, cwd=ROOT,
                 timeout=900).stdout
    for name, line in zip(names, output.splitlines()):
        assert line.startswith("1 ") and FAULTS[name][3] in line, output
    assert "this kernel is newer than" in output
    for case in guests.cases_of("folios"):
        guests.assert_passed(output, case)


@pytest.mark.parametrize("source", ["kmod", "procfs"])
@pytest.mark.parametrize("guest", guests.chosen([], ["7.3/arm64-16k"]))
def test_larger_pages_are_counted_as_such(guest, source):
    measure = ["mrcctl", "run", "--source", source, "--json", "--", "build/tests/paced",
               "--size=64M", "--unit=16K", "--pattern=cyclic", "--seconds=4"]
    output = run(*guests.command(guest), "--", *measure, cwd=ROOT, timeout=3000).stdout
    curve = json.loads(output[output.index("{"):])
    assert (curve["source"], curve["block"]) == (source, 16 * KIB)
    assert curve["footprint"] == pytest.approx(64 * MIB, rel=0.1)
    assert curve["first_touch_rate"] * curve["elapsed"] == pytest.approx(4096, rel=0.1)
