# SPDX-License-Identifier: GPL-2.0
# Programs that talk to the module, and so run only in a guest.

KMOD_SUITES := $(patsubst %.c,$(B)/%,$(wildcard tests/kmod/test_*.c))
KMOD_TOOLS := $(addprefix $(B)/tests/kmod/,fuzz refaults reload)
KMOD_CLIENT := $(call objects,obj,$(addprefix daemon/mrcd/source/kmod/,absent.c curve.c link.c))
TEST_PROGRAMS += $(KMOD_SUITES) $(KMOD_TOOLS)

$(KMOD_SUITES): LIBS += $(shell pkg-config --libs check)
$(KMOD_SUITES): $(B)/%: $(B)/obj/%.o $(call objects,obj,tests/kmod/watch.c tests/unit/unit.c) \
		$(KMOD_CLIENT) $(LIBS_A)
	$(link)
$(KMOD_TOOLS): $(B)/%: $(B)/obj/%.o $(KMOD_CLIENT) $(LIBS_A)
	$(link)

# The programs, and those that the guest's tests run, for tests/vm/run --arch arm64.
.PHONY: arm64 guest-programs check-kernels
guest-programs: all $(KMOD_SUITES) $(KMOD_TOOLS) $(B)/tests/paced $(B)/tests/churn
# The cross compiler has a C library of its own, which it would prefer to the guest's.
arm64:
	@root=$$(tests/vm/sysroot) && libraries=$$root/usr/lib/aarch64-linux-gnu && \
		PKG_CONFIG_SYSROOT_DIR=$$root \
		PKG_CONFIG_LIBDIR=$$libraries/pkgconfig:$$root/usr/share/pkgconfig \
		$(MAKE) B=$(B)/arm64 AR=aarch64-linux-gnu-ar LDFLAGS=-Wl,-rpath-link=$$libraries \
		CC="aarch64-linux-gnu-gcc --sysroot=$$root -B$$libraries \
			-isystem $$root/usr/include/aarch64-linux-gnu -isystem $$root/usr/include" \
		guest-programs

# Every kernel and architecture, one guest at a time.
check-kernels: guest-programs arm64
	@packaging/install-deps guest module check bench-abuse
	@MRC_GUESTS=$(or $(GUESTS),all) $(PYTHON) -m pytest -q -rfEs --tb=short -p no:cacheprovider \
		tests/guest/test_module.py tests/kmod/test_kernels.py $(ARGS)

# The module's arithmetic is tested in user space too, where one header stands for the kernel's.
KERNEL_STUBS := $(patsubst %,$(B)/gen/linux/%.h,bitops math64 minmax time64)
$(KERNEL_STUBS):
	@mkdir -p $(@D)
	@touch $@
$(B)/san/kmod/%.o: FILE_CFLAGS := -include tests/unit/kernel.h -Wno-sign-conversion
$(B)/san/kmod/stack.o $(B)/san/kmod/pace.o: $(KERNEL_STUBS)
$(B)/tests/unit/test_kmod_stack: $(B)/san/kmod/stack.o
$(B)/tests/unit/test_kmod_pace: $(B)/san/kmod/pace.o
