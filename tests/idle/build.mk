# SPDX-License-Identifier: GPL-2.0
# The kernel that this needs takes half an hour to build, so it is no part of `make check`.

.PHONY: check-idle
check-idle: all test-programs
	@PATH="$(CURDIR)/$(B)/bin:$$PATH" PYTHONPATH=tests $(PYTHON) -m pytest -q -p no:cacheprovider tests/idle
