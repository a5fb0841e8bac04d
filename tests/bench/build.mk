# SPDX-License-Identifier: GPL-2.0
# The headline benchmark. The others have only their own bench-NAME targets.

.PHONY: bench
bench:
	@packaging/install-deps build check curve bench-traces
	@$(MAKE) -s bench-curve bench-readers
