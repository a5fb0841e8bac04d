# SPDX-License-Identifier: GPL-2.0
TEST_PROGRAMS += $(B)/tests/fault.so

# Unlike libmrc's, its functions must be visible, to stand in for those of the C library.
$(B)/tests/fault.so: tests/apply/fault.c
	@mkdir -p $(@D)
	@$(CC) $(PREPROCESS) $(WARNINGS) $(CFLAGS) -fPIC -shared -o $@ $<
