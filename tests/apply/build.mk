# SPDX-License-Identifier: GPL-2.0
TEST_PROGRAMS += $(B)/tests/fault.so

$(B)/tests/fault.so: $(B)/pic/tests/apply/fault.o
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) -shared -o $@ $<
