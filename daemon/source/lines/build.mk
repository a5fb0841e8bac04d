# SPDX-License-Identifier: GPL-2.0
# The estimator needs nothing else of the daemon, so a benchmark can run it on traces.
$(B)/tests/lines_trace: $(patsubst %,$(B)/obj/daemon/source/lines/%.o,aim estimator extents fit odds slope tally)
