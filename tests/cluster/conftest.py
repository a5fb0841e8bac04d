# SPDX-License-Identifier: GPL-2.0
"""One guest for each cgroup driver, in turn."""
import pytest

from cluster import machines


@pytest.fixture(scope="session")
def test_image(tmp_path_factory):
    return machines.make_test_image(tmp_path_factory.mktemp("image"))


@pytest.fixture(scope="session", params=["systemd", "cgroupfs"])
def guest(request, tmp_path_factory, test_image):
    with machines.guest(tmp_path_factory.mktemp(request.param), request.param) as running:
        yield running
