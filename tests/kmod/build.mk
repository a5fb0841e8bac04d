# SPDX-License-Identifier: GPL-2.0
# Programs that talk to the module, and so run only in a guest.

KMOD_SUITES := $(patsubst %.c,$(B)/%,$(wildcard tests/kmod/test_*.c))
KMOD_TOOLS := $(addprefix $(B)/tests/kmod/,fuzz reload)
KMOD_CLIENT := $(call objects,obj,$(addprefix daemon/mrcd/source/kmod/,absent.c curve.c link.c))
TEST_PROGRAMS += $(KMOD_SUITES) $(KMOD_TOOLS)

$(KMOD_SUITES): LIBS += $(shell pkg-config --libs check)
$(KMOD_SUITES): $(B)/%: $(B)/obj/%.o $(call objects,obj,tests/kmod/watch.c tests/unit/unit.c) \
		$(KMOD_CLIENT) $(LIBS_A)
	$(link)
$(KMOD_TOOLS): $(B)/%: $(B)/obj/%.o $(KMOD_CLIENT) $(LIBS_A)
	$(link)

# The module's arithmetic is tested in user space too, where one header stands for the kernel's.
KERNEL_STUBS := $(patsubst %,$(B)/gen/linux/%.h,bitops math64 minmax time64)
$(KERNEL_STUBS):
	@mkdir -p $(@D)
	@touch $@
$(B)/san/kmod/%.o: FILE_CFLAGS := -include tests/unit/kernel.h -Wno-sign-conversion
$(B)/san/kmod/stack.o $(B)/san/kmod/pace.o: $(KERNEL_STUBS)
$(B)/tests/unit/test_kmod_stack: $(B)/san/kmod/stack.o
$(B)/tests/unit/test_kmod_pace: $(B)/san/kmod/pace.o
