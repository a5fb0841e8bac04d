# SPDX-License-Identifier: GPL-2.0
"""What libmrc exports, and that the check of the layers can fail."""
import re

import pytest

from support import BUILD, ROOT, run


def test_libmrc_exports_what_its_headers_declare_and_all_that_was_released():
    listed = run("nm", "--dynamic", "--defined-only", BUILD / "lib/libmrc.so.0").stdout
    exported = set(re.findall(r" [A-Z] (\w+)@@LIBMRC_0$", listed, re.M))
    headers = "".join(path.read_text() for path in (ROOT / "include/mrc").iterdir())
    declared = set(re.findall(r"^(?!static|typedef)\w[^(\n]*\b(mrc_\w+)\(", headers, re.M))
    assert exported == declared
    assert exported >= set((ROOT / "tests/data/libmrc-0.1.0.symbols").read_text().split())


@pytest.mark.parametrize("user, used, complaint", [
    ("daemon/lib/host", "daemon/lib/base", None),
    ("tools/mrcctl", "daemon/lib/apply", None),
    ("daemon/lib/base", "daemon/lib/host", "is not below it"),
    ("daemon/mrcd/core", "daemon/mrcd/source/kmod", "is not below it"),
    ("daemon/mrcd/core", "tools/view", "is not below it"),
    ("daemon/lib/apply", "daemon/lib/advice", "is not below it"),
    ("daemon/mrcd/source/ways", "daemon/mrcd/source/lines", "is not below it"),
    ("tools/mrcsim/sim", "tools/mrcsim/mix", "is not below it"),
    ("tools/mrcctl", "daemon/mrcd/core", "do not link the daemon"),
    ("daemon/loose", "daemon/lib/base", "is in no layer"),
])
def test_layers(tmp_path, user, used, complaint):
    name = re.sub("^(daemon/lib|daemon/mrcd|tools)/", "", used)
    for path, text in ((f"{user}/a.c", f'#include "{name}/b.h"\n'), (f"{used}/b.h", "")):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text)
    said = run(ROOT / "tests/layers", tmp_path, status=1 if complaint else 0).stderr
    assert not complaint or (said.startswith(f"{user}/a.c:") and complaint in said)
