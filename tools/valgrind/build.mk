# SPDX-License-Identifier: GPL-2.0
# The valgrind tool of `mrcsim record`. It is built where valgrind is, on the 64-bit machines.

valgrind_variable = $(shell pkg-config --variable=$(1) valgrind 2>/dev/null)
VALGRIND_ARCH := $(filter amd64 arm64,$(call valgrind_variable,arch))
FOREIGN_SRC += tools/valgrind/%

ifneq ($(VALGRIND_ARCH),)
RECORDER := $(B)/libexec/mrcd/record-$(VALGRIND_ARCH)-linux
# A tool runs inside its program with no C library, so users' flags do not apply.
RECORDER_FLAGS := -std=gnu11 -Itools $(call system_headers,valgrind) -DVGO_linux \
	-DVGA_$(VALGRIND_ARCH) -DVGP_$(VALGRIND_ARCH)_linux -DVGPV_$(VALGRIND_ARCH)_linux_vanilla
LINTS += lint-recorder

all installables: $(RECORDER)
$(RECORDER): tools/valgrind/record.c tools/mrcsim/trace/recording.h
	@mkdir -p $(@D)
	@echo "  LD      $@"
	@$(CC) $(RECORDER_FLAGS) $(WARNINGS) -Wno-unused-parameter -O2 -g -fdebug-prefix-map=$(CURDIR)=. \
		-fno-builtin -fno-stack-protector -fno-pie -U_FORTIFY_SOURCE -static -nostdlib -u _start \
		-Wl,-Ttext-segment=$(call valgrind_variable,valt_load_address) -o $@ $< \
		$(shell pkg-config --libs valgrind) -lgcc-sup-$(VALGRIND_ARCH)-linux

.PHONY: lint-recorder
lint-recorder:
	@clang-tidy --quiet --checks=-misc-unused-parameters tools/valgrind/record.c -- \
		$(RECORDER_FLAGS) 2>/dev/null
endif
