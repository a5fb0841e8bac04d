# SPDX-License-Identifier: GPL-2.0
TEST_PROGRAMS += $(B)/tests/resctrl-model

$(B)/tests/resctrl-model: LIBS += $(shell pkg-config --libs fuse3)
$(B)/tests/resctrl-model: $(call objects,obj,$(wildcard tests/resctrl/*.c)) $(LIBS_A)
	$(link)
